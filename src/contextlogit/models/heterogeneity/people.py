"""What latent classes and random coefficients share: sets grouped by person, and a likelihood for each person."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
import torch.distributed as distributed
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import Chunk, KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.shards import Shard, ranks

_GROUP_VALUES = 3_000_000  # People are taken in groups of about this many working values.


def people_of(choices: ChoiceSets) -> Tensor:
    """(n,) each set's person, numbered from 0. Without choosers, every answer is a new person's."""
    people = choices.answers if choices.choosers is None else choices.choosers
    if people is None:
        return torch.arange(len(choices), device=choices.sizes.device)
    return people.unique(return_inverse=True)[1]


def require_one_weight_each(choices: ChoiceSets, person: Tensor) -> None:
    if choices.weights is not None:
        one = torch.zeros_like(choices.weights).scatter(0, person, choices.weights)
        varying = len(person[choices.weights != one[person]].unique())
        if varying and choices.origin.response == "draws":
            raise ContextLogitError(
                "data.several=draws weights each pick by how many were made, and a panel needs one weight for all of "
                "a chooser's picks. Use data.several=independent, or a model without model.panel or model.random."
            )
        if varying:
            raise ContextLogitError(
                f"In a panel a weight counts people, so it must be the same for all of a chooser's sets. It varies "
                f"for {varying:,} of them. Give each chooser one weight, or do without data.weight."
            )


def taste_columns(names: list[str], mean: Tensor, deviation: Tensor) -> dict[str, Tensor]:
    """Columns of `Fit.tastes`, from the (people, features) moments of people's coefficients."""
    columns: dict[str, Tensor] = {}
    for place, name in enumerate(names):
        columns |= {f"{name}_mean": mean[:, place], f"{name}_sd": deviation[:, place]}
    return columns


@dataclass
class Panel(Chunk):
    """Some people with all their sets, one person after another. Each person is one observation.

    Attributes:
        places: (n,) where the sets lie among this rank's.
        owner: (n,) each set's person within the chunk.
        ptr: (people + 1,) offsets among the sets.
        people: their numbers in `people_of`.
    """

    places: Tensor
    owner: Tensor
    ptr: Tensor
    people: Tensor

    @property
    def firsts(self) -> Tensor:
        return self.ptr[:-1]

    def summed(self, values: Tensor) -> Tensor:
        return values.new_zeros(*values.shape[:-1], len(self.people)).index_add(-1, self.owner, values)

    def repeated(self, values: Tensor) -> Tensor:
        return values[..., self.owner]


class _PersonShard(Shard):
    """People are dealt out whole."""

    def __init__(self, choices: ChoiceSets, person: Tensor, shared: bool) -> None:
        super().__init__(choices, shared=False)
        if shared and ranks() > 1:
            self.shared, self.places = True, person % ranks() == distributed.get_rank()
            self.sets = choices[self.places]


class PanelLikelihood(KernelLikelihood):
    """The independent observations are people. Items' probabilities are those for a person of whom nothing is known."""

    can_sample = False

    def __init__(self, design: Design, layout: Layout, choices: ChoiceSets, shared: bool = True, **more: Any) -> None:
        super().__init__(design, layout, choices, shared=False, **more)
        require_one_weight_each(choices, person := self._people(choices))
        self.shard, self.people = _PersonShard(choices, person, shared), int(person.max()) + 1
        places = self.shard.places
        self.person, self.context, self._sets = person[places], self.context[:, places], self._sets[places]

    def _people(self, choices: ChoiceSets) -> Tensor:
        return people_of(choices)

    def posterior(self, vector: Tensor) -> Tensor:
        """(people, ...) what each of this rank's people's choices say about their tastes."""
        raise NotImplementedError

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Panel, Tensor]]:
        """Each chunk, with its (rows,) utilities once each person's tastes have been drawn."""
        raise NotImplementedError

    @cached_property
    def _in_turn(self) -> tuple[Tensor, Tensor, Tensor]:
        """This rank's sets sorted by person, its people, and how many sets each has."""
        people, counts = self.person.unique(return_counts=True)
        return self.person.argsort(stable=True), people, counts

    def groups(self, values_a_set: int, values_a_row: int = 0) -> Iterator[Panel]:
        order, people, counts = self._in_turn
        ends = counts.cumsum(0)
        values_a_row += len(self.scale) * self._widens_chunks
        cost = (self._sets.sizes[order] * values_a_row + values_a_set).cumsum(0)
        first = 0
        for count in (cost[ends - 1] // _GROUP_VALUES).unique_consecutive(return_counts=True)[1].tolist():
            some, first = slice(first, first + count), first + count
            ptr = torch.nn.functional.pad(counts[some].cumsum(0), (1, 0))
            places = order[ends[first - 1] - ptr[-1] : ends[first - 1]]
            sets = self.design.with_columns(self._sets[places]) if self._widens_chunks else self._sets[places]
            owner = torch.repeat_interleave(counts[some])
            yield Panel(sets, self.context[:, places], sets.set_weights(), places, owner, ptr, people[some])

    def _of_choices(self, vector: Tensor) -> Iterator[Tensor]:
        """A person's log-likelihood is no sum over their sets, so those that offer a choice share it equally."""
        vector, each = vector.to(self.scale), self.scale.new_zeros(len(self.person))
        for panel in self.groups(3 * self.layout.size, 2 * len(self.scale)):
            offered = (panel.choices.sizes > 1).double()
            shared = self._log_likelihoods(vector, panel) / panel.summed(offered).clamp(min=1)
            each[panel.places] = panel.repeated(shared) * offered
        yield each

    def draw(self, vector: Tensor, seed: int) -> Tensor:
        """Tastes are drawn once for each person. The choice is the item whose utility is highest after Gumbel noise."""
        generator, chosen = torch.Generator().manual_seed(seed), torch.zeros_like(self.person)
        for panel, utility in self._utilities_of_drawn_people(vector.detach().to(self.scale), generator):
            sets = panel.choices
            noise = -torch.empty_like(utility, device="cpu").exponential_(generator=generator).log()
            utility = utility + noise.to(utility)
            best = torch.segment_reduce(utility, "max", lengths=sets.sizes).repeat_interleave(sets.sizes)
            rows = (utility == best).nonzero()[:, 0]
            chosen[panel.places] = rows[torch.searchsorted(rows, sets.ptr[:-1])] - sets.ptr[:-1]
        return self.shard.per_set(lambda _: chosen)

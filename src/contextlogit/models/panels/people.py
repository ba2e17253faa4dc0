"""What latent classes and random coefficients share: sets grouped by person, and a likelihood for each person."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import torch
import torch.distributed as distributed
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import Chunk, KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.shards import Shard, ranks

_GROUP_VALUES = 3_000_000  # People are taken in groups of about this many working values.
NO_BATCHES = "Mini-batches would cut a person's choices apart. Use solver=newton or solver=lbfgs."


def people_of(choices: ChoiceSets) -> Tensor:
    """(n,) each set's person, numbered from 0. Without choosers, every answer is a new person's."""
    people = choices.answers if choices.choosers is None else choices.choosers
    if people is None:
        return torch.arange(len(choices), device=choices.sizes.device)
    return people.unique(return_inverse=True)[1]


def require_one_weight_each(choices: ChoiceSets) -> None:
    if choices.weights is not None:
        person = people_of(choices)
        one = torch.zeros_like(choices.weights).scatter(0, person, choices.weights)
        if varying := len(person[choices.weights != one[person]].unique()):
            raise ContextLogitError(
                f"In a panel a weight counts people, so it must be the same for all of a chooser's sets. It varies "
                f"for {varying:,} of them. Give each chooser one weight, or do without data.weight."
            )


class Group(NamedTuple):
    """Some people with all their sets, one person after another.

    places: (n,) where the sets lie among this rank's. owner: (n,) each set's person within the group.
    ptr: (people + 1,) offsets among the sets. people: their numbers in `people_of`.
    """

    chunk: Chunk
    places: Tensor
    owner: Tensor
    ptr: Tensor
    people: Tensor

    @property
    def weights(self) -> Tensor:
        return self.chunk.weights[self.ptr[:-1]]

    def by_person(self, values: Tensor) -> Tensor:
        """Sums over the last axis, from sets to people."""
        return values.new_zeros(*values.shape[:-1], len(self.people)).index_add_(-1, self.owner, values)


class _PersonShard(Shard):
    """People are dealt out whole."""

    def __init__(self, choices: ChoiceSets, person: Tensor, shared: bool) -> None:
        super().__init__(choices, shared=False)
        if shared and ranks() > 1:
            self.shared, self.places = True, person % ranks() == distributed.get_rank()
            self.sets = choices[self.places]


class PanelLikelihood(KernelLikelihood):
    """The independent observations are people. Items' probabilities are those for a person of whom nothing is known."""

    def __init__(self, design: Design, layout: Layout, choices: ChoiceSets, shared: bool = True) -> None:
        super().__init__(design, layout, choices, shared=False)
        require_one_weight_each(choices)
        person = people_of(choices)
        self.shard, self.people = _PersonShard(choices, person, shared), int(person.max()) + 1
        places = self.shard.places
        self.person, self.context, self._sets = person[places], self.context[:, places], self._sets[places]

    def of_people(self, vector: Tensor, order: Order) -> Iterator[tuple[Group, Any]]:
        """Each group, with its people's `log_likelihood`, `scores` and `posterior`, a `hessian` and a `complete`."""
        raise NotImplementedError

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Group, Tensor]]:
        """Each group, with its (rows,) utilities once each person's tastes have been drawn."""
        raise NotImplementedError

    @cached_property
    def _in_turn(self) -> tuple[Tensor, Tensor, Tensor]:
        """This rank's sets sorted by person, its people, and how many sets each has."""
        people, counts = self.person.unique(return_counts=True)
        return self.person.argsort(stable=True), people, counts

    def groups(self, values_a_set: int, values_a_row: int) -> Iterator[Group]:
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
            chunk = Chunk(sets, self.context[:, places], sets.set_weights())
            yield Group(chunk, places, torch.repeat_interleave(counts[some]), ptr, people[some])

    def _derivatives(self, vector: Tensor, order: Order) -> list[Tensor]:
        size, zeros = len(vector), self.scale.new_zeros
        first, second = size * (order >= Order.GRADIENT), size * (order >= Order.COMPLETE)
        nll, gradient, hessian, complete = zeros(()), zeros(first), zeros(second, second), zeros(second, second)
        for group, found in self.of_people(vector.to(self.scale), order):
            nll -= group.weights @ found.log_likelihood
            if first:
                gradient += group.weights @ found.scores
            if second:
                hessian += found.hessian
                complete += found.complete
        return [nll, gradient, hessian, complete]

    def _of_choices(self, vector: Tensor) -> Iterator[Tensor]:
        """A person's log-likelihood is no sum over their sets, so those that offer a choice share it equally."""
        vector, each = vector.to(self.scale), self.scale.new_zeros(len(self.person))
        order = Order.GRADIENT if torch.is_grad_enabled() and vector.requires_grad else Order.VALUE
        for group, found in self.of_people(vector.detach(), order):
            whole = _WithScores.apply(vector, found.log_likelihood, found.scores) if order else found.log_likelihood
            offered = (group.chunk.choices.sizes > 1).double()
            each[group.places] = (whole / group.by_person(offered).clamp(min=1))[group.owner] * offered
        yield each

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """A row for each person, whose first set stands for them."""
        for group, found in self.of_people(vector.to(self.scale), Order.GRADIENT):
            yield group.chunk.choices[group.ptr[:-1]], found.scores

    def posterior(self, vector: Tensor) -> Tensor:
        """(people, ...) what each of this rank's people's choices say about their tastes."""
        return torch.cat([found.posterior for _, found in self.of_people(vector.to(self.scale), Order.GRADIENT)])

    def draw(self, vector: Tensor, seed: int) -> Tensor:
        """Tastes are drawn once for each person. The choice is the item whose utility is highest after Gumbel noise."""
        generator, chosen = torch.Generator().manual_seed(seed), torch.zeros_like(self.person)
        for group, utility in self._utilities_of_drawn_people(vector.detach().to(self.scale), generator):
            sets = group.chunk.choices
            noise = -torch.empty_like(utility, device="cpu").exponential_(generator=generator).log()
            utility = utility + noise.to(utility)
            best = torch.segment_reduce(utility, "max", lengths=sets.sizes).repeat_interleave(sets.sizes)
            rows = (utility == best).nonzero()[:, 0]
            chosen[group.places] = rows[torch.searchsorted(rows, sets.ptr[:-1])] - sets.ptr[:-1]
        return self.shard.per_set(lambda _: chosen)


class _WithScores(torch.autograd.Function):
    """Log-likelihoods as a function of the vector, from derivatives that are already known."""

    @staticmethod
    def forward(ctx: Any, vector: Tensor, log_likelihood: Tensor, scores: Tensor) -> Tensor:
        ctx.save_for_backward(scores)
        return log_likelihood.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return -upstream @ ctx.saved_tensors[0], None, None

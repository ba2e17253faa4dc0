"""What fitting and scoring ask of any model: the likelihood of some sets, as a function of one flat vector."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.shards import Shard


class Derivatives(NamedTuple):
    """Weighted sums over all the sets. `complete` is a mixture's Hessian with the memberships held fixed.

    What was not asked for is empty.
    """

    nll: float
    gradient: Tensor
    hessian: Tensor
    complete: Tensor


class Likelihood:
    """A subclass writes the four passes over this rank's sets, and this class joins the ranks' results.

    With `shared=False` every rank reads every set, which results for item rows need.
    """

    def __init__(self, choices: ChoiceSets, shared: bool = True) -> None:
        self.choices, self.shard = choices, Shard(choices, shared)
        self.weight = float(choices.set_weights().sum())
        self.dtype = choices.columns.dtype  # Of the arithmetic on rows, which bounds the precision.
        self._last: tuple[Tensor, Order, Derivatives] | None = None

    def _derivatives(self, vector: Tensor, order: Order) -> list[Tensor]:
        """The fields of `Derivatives`."""
        raise NotImplementedError

    def _of_choices(self, vector: Tensor) -> Iterator[Tensor]:
        """Each chunk's (n,) log-probabilities of the choices, differentiable in the vector."""
        raise NotImplementedError

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """Each chunk, with the (rows,) log-probabilities of its items."""
        raise NotImplementedError

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """Each chunk, with the (n, P) gradients of its sets' NLLs, unweighted."""
        raise NotImplementedError

    def __call__(self, vector: Tensor, order: Order) -> Derivatives:
        """Remembers its last result, since solvers and inference ask again for the point they stand on."""
        if self._last is None or self._last[1] < order or not torch.equal(self._last[0], vector.cpu()):
            parts = self._derivatives(vector.detach().clone(), order)
            sums = self.shard.total(lambda _: torch.cat([part.flatten() for part in parts])).to(vector.device)
            total, *rest = map(Tensor.view_as, sums.split([part.numel() for part in parts]), parts)
            self._last = vector.detach().to("cpu", copy=True), order, Derivatives(float(total), *rest)
        nll, *rest = self._last[2]
        return Derivatives(nll, *(part.to(vector.device) for part in rest))

    def nll(self, vector: Tensor) -> float:
        return self(vector, Order.VALUE).nll

    def of_choices(self, vector: Tensor) -> Tensor:
        """(n,) the log-probability of each choice."""
        return self._per_set(self._of_choices(vector))

    def of_items(self, vector: Tensor) -> Tensor:
        """(rows,) the log-probability of each item, in the order of `features`."""
        return torch.cat([self.choices.set_weights()[:0], *(each for _, each in self._of_items(vector.detach()))])

    def relative_ranks(self, vector: Tensor) -> Tensor:
        """(n,) the chosen item's 0-based place by falling probability, ties averaged, over |C| - 1."""
        return self._per_set(_relative_ranks(*chunk) for chunk in self._of_items(vector.detach()))

    def draw(self, vector: Tensor, seed: int) -> Tensor:
        """(n,) a choice from each set."""
        generator = torch.Generator().manual_seed(seed)
        return self._per_set(_drawn(*chunk, generator) for chunk in self._of_items(vector.detach())).long()

    def sum_of_scores(
        self, vector: Tensor, start: Tensor, add: Callable[[Tensor, ChoiceSets, Tensor], object]
    ) -> Tensor:
        """`start`, once `add(start, sets, scores)` has added every chunk's scores to it."""
        total = start.to(self.choices.columns.device)
        for sets, scores in self.scores(vector.detach()):
            add(total, sets, scores.to(total))
        return self.shard.total(lambda _: total).cpu()

    def _per_set(self, chunks: Iterator[Tensor]) -> Tensor:
        return self.shard.per_set(lambda sets: torch.cat([sets.set_weights()[:0], *chunks]))


def _relative_ranks(sets: ChoiceSets, each: Tensor) -> Tensor:
    lead = each - each[sets.ptr[:-1] + sets.chosen].repeat_interleave(sets.sizes)
    rivals, ahead = sets.sizes - 1, lead.sign_()
    if sets.excluded is not None:
        closed = sets.excluded[sets.stored_rows()]
        rivals, ahead = rivals - torch.segment_reduce(closed.double(), "sum", lengths=sets.sizes), ahead * ~closed
    # Rivals ahead count 1 and level ones a half.
    return (torch.segment_reduce(ahead, "sum", lengths=sets.sizes) + rivals) / 2 / rivals


def _drawn(sets: ChoiceSets, each: Tensor, generator: torch.Generator) -> Tensor:
    """By inverting each set's cumulative probabilities."""
    cumulative, ptr = torch.cat([each.new_zeros(1), each.exp().cumsum(0)]), sets.ptr
    uniform = torch.rand(len(sets), generator=generator, dtype=torch.float64).to(each.device)
    row = torch.searchsorted(cumulative, cumulative[ptr[:-1]].lerp(cumulative[ptr[1:]], uniform), right=True) - 1
    return (row - ptr[:-1]).minimum(sets.sizes - 1)

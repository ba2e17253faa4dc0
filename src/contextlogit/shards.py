"""Sharing sets among the ranks of a distributed fit.

Every rank runs the same code on the same ChoiceSets, but a pass over item rows goes through `Shard`, which reads
only this rank's rows and hands back the result for all the sets. With one process it does nothing.
"""

from collections.abc import Callable
from typing import TypeVar

import torch.distributed as distributed
from torch import Tensor

from contextlogit.choices import ChoiceSets

Value = TypeVar("Value")

# Runs of rows are dealt out in turn, so that any stretch of time is spread over all the ranks.
_RUNS_A_RANK = 16


def ranks() -> int:
    return distributed.get_world_size() if distributed.is_initialized() else 1


def is_first_rank() -> bool:
    return ranks() == 1 or distributed.get_rank() == 0


def agreed(value: Value) -> Value:
    """The first rank's value."""
    values = [value]
    if ranks() > 1:
        distributed.broadcast_object_list(values)
    return values[0]


class Shard:
    """This rank's part of some sets. A set's owner follows from where its rows are stored, so no split changes it.

    Attributes:
        places: which of all the sets are this rank's.
        sets: those sets, as a view.
    """

    def __init__(self, choices: ChoiceSets, shared: bool = True) -> None:
        self.count, self.shared = len(choices), shared and ranks() > 1
        self.places: Tensor | slice = slice(None)
        self.sets = choices
        if self.shared:
            run = max(1, choices.columns.shape[1] // (ranks() * _RUNS_A_RANK))
            self.places = choices.starts // run % ranks() == distributed.get_rank()
            self.sets = choices[self.places]

    def total(self, sum_over: Callable[[ChoiceSets], Tensor]) -> Tensor:
        """A sum over all the sets, from a function that sums over some."""
        return self._summed(sum_over(self.sets))

    def per_set(self, values_of: Callable[[ChoiceSets], Tensor]) -> Tensor:
        """(n, ...) values for all the sets, from a function that gives them for some."""
        part = values_of(self.sets)
        if not self.shared:
            return part
        whole = part.new_zeros(self.count, *part.shape[1:])
        whole[self.places] = part
        return self._summed(whole)

    def _summed(self, part: Tensor) -> Tensor:
        if self.shared:
            device = "cuda" if distributed.get_backend() == "nccl" else part.device  # NCCL takes no CPU tensor.
            distributed.all_reduce(carried := part.to(device, copy=True).contiguous())
            part = carried.to(part.device)
        return part

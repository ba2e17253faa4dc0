"""Sharing sets among the ranks of a distributed fit. With one process, each function hands back its input.

Every rank runs the same code on the same ChoiceSets, but reads only its own item rows. A set's owner follows
from where its rows are stored, so it is the same in every split, bin or subsample.
"""

from typing import TypeVar
from weakref import WeakKeyDictionary

import torch.distributed as distributed
from torch import Tensor

from contextlogit.choices import ChoiceSets

Value = TypeVar("Value")

# Runs of rows are dealt out in turn, so that any stretch of time is spread over all the ranks.
_RUNS_A_RANK = 16
_shards: WeakKeyDictionary[ChoiceSets, ChoiceSets] = WeakKeyDictionary()


def ranks() -> int:
    return distributed.get_world_size() if distributed.is_initialized() else 1


def is_first_rank() -> bool:
    return ranks() == 1 or distributed.get_rank() == 0


def mine(choices: ChoiceSets) -> ChoiceSets:
    """This rank's sets, as a view."""
    if ranks() == 1:
        return choices
    if choices not in _shards:
        _shards[choices] = choices[_is_mine(choices)]
    return _shards[choices]


def total(part: Tensor) -> Tensor:
    """The sum of every rank's part."""
    if ranks() > 1:
        part = part.clone().contiguous()
        distributed.all_reduce(part)
    return part


def gathered(choices: ChoiceSets, part: Tensor) -> Tensor:
    """Values for all of `choices`, from each rank's values for `mine(choices)`."""
    if ranks() == 1:
        return part
    whole = part.new_zeros(len(choices), *part.shape[1:])
    whole[_is_mine(choices)] = part
    return total(whole)


def agreed(value: Value) -> Value:
    """The first rank's value."""
    values = [value]
    if ranks() > 1:
        distributed.broadcast_object_list(values)
    return values[0]


def _is_mine(choices: ChoiceSets) -> Tensor:
    run = max(1, choices.columns.shape[1] // (ranks() * _RUNS_A_RANK))
    return choices.starts // run % ranks() == distributed.get_rank()

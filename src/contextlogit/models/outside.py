"""The option to choose nothing has no features. Its row holds zeros, which must never be taken for values."""

import copy
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets

_parts: WeakKeyDictionary[ChoiceSets, tuple[ChoiceSets, ChoiceSets]] = WeakKeyDictionary()


def outside_column(choices: ChoiceSets) -> int | None:
    """The place of the feature that marks that option."""
    return choices.names.index(choices.origin.outside) if choices.origin.outside in choices.names else None


def items_and_outside(choices: ChoiceSets) -> tuple[ChoiceSets, ChoiceSets]:
    """The same sets twice: with only their items, and with only the option to choose nothing.

    A set that would be empty keeps all its rows, and weighs nothing.
    """
    if choices not in _parts:
        is_outside = choices.columns[outside_column(choices), choices.stored_rows()] != 0
        _parts[choices] = _keeping(choices, ~is_outside), _keeping(choices, is_outside)
    return _parts[choices]


def _keeping(choices: ChoiceSets, wanted: Tensor) -> ChoiceSets:
    owner = torch.repeat_interleave(choices.sizes)
    has_any = owner[wanted].bincount(minlength=len(choices)) > 0
    kept = wanted | ~has_any[owner]
    part = copy.copy(choices)
    part.columns = choices.columns[:, choices.stored_rows()[kept]].contiguous()
    part.sizes = owner[kept].bincount(minlength=len(choices))
    part.starts, part.chosen = part.ptr[:-1], torch.zeros_like(part.sizes)
    part.weights = choices.set_weights() * has_any
    return part

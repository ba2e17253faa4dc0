"""What both back ends of the kernel take and give."""

from enum import IntEnum
from typing import NamedTuple

import torch
from torch import Tensor


class Basis(NamedTuple):
    """The D columns that utility is linear in. Column j of an item x is max(x[source[j]], floor[j]).

    A floor of minus infinity gives the feature itself, and any other a hinge. Columns are made a set at a
    time and never stored.
    """

    source: Tensor
    floor: Tensor

    @classmethod
    def plain(cls, features: int) -> "Basis":
        return cls(torch.arange(features), torch.full((features,), -torch.inf, dtype=torch.float64))


class Order(IntEnum):
    """How many derivatives to compute."""

    VALUE = 0
    GRADIENT = 1
    COMPLETE = 2  # A mixture's Hessian with its memberships held fixed, which is all that EM needs.
    HESSIAN = 3


class Moments(NamedTuple):
    """For K components and n sets, in float64. What was not asked for has a last dimension of 0.

    log_probability: (K, n), of the chosen item.
    gradient: (K, n, D), of minus that in the set's coefficients: E[x] - x_chosen.
    covariance: (K, n, D (D + 1) / 2), of x: the Hessian's lower triangle, row by row.
    """

    log_probability: Tensor
    gradient: Tensor
    covariance: Tensor


def triangle_places(size: int) -> Tensor:
    """(size, size) where each entry of a symmetric matrix lies in its lower triangle, read row by row."""
    index = torch.arange(size)
    row, column = torch.maximum(index[:, None], index), torch.minimum(index[:, None], index)
    return row * (row + 1) // 2 + column

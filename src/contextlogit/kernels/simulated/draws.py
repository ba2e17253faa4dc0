"""Quasi-random normal draws that are never stored: one list of Sobol points, and a shift for each person.

A point is an integer below 2^16, the number of a quantile. A person's draw is `quantiles()[point ^ shift]`:
the exclusive or keeps the points as evenly spread as they were, and makes people's errors independent.
"""

from functools import cache, lru_cache

import numpy as np
import torch
from scipy.stats import qmc
from torch import Tensor

_BITS = 16


@cache
def quantiles() -> Tensor:
    """(2^16,) the standard normal, in equally likely steps."""
    return torch.special.ndtri((torch.arange(2**_BITS, dtype=torch.float64) + 0.5) / 2**_BITS)


@lru_cache(maxsize=4)
def sobol_points(dimensions: int, draws: int, seed: int = 0) -> Tensor:
    """(R, draws). Fewer draws are the first of more."""
    uniform = qmc.Sobol(dimensions, seed=seed).random_base2((draws - 1).bit_length())[:draws]
    return torch.from_numpy((uniform.T * 2**_BITS).astype(np.int32, order="C"))


def person_shifts(people: int, dimensions: int, seed: int = 0) -> Tensor:
    """(people, R)"""
    return torch.from_numpy(np.random.default_rng(seed).integers(2**_BITS, size=(people, dimensions), dtype=np.int32))

"""The CPU's other passes over item rows. They run once a fit, so they are plain loops in float64."""

import numpy as np
import torch
from numba import prange
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Basis
from contextlogit.kernels.jit import compiled, torch_threads


def summaries(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """See `kernels.logit.summaries`."""
    means, squares = (torch.empty(len(choices), len(choices.names), dtype=torch.float64) for _ in range(2))
    with torch_threads() as threads:
        arrays = (choices.columns, choices.starts, choices.sizes, means, squares)
        _summaries(*(array.numpy() for array in arrays), threads)
    return means, squares


def utilities(choices: ChoiceSets, basis: Basis, beta: Tensor) -> Tensor:
    """See `kernels.logit.utilities`."""
    result = beta.new_zeros(len(beta), choices.items)
    with torch_threads():
        arrays = (choices.columns, *basis, choices.starts, choices.ptr, choices.chosen, beta.contiguous(), result)
        _utilities(*(array.numpy() for array in arrays))
    return result


@compiled(parallel=True, fastmath={"reassoc", "contract"})
def _summaries(
    rows: np.ndarray, starts: np.ndarray, sizes: np.ndarray, means: np.ndarray, squares: np.ndarray, threads: int
) -> None:
    for thread in prange(threads):
        for turn in range(np.int64(thread) * 64, len(starts), threads * 64):
            for j in range(len(rows)):
                for s in range(turn, min(turn + 64, len(starts))):
                    start, size = np.uint64(starts[s]), np.uint64(sizes[s])
                    # Measured from the first item, so that a constant's spread is exactly zero.
                    first, linear, square = np.float64(rows[j, start]), 0.0, 0.0
                    for row in range(start, start + size):
                        gap = rows[j, row] - first
                        linear += gap
                        square += gap * gap
                    means[s, j] = first + linear / size
                    squares[s, j] = square - linear * linear / size


# No fastmath: equal items must get equal utilities, to tie in rank.
@compiled(parallel=True)
def _utilities(
    rows: np.ndarray,
    source: np.ndarray,
    floors: np.ndarray,
    starts: np.ndarray,
    ptr: np.ndarray,
    chosen: np.ndarray,
    beta: np.ndarray,
    result: np.ndarray,
) -> None:
    for s in prange(len(starts)):
        start, place, size = np.uint64(starts[s]), np.uint64(ptr[s]), np.uint64(ptr[s + 1] - ptr[s])
        for k in range(len(beta)):
            for j in range(len(source)):
                feature, floor, coefficient = source[j], floors[j], beta[k, s, j]
                reference = max(rows[feature, starts[s] + chosen[s]], floor)
                for row in range(size):
                    result[k, place + row] += coefficient * (max(rows[feature, start + row], floor) - reference)

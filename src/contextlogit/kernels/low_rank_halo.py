"""Each row's U_i . (the sum of V_j over the others in its set), and its gradient, with no (rows, rank) array."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from contextlogit.kernels.jit import compiled


def low_rank_halo(factors: Tensor, places: Tensor, owner: Tensor, sets: int) -> Tensor:
    """(rows,) from the (2, labels, rank) U and V, and each row's label and set. Differentiable once."""
    if factors.is_cpu:
        return _Compiled.apply(factors, places, owner, sets)
    return plain_low_rank_halo(factors, places, owner, sets)


def plain_low_rank_halo(factors: Tensor, places: Tensor, owner: Tensor, sets: int) -> Tensor:
    u, v = factors.index_select(1, places)
    others = v.new_zeros(sets, v.shape[1]).index_add(0, owner, v).index_select(0, owner) - v
    return (u * others).sum(1)


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, factors: Tensor, places: Tensor, owner: Tensor, sets: int) -> Tensor:
        by_label = factors.detach().transpose(0, 1).contiguous()  # A label's U and V are then read together.
        context.arrays = by_label.numpy(), places.numpy(), torch.searchsorted(owner, torch.arange(sets + 1)).numpy()
        return torch.from_numpy(_forward(*context.arrays))

    @staticmethod
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor, None, None, None]:
        gradient = torch.from_numpy(_backward(*context.arrays, upstream.contiguous().numpy()))
        return gradient.transpose(0, 1), None, None, None


@compiled()
def _forward(factors: np.ndarray, places: np.ndarray, ptr: np.ndarray) -> np.ndarray:
    utility = np.zeros(len(places))
    for number in range(len(ptr) - 1):
        labels, utilities = places[ptr[number] : ptr[number + 1]], utility[ptr[number] : ptr[number + 1]]
        for k in range(factors.shape[2]):
            total = 0.0
            for row in range(len(labels)):
                total += factors[np.uint64(labels[row]), 1, k]
            for row in range(len(labels)):
                label = np.uint64(labels[row])  # Unsigned, so that numba does not test for an index from the end.
                utilities[row] += factors[label, 0, k] * (total - factors[label, 1, k])
    return utility


@compiled()
def _backward(factors: np.ndarray, places: np.ndarray, ptr: np.ndarray, upstream: np.ndarray) -> np.ndarray:
    gradient = np.zeros_like(factors)
    for number in range(len(ptr) - 1):
        labels, slopes = places[ptr[number] : ptr[number + 1]], upstream[ptr[number] : ptr[number + 1]]
        for k in range(factors.shape[2]):
            total = pull = 0.0
            for row in range(len(labels)):
                label = np.uint64(labels[row])
                total += factors[label, 1, k]
                pull += slopes[row] * factors[label, 0, k]
            for row in range(len(labels)):
                label = np.uint64(labels[row])
                gradient[label, 0, k] += slopes[row] * (total - factors[label, 1, k])
                gradient[label, 1, k] += pull - slopes[row] * factors[label, 0, k]
    return gradient

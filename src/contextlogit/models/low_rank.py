"""Where the descent of a low-rank A starts. From random factors it would spend most of its steps leaving saddles."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order

if TYPE_CHECKING:
    from contextlogit.models.exact import ExactModel

_STEP_LENGTHS = (1.0, 0.25, 0.05, 0.0)


def start_by_reduced_rank_regression(model: "ExactModel", choices: ChoiceSets) -> None:
    """From A = 0, take the best low-rank Newton step, with a Hessian that is one Kronecker product.

    With each set's gradient g in the features' coefficients and its means z, the NLL changes by about
    <G, A> + tr(A^T S_g A S_z) / 2, where G = sum of g z^T, S_g = sum of g g^T and S_z = mean of z z^T. Once both sides
    are whitened, the best A of each rank is a truncated singular value decomposition.
    """
    objective, d, rank = model.objective(choices), model.design.features, model.layout.rank
    likelihood, origin = model.likelihood(choices), model.vector.detach().clone()
    products = likelihood.products_of_slopes_and_means(origin)
    left, right = _inverse_root(products[:d, :d]), _inverse_root(products[d:, d:] / likelihood.weight)
    u, sizes, v = torch.linalg.svd(-left @ products[:d, d:] @ right)
    step = left @ u[:, :rank] * sizes[:rank] @ v[:rank] @ right

    before, dense = objective(origin, Order.VALUE).loss, model.dense()
    for length in _STEP_LENGTHS:  # Heavy tails can make the whole step too long.
        dense[0, :d, 1 : 1 + d] = length * step
        if objective(model.set_vector(model.layout.flatten(dense)).vector, Order.GRADIENT).loss < before:
            break


def _inverse_root(matrix: Tensor) -> Tensor:
    """Of a positive semidefinite matrix. It is zero in the directions in which nothing varies."""
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * torch.where(values > 1e-6 * values[-1], values.rsqrt(), 0) @ vectors.T

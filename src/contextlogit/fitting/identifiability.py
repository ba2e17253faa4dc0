"""The paper's three results on whether sets can identify an LCL, from per-set sums."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Basis, Order, triangle_places
from contextlogit.kernels.null_space import null_space
from contextlogit.models.base import ChoiceModel
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.models.objective import MOST_FOR_A_HESSIAN


@dataclass(frozen=True)
class Identifiability:
    """Whether any choices from some sets could determine theta and A.

    Attributes:
        rank, needed: the span of the vectors [x_C; 1] kron (x_i - x_C), and d^2 + d. The LCL is identified exactly
            when they are equal. `rank` is None where d is too large to compute it.
        affine_rank, affine_needed: how many set means are affinely independent, and d + 1. Equality is necessary.
        sufficient: whether d + 1 sets with affinely independent means each hold d + 1 affinely independent items.
        lost: for each missing dimension, the features whose coefficients it moves (`on`) and the features
            through whose set means it does so (`of`).
    """

    rank: int | None
    needed: int
    affine_rank: int
    affine_needed: int
    sufficient: bool | None
    lost: list[dict[str, list[str]]]


def identifiability(choices: ChoiceSets) -> Identifiability:
    """Check whether these sets identify an LCL. The choices made from them play no part.

    >>> found = cl.identifiability(choices)
    >>> found.rank, found.needed
    (12, 12)
    """
    return check(Design.learn(choices), choices)


def of_model(model: ChoiceModel, choices: ChoiceSets) -> Identifiability | None:
    """The same for a built model that has the LCL's theta and A; None for any other."""
    if not isinstance(model, ExactModel) or not {"theta", "A"} <= model.parts().keys():
        return None
    return check(model.design, choices, model)


def check(design: Design, choices: ChoiceSets, model: ExactModel | None = None) -> Identifiability:
    """A `model` that is the plain LCL of these sets lends its Gram matrix."""
    d = design.features
    linear, free = design.keeping("theta", "A"), torch.ones(d + 1, d, dtype=torch.bool)
    free[1:] = linear.terms[1].free({"acts_on": free[1:]}).T  # type: ignore[union-attr]
    layout, needed = Layout(torch.arange(d + 1)[None], free), int(free.any(1).sum())
    if model is not None and model.layout.matches(layout):
        likelihood = model.likelihood(choices)
    else:
        likelihood = KernelLikelihood(linear, layout, choices)
    means = likelihood.context[: d + 1]
    affine_rank = _rank(likelihood.shard.total(lambda sets: means * sets.set_weights() @ means.T), likelihood)
    if layout.size > MOST_FOR_A_HESSIAN:
        return Identifiability(None, layout.size, affine_rank, needed, None, [])
    lost = null_space(likelihood.gram, likelihood.weight, choices.columns.dtype)
    named = [features_in(direction, likelihood.design, layout) for direction in sparsest(lost).T]
    sufficient = not named and _rich_sets_span(likelihood)
    return Identifiability(layout.size - len(named), layout.size, affine_rank, needed, sufficient, named)


def sparsest(directions: Tensor) -> Tensor:
    """A basis of the same span in echelon form, so that each direction involves few parameters."""
    if directions.shape[1] == 0:
        return directions
    pivots = scipy.linalg.qr(directions.T.numpy(), mode="r", pivoting=True)[1][: directions.shape[1]]
    return torch.linalg.solve(directions[np.sort(pivots)], directions, left=False)


def features_in(direction: Tensor, design: Design, layout: Layout, least: float = 1e-5) -> dict[str, list[str]]:
    """The features whose coefficients a direction moves, and the set means and controls through which it does."""
    return design.names_in(layout.dense(direction, design.contexts), least * float(direction.abs().max()))


def _rank(gram: Tensor, likelihood: KernelLikelihood) -> int:
    return len(gram) - null_space(gram.cpu(), likelihood.weight, likelihood.choices.columns.dtype).shape[1]


def _rich_sets_span(likelihood: KernelLikelihood) -> bool:
    """Whether the sets whose covariance has full rank have d + 1 affinely independent means."""
    d, basis = likelihood.design.features, Basis.plain(likelihood.design.features)
    least = 1e-5 if likelihood.choices.columns.dtype == torch.float32 else 1e-11
    gram = likelihood.context.new_zeros(d + 1, d + 1)
    for chunk in likelihood.chunks(10 * d * d):
        sets, context = chunk.choices, chunk.context
        large = (sets.sizes > d) & (chunk.weights > 0)
        found = logit.moments(sets[large], basis, context.new_zeros(1, int(large.sum()), d), Order.HESSIAN)
        covariance = found.covariance[0][:, triangle_places(d)]
        scale = covariance.diagonal(dim1=1, dim2=2).rsqrt().nan_to_num(posinf=0)
        rich = torch.linalg.eigvalsh(covariance * scale[:, None] * scale[..., None])[:, 0] > least
        means = context[: d + 1, large][:, rich]
        gram += means @ means.T
        if _rank(gram, likelihood) == d + 1:
            break
    return _rank(likelihood.shard.total(lambda _: gram), likelihood) == d + 1

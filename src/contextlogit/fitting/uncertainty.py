"""The covariance of a fit's parameters, and the directions in which there is none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.base import ChoiceModel
from contextlogit.models.likelihood import Likelihood
from contextlogit.models.objective import MOST_FOR_A_HESSIAN
from contextlogit.solvers.descent import cholesky

Errors = Literal["classical", "robust", "clustered"]


@dataclass
class Uncertainty:
    """Over the model's flat vector of P parameters.

    Attributes:
        covariance: (P, P), meaningful for whatever is orthogonal to `lost` and `diverging`.
        lost: (P, a) orthonormal directions that no choices from these sets could determine.
        diverging: (P, b) directions in which the optimum is at infinity.
        parameters: how many were estimated: the rank, less what a spline's smoothing takes away.
        tolerance: a share of a lost direction below this is rounding error.
    """

    covariance: Tensor
    lost: Tensor
    diverging: Tensor
    parameters: float
    tolerance: float
    clusters: int | None


def delta_method(
    function: Callable[[Tensor], Tensor], model: ChoiceModel, spread: Uncertainty | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A function of the model's vector: its values, their errors (NaN if none), which are lost, and which diverge."""
    vector = model.vector.detach().cpu()
    values = function(vector).numpy()
    if spread is None:
        return values, np.full_like(values, np.nan), np.zeros_like(values, bool), np.zeros_like(values, bool)
    jacobian: Tensor = torch.autograd.functional.jacobian(function, vector, vectorize=True)
    unit = torch.nn.functional.normalize(jacobian, dim=1, eps=1e-300)
    lost = (unit @ spread.lost).norm(dim=1) > spread.tolerance
    diverging = ((unit @ spread.diverging).norm(dim=1) > 1e-3) & ~lost
    errors = (jacobian @ spread.covariance * jacobian).sum(1).clamp(min=0).sqrt()
    return values, errors.masked_fill(lost | diverging, torch.nan).numpy(), lost.numpy(), diverging.numpy()


def errors_for(choices: ChoiceSets, errors: Errors) -> Errors:
    """The kind of errors to use, refused if the data cannot give them. Sampling weights need a sandwich."""
    if errors not in ("classical", "robust", "clustered"):
        raise ContextLogitError(f"errors must be classical, robust or clustered (got {errors!r}).")
    if errors == "clustered" and (choices.choosers is None or len(choices.choosers.unique()) < 2):
        raise ContextLogitError("errors=clustered needs two choosers or more. Name their column with data.chooser.")
    return "robust" if errors == "classical" and has_sampling_weights(choices) else errors


def has_sampling_weights(choices: ChoiceSets) -> bool:
    return choices.weights is not None and choices.origin.weight_type == "sampling"


def uncertainty(model: ChoiceModel, choices: ChoiceSets, errors: Errors) -> Uncertainty | None:
    """The inverse Hessian of the penalised fit, or a sandwich round it.

    None for a model with no Hessian, and for a mixture that stopped where its objective curves downwards.
    """
    if model.layout.rank is not None or model.layout.size > MOST_FOR_A_HESSIAN:
        return None
    likelihood, vector, dtype = model.likelihood(choices), model.vector.detach().cpu(), choices.columns.dtype
    found = likelihood(vector, Order.HESSIAN)
    (ridge, lasso), weight = model.penalties(), likelihood.weight
    # Smoothing is part of a spline's model, so the bends that it alone settles are not lost.
    smoothing = weight * (ridge - model.hparams["l2"])
    gram = likelihood.gram + smoothing.diag()
    lost = null_space(gram, weight, dtype)

    # The span of what was estimated, in coordinates that make the Gram matrix the identity.
    zeroed = (lasso > 0) & (vector == 0)
    left_out = null_space(gram * (~zeroed * ~zeroed[:, None]), weight, dtype) if zeroed.any() else lost
    span = torch.linalg.qr(left_out, mode="complete").Q[:, left_out.shape[1] :] * ~zeroed[:, None]
    span = torch.linalg.solve_triangular(cholesky(span.T @ gram @ span, len(choices)), span.T, upper=False).T

    # Under separation the fitted probabilities reach 0 and 1, and the information that the sets held is gone.
    information, directions = torch.linalg.eigh(span.T @ (found.hessian + (weight * ridge).diag()) @ span)
    if model.is_mixture and not model.progress.converged and (information < -1e-6).any():
        return None
    gone = information < (1e-6 if dtype == torch.float32 else 1e-8)
    directions = span @ directions
    covariance = directions[:, ~gone] / information[~gone] @ directions[:, ~gone].T
    diverging = torch.linalg.qr(directions[:, gone]).Q
    if model.is_mixture:
        diverging = torch.cat([diverging, _runaway_directions(model, found.complete / weight)], 1)

    parameters = model.layout.size - lost.shape[1] - float(smoothing @ covariance.diagonal())
    clusters = None
    if errors != "classical":
        meat, clusters = _score_products(likelihood, vector, errors == "clustered")
        covariance = covariance @ meat @ covariance
    return Uncertainty(covariance, lost, diverging, parameters, 1e-3 if dtype == torch.float32 else 1e-6, clusters)


def _runaway_directions(model: ChoiceModel, information: Tensor) -> Tensor:
    """The coefficients of each component that are large along directions where only the penalty resists them."""
    layout, vector = model.layout, model.vector.detach().cpu()
    runaway = torch.zeros(layout.size, dtype=torch.bool)
    for first in range(0, layout.size, layout.block):
        block = slice(first, first + len(layout.term))
        values, directions = torch.linalg.eigh(information[block, block])
        weak = directions[:, values < max(20 * model.hparams["l2"], 1e-6)]
        drift = weak @ (vector[block] @ weak)
        if drift.norm() > 5:
            runaway[block] = drift.abs() > 0.2 * drift.abs().max()
    return torch.eye(layout.size, dtype=torch.float64)[:, runaway]


def _score_products(likelihood: Likelihood, vector: Tensor, clustered: bool) -> tuple[Tensor, int | None]:
    """The middle of the sandwich, and the number of clusters G. Clustered, it carries the factor G / (G - 1)."""
    choices, size = likelihood.choices, len(vector)
    if not clustered:
        power = 2 if has_sampling_weights(choices) else 1
        meat = likelihood.context.new_zeros(size, size)
        for chunk, scores in likelihood.scores(vector):
            meat += scores.T * chunk.weights**power @ scores
        return shards.total(meat).cpu(), None
    ids = choices.choosers.unique()  # type: ignore[union-attr]
    sums = likelihood.context.new_zeros(len(ids), size)
    for chunk, scores in likelihood.scores(vector):
        sums.index_add_(0, torch.searchsorted(ids, chunk.choices.choosers), scores * chunk.weights[:, None])  # type: ignore[arg-type]
    sums = shards.total(sums).cpu()
    return sums.T @ sums * len(ids) / (len(ids) - 1), len(ids)

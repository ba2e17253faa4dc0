"""The covariance of a fit's parameters, and the directions in which there is none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.autograd_likelihood import NotFinite
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.likelihood import Likelihood
from contextlogit.models.objective import MOST_FOR_AUTOGRAD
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


def propagated(
    function: Callable[[Tensor], Tensor], model: ChoiceModel, known: Uncertainty
) -> tuple[Tensor, Tensor, Tensor]:
    """The Jacobian of a function of the model's vector, which of its values are lost, and which diverge."""
    vector = model.flat_parameters().detach().cpu()
    jacobian: Tensor = torch.autograd.functional.jacobian(function, vector, vectorize=True)
    unit = torch.nn.functional.normalize(jacobian, dim=1, eps=1e-300)
    lost = (unit @ known.lost).norm(dim=1) > known.tolerance
    return jacobian, lost, ((unit @ known.diverging).norm(dim=1) > 1e-3) & ~lost


def delta_method(
    function: Callable[[Tensor], Tensor], model: ChoiceModel, known: Uncertainty | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A function of the model's vector: its values, their errors (NaN if none), which are lost, and which diverge."""
    values = function(model.flat_parameters().detach().cpu()).detach().numpy()
    if known is None:
        return values, np.full_like(values, np.nan), np.zeros_like(values, bool), np.zeros_like(values, bool)
    jacobian, lost, diverging = propagated(function, model, known)
    errors = (jacobian @ known.covariance * jacobian).sum(1).clamp(min=0).sqrt()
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

    None for a model with no Hessian, and for one that stopped where its objective curves downwards.
    """
    found = _exact(model, choices) if isinstance(model, ExactModel) else _by_autograd(model, choices)
    if found is None or errors == "classical":
        return found
    meat, clusters = _score_products(model.likelihood(choices), model.flat_parameters(), errors == "clustered")
    return replace(found, covariance=found.covariance @ meat @ found.covariance, clusters=clusters)


def _by_autograd(model: ChoiceModel, choices: ChoiceSets) -> Uncertainty | None:
    if len(vector := model.flat_parameters().detach().cpu()) > MOST_FOR_AUTOGRAD:
        return None
    likelihood = model.likelihood(choices)
    try:
        hessian = likelihood(vector, Order.HESSIAN).hessian
    except (RuntimeError, NotFinite):  # An operation without a second derivative.
        return None
    scale = hessian.diagonal().abs().clamp(min=1e-9 * likelihood.weight).rsqrt()
    if torch.linalg.eigvalsh(hessian * scale * scale[:, None])[0] < -1e-4:
        return None
    # L-BFGS stops short of the exact optimum, so flatness is judged as for single precision.
    lost = null_space(hessian, likelihood.weight, torch.float32)
    span = torch.linalg.qr(lost, mode="complete").Q[:, lost.shape[1] :]
    covariance = span @ torch.linalg.solve(span.T @ hessian @ span, span.T)
    return Uncertainty(covariance, lost, lost[:, :0], float(span.shape[1]), 1e-3, None)


def _exact(model: ExactModel, choices: ChoiceSets) -> Uncertainty | None:
    if not model.has_hessian:
        return None
    likelihood, vector, dtype = model.likelihood(choices), model.vector.detach().cpu(), choices.columns.dtype
    found = likelihood(vector, Order.HESSIAN)
    (ridge, lasso), weight = model.penalties(), likelihood.weight
    # Smoothing is part of a spline's model, so the bends that it alone settles are not lost.
    smoothing = weight * model.term_ridge()
    gram = likelihood.gram + smoothing.diag()
    lost = null_space(gram, weight, dtype)

    # The span of what was estimated, in coordinates that make the Gram matrix the identity.
    zeroed = (lasso > 0) & (vector == 0)
    left_out = null_space(gram * (~zeroed * ~zeroed[:, None]), weight, dtype) if zeroed.any() else lost
    span = torch.linalg.qr(left_out, mode="complete").Q[:, left_out.shape[1] :] * ~zeroed[:, None]
    span = torch.linalg.solve_triangular(cholesky(span.T @ gram @ span, len(choices)), span.T, upper=False).T

    # Under separation the fitted probabilities reach 0 and 1, and the information that the sets held is gone.
    information, directions = torch.linalg.eigh(span.T @ (found.hessian + (weight * ridge).diag()) @ span)
    if not model.is_convex and not model.progress.converged and (information < -1e-6).any():
        return None
    gone = information < (1e-6 if dtype == torch.float32 else 1e-8)
    directions = span @ directions
    covariance = directions[:, ~gone] / information[~gone] @ directions[:, ~gone].T
    diverging = torch.linalg.qr(directions[:, gone]).Q
    if model.is_mixture:
        diverging = torch.cat([diverging, _runaway_directions(model, found.complete / weight)], 1)

    parameters = model.layout.size - lost.shape[1] - float(smoothing @ covariance.diagonal())
    return Uncertainty(covariance, lost, diverging, parameters, 1e-3 if dtype == torch.float32 else 1e-6, None)


def _runaway_directions(model: ExactModel, information: Tensor) -> Tensor:
    """The coefficients of each component that are large along directions where only the penalty resists them."""
    layout, vector = model.layout, model.vector.detach().cpu()
    runaway = torch.zeros(layout.size, dtype=torch.bool)
    for first in range(0, layout.size, layout.block):
        block = slice(first, first + len(layout.column))
        values, directions = torch.linalg.eigh(information[block, block])
        weak = directions[:, values < max(20 * model.l2, 1e-6)]
        drift = weak @ (vector[block] @ weak)
        if drift.norm() > 5:
            runaway[block] = drift.abs() > 0.2 * drift.abs().max()
    return torch.eye(layout.size, dtype=torch.float64)[:, runaway]


def _score_products(likelihood: Likelihood, vector: Tensor, clustered: bool) -> tuple[Tensor, int | None]:
    """The middle of the sandwich, and the number of clusters G. Clustered, it carries the factor G / (G - 1)."""
    choices, size = likelihood.choices, len(vector)
    if not clustered:
        power = 2 if has_sampling_weights(choices) else 1

        def add_products(total: Tensor, sets: ChoiceSets, scores: Tensor) -> None:
            total += scores.T * sets.set_weights() ** power @ scores

        return likelihood.sum_of_scores(vector, torch.zeros(size, size, dtype=torch.float64), add_products), None
    ids = choices.choosers.unique()  # type: ignore[union-attr]

    def add_by_chooser(total: Tensor, sets: ChoiceSets, scores: Tensor) -> None:
        total.index_add_(0, torch.searchsorted(ids, sets.choosers), scores * sets.set_weights()[:, None])  # type: ignore[arg-type]

    sums = likelihood.sum_of_scores(vector, torch.zeros(len(ids), size, dtype=torch.float64), add_by_chooser)
    return sums.T @ sums * len(ids) / (len(ids) - 1), len(ids)

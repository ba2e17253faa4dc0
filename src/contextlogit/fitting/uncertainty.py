"""The covariance of a fit's parameters, and the directions in which there is none."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.autograd_likelihood import NotFinite
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.likelihood import Likelihood
from contextlogit.models.objective import MOST_FOR_AUTOGRAD
from contextlogit.solvers.descent import cholesky
from contextlogit.units import Errors, Units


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

    def undetermined(self, jacobian: Tensor, noise: float = 0.0) -> tuple[Tensor, Tensor]:
        """Which of the figures with these (n, P) derivatives are lost, and which diverge.

        `noise` is the rounding error of the derivatives, where they are not exact.
        """
        unit = torch.nn.functional.normalize(jacobian, dim=1, eps=max(noise, 1e-300))
        lost = (unit @ self.lost).norm(dim=1) > max(self.tolerance, 100 * noise)
        return lost, ((unit @ self.diverging).norm(dim=1) > 1e-3) & ~lost

    def standard_errors(self, jacobian: Tensor, noise: float = 0.0) -> tuple[Tensor, Tensor, Tensor]:
        """The delta method: those figures' errors, NaN where there is none, and then what `undetermined` gives."""
        lost, diverging = self.undetermined(jacobian, noise)
        errors = (jacobian @ self.covariance * jacobian).sum(1).clamp(min=0).sqrt()
        return errors.masked_fill(lost | diverging, torch.nan), lost, diverging


def propagated(
    function: Callable[[Tensor], Tensor], model: ChoiceModel, known: Uncertainty
) -> tuple[Tensor, Tensor, Tensor]:
    """The Jacobian of a function of the model's vector, which of its values are lost, and which diverge."""
    jacobian = _jacobian(function, model)
    return jacobian, *known.undetermined(jacobian)


def _jacobian(function: Callable[[Tensor], Tensor], model: ChoiceModel) -> Tensor:
    return torch.autograd.functional.jacobian(function, model.flat_parameters().detach().cpu(), vectorize=True)


def delta_method(
    function: Callable[[Tensor], Tensor], model: ChoiceModel, known: Uncertainty | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A function of the model's vector: its values, their errors (NaN if none), which are lost, and which diverge."""
    values = function(model.flat_parameters().detach().cpu()).detach().numpy()
    if known is None:
        return values, np.full_like(values, np.nan), np.zeros_like(values, bool), np.zeros_like(values, bool)
    errors, lost, diverging = known.standard_errors(_jacobian(function, model))
    return values, errors.numpy(), lost.numpy(), diverging.numpy()


def uncertainty(model: ChoiceModel, choices: ChoiceSets, errors: Errors) -> Uncertainty | None:
    """The inverse Hessian of the penalised fit, or a sandwich round it.

    None for a model with no Hessian, and for one that stopped where its objective curves downwards.
    """
    found = _exact(model, choices) if isinstance(model, ExactModel) else _by_autograd(model, choices)
    units = Units(choices, errors, model.is_panel)
    if found is None or units.errors == "classical":
        return found
    meat = _score_products(model.likelihood(choices), model.flat_parameters(), units)
    return replace(found, covariance=found.covariance @ meat @ found.covariance, clusters=units.clusters)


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
    ridge, lasso, weight = model.error_ridge(), model.penalties()[1], likelihood.weight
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
    stiffness = weight * ridge.diag().addr_(relief := model.ridge_relief(), relief, alpha=-1)
    information, directions = torch.linalg.eigh(span.T @ (found.hessian + stiffness) @ span)
    if not model.is_convex and not model.progress.converged and (information < -1e-6).any():
        return None
    gone = information < (1e-6 if dtype == torch.float32 else 1e-8)
    directions = span @ directions
    covariance = directions[:, ~gone] / information[~gone] @ directions[:, ~gone].T
    diverging = torch.linalg.qr(directions[:, gone]).Q
    diverging = torch.cat([diverging, model.heterogeneity.runaway_directions(found.complete / weight)], 1)

    parameters = model.layout.size - lost.shape[1] - float(smoothing @ covariance.diagonal())
    return Uncertainty(covariance, lost, diverging, parameters, 1e-3 if dtype == torch.float32 else 1e-6, None)


def _score_products(likelihood: Likelihood, vector: Tensor, units: Units) -> Tensor:
    """The middle of the sandwich."""
    choices, size = likelihood.choices, len(vector)
    if not units.grouped and choices.answers is None:  # Each set is a unit, so no unit's sum need be kept.
        power = 2 if units.sampling else 1

        def add_products(total: Tensor, sets: ChoiceSets, scores: Tensor) -> None:
            total += scores.T * sets.set_weights() ** power @ scores

        return likelihood.sum_of_scores(vector, torch.zeros(size, size, dtype=torch.float64), add_products)

    def add_by_unit(total: Tensor, sets: ChoiceSets, scores: Tensor) -> None:
        total.index_add_(
            0, torch.as_tensor(units.codes_of(sets)).to(total.device), scores * sets.set_weights()[:, None]
        )

    sums = likelihood.sum_of_scores(vector, torch.zeros(len(units.repeats), size, dtype=torch.float64), add_by_unit)
    return torch.from_numpy(units.variance(sums.numpy()))

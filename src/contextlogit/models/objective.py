"""What the solvers minimise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.likelihood import Likelihood

# Past this many parameters a Hessian is too slow to build and factor.
MOST_FOR_A_HESSIAN = 3000
# By autograd it takes a pass over the data for each parameter.
MOST_FOR_AUTOGRAD = 500


@dataclass(frozen=True)
class Evaluation:
    """The objective at one point, scaled to a sum over `terms` terms so that tolerances read as log-likelihood.

    `complete` is the Hessian with the mixture memberships held fixed, and equals `hessian` for one component.
    `noise` is the rounding error in `loss`. `lasso` weighs each |parameter|: that part is in the loss, but
    in neither derivative. Derivatives that were not asked for are empty.
    """

    loss: float
    gradient: Tensor
    hessian: Tensor
    complete: Tensor
    lasso: Tensor
    terms: int
    noise: float

    def gradient_is_noise(self) -> bool:
        """Whether the gain that the gradient promises is too small for the loss to show."""
        return float(self.gradient.square().sum()) / self.terms < 100 * self.noise


class Objective:
    """n times: mean NLL + (ridge / 2) . w^2 - (relief . w)^2 / 2 + lasso . |w|, for n sets.

    Given the likelihood's `gram` matrix, directions that neither the data nor a penalty determine get a quadratic
    penalty. It is zero at exactly one of the optima, the one of least norm, so solvers reach that one.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        ridge: Tensor,
        lasso: Tensor,
        gram: Callable[[], Tensor] | None = None,
        relief: Tensor | None = None,
    ) -> None:
        self.likelihood, self.sets, self._gram = likelihood, len(likelihood.choices), gram
        self.ridge, self.lasso = ridge * self.sets, lasso * self.sets
        self.relief = torch.zeros_like(ridge) if relief is None else relief * math.sqrt(self.sets)

    @cached_property
    def _undetermined(self) -> Tensor:
        """(P, a) those directions, scaled to the sum over sets."""
        loose = (self.ridge == 0) & (self.lasso == 0)
        if self._gram is None or not loose.any():
            return self.ridge.new_zeros(len(loose), 0)
        lost = null_space(self._gram()[loose][:, loose], self.likelihood.weight, self.likelihood.dtype)
        directions = lost.new_zeros(len(loose), lost.shape[1])
        directions[loose] = lost * math.sqrt(self.sets)
        return directions

    def __call__(self, vector: Tensor, order: Order) -> Evaluation:
        vector = vector.detach().double()
        ridge, lasso, lost = (part.to(vector.device) for part in (self.ridge, self.lasso, self._undetermined))
        found = self.likelihood(vector, order)
        to_sets = self.sets / (self.likelihood.weight or 1.0)
        relief = self.relief.to(vector.device)
        pull = ridge * vector - relief * (relief @ vector) + lost @ (vector @ lost)
        loss = found.nll * to_sets + float(pull @ vector / 2 + lasso @ vector.abs())
        gradient = hessian = complete = vector[:0]
        if order >= Order.GRADIENT:
            gradient = found.gradient * to_sets + pull
        if order >= Order.COMPLETE:
            stiffness = ridge.diag().addr_(relief, relief, alpha=-1) + lost @ lost.T
            complete = found.complete * to_sets + stiffness
        if order == Order.HESSIAN:
            hessian = found.hessian * to_sets + stiffness
        single = self.likelihood.dtype == torch.float32
        noise = 2e-6 * math.sqrt(self.sets) if single else 1e-14 * (abs(loss) + self.sets)
        return Evaluation(loss, gradient, hessian, complete, lasso, self.sets, noise)

    def step(self, optimizer: Any) -> float:
        """One step of an optimiser, or of Lightning's wrapper round one. Returns the mean objective."""
        return optimizer.step(closure=lambda: self(optimizer.vector, optimizer.order))

    def minimise(self, optimizer: Any, most_steps: int = 200) -> bool:
        """Run an optimiser without a Trainer, for inner refits. Returns whether it converged."""
        for _ in range(most_steps):
            self.step(optimizer)
            if optimizer.finished:
                break
        return optimizer.converged

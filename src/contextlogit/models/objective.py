"""What the solvers minimise."""

import math
from functools import cached_property

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.likelihood import Likelihood
from contextlogit.solvers.descent import Descent, Evaluation

# Past this many parameters a Hessian is too slow to build and factor.
MOST_FOR_A_HESSIAN = 3000


class Objective:
    """n times: mean NLL + (ridge / 2) . w^2 + lasso . |w|, for n sets.

    With `pin`, directions that neither the data nor a penalty determine get a quadratic penalty. It is zero
    at exactly one of the optima, the one of least norm, so solvers reach that one.
    """

    def __init__(self, likelihood: Likelihood, ridge: Tensor, lasso: Tensor, pin: bool = True) -> None:
        self.likelihood, self.sets = likelihood, len(likelihood.choices)
        self.ridge, self.lasso = ridge * self.sets, lasso * self.sets
        layout = likelihood.layout
        self.pinned = pin and layout.rank is None and layout.size <= MOST_FOR_A_HESSIAN

    @cached_property
    def _pin(self) -> Tensor:
        loose = (self.ridge == 0) & (self.lasso == 0)
        if not (self.pinned and loose.any()):
            return self.ridge.new_zeros(len(loose), 0)
        gram, dtype = self.likelihood.gram, self.likelihood.choices.columns.dtype
        lost = null_space(gram[loose][:, loose], self.likelihood.weight, dtype)
        directions = lost.new_zeros(len(loose), lost.shape[1])
        directions[loose] = lost * math.sqrt(self.sets)
        return directions

    def __call__(self, vector: Tensor, order: Order) -> Evaluation:
        vector = vector.detach()
        ridge, lasso, pin = (part.to(vector.device) for part in (self.ridge, self.lasso, self._pin))
        found = self.likelihood(vector, order)
        to_sets = self.sets / (self.likelihood.weight or 1.0)
        pull = ridge * vector + pin @ (vector @ pin)
        loss = found.nll * to_sets + float(pull @ vector / 2 + lasso @ vector.abs())
        gradient = hessian = complete = vector[:0]
        if order >= Order.GRADIENT:
            gradient = found.gradient * to_sets + pull
        if order >= Order.COMPLETE:
            stiffness = ridge.diag() + pin @ pin.T
            complete = found.complete * to_sets + stiffness
        if order == Order.HESSIAN:
            hessian = found.hessian * to_sets + stiffness
        single = self.likelihood.choices.columns.dtype == torch.float32
        noise = 2e-6 * math.sqrt(self.sets) if single else 1e-14 * (abs(loss) + self.sets)
        return Evaluation(loss, gradient, hessian, complete, lasso, self.sets, noise)

    def step(self, optimizer: Descent) -> float:
        """One step of an optimiser, or of Lightning's wrapper round one. Returns the mean objective."""
        return optimizer.step(closure=lambda: self(optimizer.vector, optimizer.order))

    def minimise(self, optimizer: Descent, most_steps: int = 200) -> bool:
        """Run an optimiser without a Trainer, for inner refits. Returns whether it converged."""
        for _ in range(most_steps):
            self.step(optimizer)
            if optimizer.finished:
                break
        return optimizer.converged

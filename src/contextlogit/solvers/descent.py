"""What every optimiser here shares: a step by closure, and a verdict on convergence."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.models.objective import Evaluation

TOLERANCE = 1e-10  # On the Newton decrement.


Closure = Callable[[], Evaluation]


class Descent(torch.optim.Optimizer):
    """Minimises over one flat parameter. The closure evaluates the objective at the parameter's present value.

    A step starts by calling the closure, which is expected to remember its last result.
    """

    order = Order.HESSIAN
    converged = False
    stalled = False

    def __init__(self, vector: Tensor, settings: dict[str, Any]) -> None:
        # A whole step is tried first. LearningRateMonitor expects every optimiser to have a rate.
        super().__init__([vector], {"lr": 1.0, **settings})

    @property
    def finished(self) -> bool:
        return self.converged or self.stalled

    @property
    def vector(self) -> Tensor:
        """The parameter itself, or a flat copy where there are several."""
        parameters = self.param_groups[0]["params"]
        flat = len(parameters) == 1 and parameters[0].ndim == 1
        return parameters[0] if flat else torch.cat([each.flatten() for each in parameters])

    @property
    def tolerance(self) -> float:
        return self.param_groups[0]["tolerance"]

    @torch.no_grad()
    def step(self, closure: Any) -> float:  # type: ignore[override]
        """Take one step, or find that none is needed. Returns the mean objective."""
        found = closure()
        if math.isfinite(found.loss):
            found = self.advance(closure, found)
        else:
            self.stalled = True
        return found.loss / found.terms

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        raise NotImplementedError

    def backtrack(self, closure: Closure, direction: Tensor, loss: float, slope: float, slack: float) -> Evaluation:
        """Move along `direction`, shortening it until `loss` falls by a little of what `slope` promises; else stall."""
        origin, length = self.vector.clone(), 1.0
        while length > 1e-12:
            self.vector.copy_(origin + length * direction)
            trial = closure()
            if (rise := trial.loss - loss) <= 1e-4 * length * slope + slack:
                return trial
            lowest_of_parabola = -slope * length / (2 * (rise - slope * length))
            length *= min(0.5, lowest_of_parabola) if lowest_of_parabola > 0.15 else 0.15
        self.vector.copy_(origin)
        self.stalled = True
        return closure()

    def small_enough(self, decrement: float, here: Evaluation) -> bool:
        """Whether a Newton decrement is under the tolerance, or under what the data's precision can resolve."""
        return decrement <= max(self.tolerance, here.noise / 1000)


def cholesky(matrix: Tensor, terms: int) -> Tensor:
    """The factor of a matrix that is positive semidefinite but for rounding, with the least ridge that allows it."""
    identity = torch.eye(len(matrix), dtype=matrix.dtype, device=matrix.device)
    for exponent in range(-13, 8):
        factor, failed = torch.linalg.cholesky_ex(matrix + 10.0**exponent * terms * identity)
        if not failed:
            return factor
    raise FloatingPointError("The Hessian is not finite.")


def newton_direction(matrix: Tensor, here: Evaluation) -> Tensor:
    return -torch.cholesky_solve(here.gradient[:, None], cholesky(matrix, here.terms))[:, 0]

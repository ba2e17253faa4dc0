"""Newton's method with a line search, for convex objectives."""

import numpy as np
import torch
from torch import Tensor

from contextlogit.kernels.jit import compiled
from contextlogit.models.objective import Evaluation
from contextlogit.solvers.descent import TOLERANCE, Closure, Descent, newton_direction


class LineSearchNewton(Descent):
    """Stops on the Newton decrement, g^T H^-1 g. With an L1 term the steps are proximal, and zeros are exact."""

    def __init__(self, vector: Tensor, tolerance: float = TOLERANCE) -> None:
        super().__init__(vector, {"tolerance": tolerance})

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        point, zeros_settled = self.vector, True
        if here.lasso.any():
            arrays = (part.detach().cpu().numpy() for part in (point, here.gradient, here.hessian, here.lasso))
            target = torch.from_numpy(_lasso_minimum(*arrays)).to(point.device)
            direction = target - point
            decrement = -float(here.gradient @ direction + here.lasso @ (target.abs() - point.abs()))
            zeros_settled = not point[target == 0].any()
        else:
            direction = newton_direction(here.hessian, here)
            decrement = -float(here.gradient @ direction)
        self.converged = self.small_enough(decrement, here) and zeros_settled
        if self.converged:
            return here
        return self.backtrack(closure, direction, here.loss, min(-decrement, 0), slack=here.noise)


@compiled()
def _lasso_minimum(point: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, lasso: np.ndarray) -> np.ndarray:
    """Minimise the quadratic model about `point` plus the L1 term, a coordinate at a time."""
    target, slope = point.copy(), gradient.copy()
    for _ in range(20_000):
        biggest_gain = 0.0
        for j in range(len(point)):
            curvature = hessian[j, j]
            if curvature > 0:
                pull = target[j] * curvature - slope[j]
                value = np.sign(pull) * max(abs(pull) - lasso[j], 0.0) / curvature
            else:
                value = 0.0 if lasso[j] else target[j]
            change, target[j] = value - target[j], value
            if change:
                for other in range(len(point)):
                    slope[other] += change * hessian[j, other]
                biggest_gain = max(biggest_gain, curvature * change * change)
        if biggest_gain < 1e-16:
            break
    return target + 0.0  # No negative zeros.

"""Expectation-maximisation for mixtures."""

from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.models.objective import Evaluation
from contextlogit.solvers.descent import Closure, newton_direction
from contextlogit.solvers.trust_region import TrustRegionNewton

_SLOW_GAIN, _MOST_SLOW_STEPS = 1e-4, 3  # The gain is in the mean objective.


class ExpectationMaximisation(TrustRegionNewton):
    """The E step is the closure. The M step is a Newton step for each component and for the mixture weights.

    A move that would raise the objective is shortened or dropped. With `accelerate`, a step makes two such
    updates and then tries a jump along their trend (SQUAREM); and where even that crawls, as it does when the
    classes overlap, Newton's steps finish the fit. Stops on the norm of the mean objective's gradient.
    """

    @property
    def order(self) -> Order:  # type: ignore[override]
        return Order.HESSIAN if self.param_groups[0]["slow_steps"] >= _MOST_SLOW_STEPS else Order.COMPLETE

    def __init__(self, vector: Tensor, tolerance: float, accelerate: bool) -> None:
        super().__init__(vector, tolerance)
        self.param_groups[0] |= {"accelerate": accelerate, "reach": 4.0, "slow_steps": 0}

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        self.converged = float(here.gradient.norm()) / here.terms <= self.tolerance
        if self.converged:
            return here
        origin = self.vector.clone()
        if self.order == Order.HESSIAN:
            if (found := super().advance(closure, here)).loss > here.loss:  # By rounding.
                self.vector.copy_(origin)
                found = here
            if self.converged:
                return found
        else:
            found = self._update(closure, here)
            if self.param_groups[0]["accelerate"] and not self.stalled:
                found = self._jump(closure, origin, found)
                self.param_groups[0]["slow_steps"] += here.loss - found.loss < _SLOW_GAIN * here.terms
        if found.loss >= here.loss:
            self.stalled, self.converged = True, found.gradient_is_noise()
        return found

    def _update(self, closure: Closure, here: Evaluation) -> Evaluation:
        direction = newton_direction(here.complete, here)
        if (slope := float(direction @ here.gradient)) > -here.noise / 100:
            return here  # The gain would be lost in rounding.
        return self.backtrack(closure, direction, here.loss, slope, slack=0)

    def _jump(self, closure: Closure, origin: Tensor, found: Evaluation) -> Evaluation:
        group, first = self.param_groups[0], self.vector.clone()
        move = first - origin
        bend = newton_direction(found.complete, found) - move
        reach = min(max(float(move.norm() / bend.norm().clamp(min=1e-300)), 1.0), group["reach"])
        self.vector.copy_(origin + 2 * reach * move + reach**2 * bend)
        landed = closure()
        if landed.loss < found.loss + found.terms:  # Else it is far off, or not a number.
            self.vector.add_(newton_direction(landed.complete, landed))
            landed = closure()
        if landed.loss <= found.loss:
            group["reach"] *= 2 if reach == group["reach"] else 1
            return landed
        group["reach"] = max(reach / 4, 1.0)
        self.vector.copy_(first)
        return found

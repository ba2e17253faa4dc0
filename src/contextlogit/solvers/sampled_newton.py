"""Newton's method for large data: it starts at a sample's optimum, and spares Hessians where they are dear."""

import copy
from dataclasses import asdict, dataclass, field
from typing import Any

from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.exact import ExactModel
from contextlogit.models.objective import Evaluation
from contextlogit.solvers.descent import Closure, Descent, newton_direction
from contextlogit.solvers.newton import LineSearchNewton
from contextlogit.solvers.solvers import Newton, Solver

# With few columns and large sets a pass is bound by memory, and the Hessian comes almost free.
_MANY_COLUMNS, _SMALL_SET = 12, 100


class UpdatedHessianNewton(Descent):
    """Exact gradients, and a given Hessian that BFGS keeps up to date. A slow step gets it the exact one."""

    def __init__(self, vector: Tensor, hessian: Tensor, tolerance: float) -> None:
        super().__init__(vector, {"tolerance": tolerance, "hessian": hessian, "exact": False})

    @property
    def order(self) -> Order:  # type: ignore[override]
        return Order.HESSIAN if self.param_groups[0]["exact"] else Order.GRADIENT

    def advance(self, closure: Closure, here: Evaluation) -> Evaluation:
        group, origin, exact = self.param_groups[0], self.vector.clone(), self.order == Order.HESSIAN
        hessian = here.hessian if exact else group["hessian"].to(origin)
        direction = newton_direction(hessian, here)
        decrement = -float(here.gradient @ direction)
        self.converged, group["exact"] = self.small_enough(decrement, here), False
        if self.converged:
            return here
        found = self.backtrack(closure, direction, here.loss, -decrement, slack=here.noise)
        step, change = self.vector - origin, found.gradient - here.gradient
        if (curvature := step @ change) > 0:
            pull = hessian @ step
            hessian = hessian + change.outer(change) / curvature - pull.outer(pull) / (step @ pull)
        group["hessian"] = hessian
        if -float(found.gradient @ newton_direction(hessian, found)) > decrement / 2:
            group["exact"], self.stalled = True, self.stalled and exact
        return found


@dataclass(kw_only=True)
class _FromSample(Newton):
    hessian: Tensor = field(repr=False)

    def __post_init__(self) -> None:
        """Its settings are those of a solver that has been checked."""

    def optimizer(self, model: ExactModel) -> Descent:
        return UpdatedHessianNewton(model.vector, self.hessian, self.tolerance)


def started_on_a_sample(model: Any, choices: ChoiceSets, solver: Solver) -> Solver | None:
    """Move the model to a sample's optimum, and give the solver that goes on from there. None if that would not pay."""
    if not isinstance(solver, Newton) or not model.is_convex or model.is_sparse:
        return None
    if (sample := model.objective(choices).likelihood.sample) is None:
        return None
    # The sample may be separable where all the sets are not, so one pseudo-observation keeps it finite.
    trial = copy.deepcopy(model).change(l2=model.l2 + 1 / len(sample.choices))
    objective = trial.objective(sample.choices)
    objective.minimise(LineSearchNewton(trial.vector, tolerance=1.0))
    model.set_vector(trial.vector)
    if model.design.columns < _MANY_COLUMNS and choices.items >= _SMALL_SET * len(choices):
        return solver
    hessian = objective(trial.vector, Order.HESSIAN).hessian * len(choices) / len(sample.choices)
    return _FromSample(hessian=hessian, **asdict(solver))

"""The four solvers: their settings, and which models each can fit."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import torch
from torch.optim import Optimizer

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.solvers.descent import TOLERANCE
from contextlogit.solvers.em import ExpectationMaximisation
from contextlogit.solvers.lbfgs import LimitedMemoryBFGS
from contextlogit.solvers.newton import LineSearchNewton
from contextlogit.solvers.trust_region import TrustRegionNewton

_HISTORY_VALUES, _LEAST_HISTORY = 4_000_000, 10  # Each step of L-BFGS reads its whole history four times.


@dataclass(kw_only=True)
class Solver:
    name: ClassVar[str]
    restarts: ClassVar[int]  # For a mixture that does not say.
    max_iterations: int

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.default == 0 and not 0 <= value < math.inf:
                raise ContextLogitError(f"solver.{field.name} must be zero or more (got {value}).")
            if field.default != 0 and not isinstance(value, bool | None) and not value > 0:
                raise ContextLogitError(f"solver.{field.name} must be above zero (got {value}).")

    @property
    def batch(self) -> int | None:
        """Sets in a batch; None for all."""
        return None

    @property
    def seconds(self) -> float | None:
        """The time allowed for one fit."""
        return None

    def patience_for(self, model: ChoiceModel) -> int | None:
        """How many epochs without a better validation NLL end the fit. None never stops early."""
        return None

    def optimizer(self, model: Any) -> Optimizer:
        raise NotImplementedError

    def objection(self, model: ChoiceModel) -> str | None:
        """Why this solver cannot fit the model, if it cannot."""
        if model.needs_lightnings_loop and not self.batch:
            return "it would ignore the model's own configure_optimizers or training_step"
        if self.batch and model.batch_objection:
            return model.batch_objection
        if model.is_sparse and self.name != "newton":
            return "its steps cannot give the exact zeros of model.l1"
        return None


@dataclass(kw_only=True)
class Newton(Solver):
    """Newton's method: a line search for convex models, a trust region for mixtures. Stops on the decrement.

    With `optional`, a model that it cannot fit gets its own usual solver instead of an error.

    >>> cl.fit(cl.LCL(), choices, solver=cl.Newton(max_iterations=50)).converged
    True
    """

    name, restarts = "newton", 18
    max_iterations: int = 1000
    tolerance: float = TOLERANCE
    optional: bool = False

    def optimizer(self, model: ExactModel) -> Optimizer:
        return (LineSearchNewton if model.is_convex else TrustRegionNewton)(model.vector, self.tolerance)

    def objection(self, model: ChoiceModel) -> str | None:
        return super().objection(model) or model.hessian_objection


@dataclass(kw_only=True)
class EM(Solver):
    """Expectation-maximisation with Newton steps, for mixtures. Stops on the gradient's norm.

    >>> classes = cl.fit(cl.MixedLogit(components=2, restarts=1), choices, solver=cl.EM(tolerance=1e-4))
    >>> classes.summary()["solver"]
    'em'
    """

    name, restarts = "em", 4
    max_iterations: int = 2000
    tolerance: float = 1e-6
    accelerate: bool = True

    def optimizer(self, model: ExactModel) -> Optimizer:
        return ExpectationMaximisation(model.vector, self.tolerance, self.accelerate)

    def objection(self, model: ChoiceModel) -> str | None:
        return super().objection(model) or model.hessian_objection if model.has_many_optima else "it is for mixtures"


@dataclass(kw_only=True)
class LBFGS(Solver):
    """L-BFGS, which needs no Hessian: for any model. Stops on the gradient's norm.

    >>> abs(cl.fit(cl.LCL(), choices, solver=cl.LBFGS()).nll - fit.nll) < 1e-6
    True
    """

    name, restarts = "lbfgs", 4
    max_iterations: int = 5000
    tolerance: float = 1e-7
    history: int = 100

    def optimizer(self, model: ChoiceModel) -> Optimizer:
        affordable = max(_HISTORY_VALUES // len(model.flat_parameters()), _LEAST_HISTORY)
        return LimitedMemoryBFGS(model.parameters(), self.tolerance, min(self.history, affordable))


@dataclass(kw_only=True)
class Adam(Solver):
    """The paper's recipe: amsgrad on small batches, for `max_iterations` epochs or `max_seconds`.

    It stops early after `patience` epochs without a better validation NLL, and keeps the best epoch. None means 20,
    but never for the MNL, the LCL and their mixtures, as in the paper. A model's own optimiser takes Adam's place.

    `weight_decay` is AdamW's: each step also shrinks every parameter by `lr * weight_decay` of itself.

    >>> solver = cl.Adam(lr=0.05, weight_decay=0.01, max_iterations=3)
    >>> cl.fit(cl.LCL(), choices, solver=solver).iterations
    3
    """

    name, restarts = "adam", 1
    max_iterations: int = 500
    lr: float = 0.001
    weight_decay: float = 0.0
    batch_size: int = 128
    max_seconds: float = 3600.0
    patience: int | None = None

    @property
    def batch(self) -> int:
        return self.batch_size

    @property
    def seconds(self) -> float:
        return self.max_seconds

    def patience_for(self, model: ChoiceModel) -> int | None:
        return self.patience or model.default_patience

    def optimizer(self, model: ChoiceModel) -> Optimizer:
        if self.weight_decay:
            return torch.optim.AdamW(model.parameters(), lr=self.lr, weight_decay=self.weight_decay, amsgrad=True)
        return torch.optim.Adam(model.parameters(), lr=self.lr, amsgrad=True)

    def objection(self, model: ChoiceModel) -> str | None:
        for key in ("lr", "weight_decay"):
            if model.has_own_optimizer and getattr(self, key) != getattr(Adam, key):
                return f"solver.{key} would be ignored, since the model's configure_optimizers makes the optimiser"
        return super().objection(model)


_SOLVERS = {solver.name: solver for solver in (Newton, EM, LBFGS, Adam)}


def solver_for(model: ChoiceModel, solver: Solver | str | None) -> Solver:
    """The solver that was asked for, refused if it cannot fit the model. None gives the model's usual one.

    Once the model is built, its size is checked too.
    """
    if isinstance(solver, Newton) and solver.optional and model.usual_solver != "newton":
        usual = solver_for(model, None)
        changed = {key: getattr(solver, key) for key in ("max_iterations", "tolerance")}
        changed = {key: value for key, value in changed.items() if value != getattr(Newton, key)}
        if "tolerance" in changed and isinstance(usual, Adam):
            raise ContextLogitError(f"The {model.title} is fitted by Adam, which has no tolerance. Use solver=lbfgs.")
        return replace(usual, **changed)
    solver = solver or (Newton(optional=True) if model.usual_solver == "newton" else model.usual_solver)
    if isinstance(solver, str):
        if solver not in _SOLVERS:
            raise ContextLogitError(f"There is no solver {solver!r}. {suggest(solver, _SOLVERS)}")
        solver = _SOLVERS[solver]()
    if reason := solver.objection(model):
        able = " or ".join(f"solver={name}" for name, other in _SOLVERS.items() if not other().objection(model))
        remedy = f" Use {able}." if able else ""
        raise ContextLogitError(f"solver={solver.name} cannot fit this {model.title}: {reason}.{remedy}")
    return solver

"""The four solvers: their settings, and which models each can fit."""

from dataclasses import dataclass, fields
from typing import ClassVar

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.base import ChoiceModel
from contextlogit.models.objective import MOST_FOR_A_HESSIAN
from contextlogit.solvers.descent import TOLERANCE, Descent
from contextlogit.solvers.em import ExpectationMaximisation
from contextlogit.solvers.first_order import AMSGrad, LimitedMemoryBFGS


@dataclass(kw_only=True)
class Solver:
    name: ClassVar[str]
    restarts: ClassVar[int]  # For a mixture that does not say.
    max_iterations: int

    def __post_init__(self) -> None:
        for field in fields(self):
            if not isinstance(value := getattr(self, field.name), bool) and not value > 0:
                raise ContextLogitError(f"solver.{field.name} must be above zero (got {value}).")

    @property
    def batch(self) -> int | None:
        """Sets in a batch; None for all."""
        return None

    @property
    def seconds(self) -> float | None:
        """The time allowed for one fit."""
        return None

    def optimizer(self, model: ChoiceModel) -> Descent:
        raise NotImplementedError

    @classmethod
    def objection(cls, model: ChoiceModel) -> str | None:
        """Why this solver cannot fit the model, if it cannot."""
        return "its steps cannot give the exact zeros of model.l1" if model.hparams.get("l1") else None


@dataclass(kw_only=True)
class Newton(Solver):
    """Newton's method: a line search for convex models, a trust region for mixtures. Stops on the decrement."""

    name, restarts = "newton", 18
    max_iterations: int = 1000
    tolerance: float = TOLERANCE

    def optimizer(self, model: ChoiceModel) -> Descent:
        return model.newton(tolerance=self.tolerance)

    @classmethod
    def objection(cls, model: ChoiceModel) -> str | None:
        return "a low-rank A has no cheap Hessian" if model.hparams.get("rank") else _too_large(model)


@dataclass(kw_only=True)
class EM(Solver):
    """Expectation-maximisation with Newton steps, for mixtures. Stops on the gradient's norm."""

    name, restarts = "em", 4
    max_iterations: int = 2000
    tolerance: float = 1e-6
    accelerate: bool = True

    def optimizer(self, model: ChoiceModel) -> Descent:
        return ExpectationMaximisation(model.vector, self.tolerance, self.accelerate)

    @classmethod
    def objection(cls, model: ChoiceModel) -> str | None:
        return _too_large(model) if model.is_mixture else "it is for mixtures"


@dataclass(kw_only=True)
class LBFGS(Solver):
    """L-BFGS, which needs no Hessian: for a low-rank A and for many features. Stops on the gradient's norm."""

    name, restarts = "lbfgs", 4
    max_iterations: int = 5000
    tolerance: float = 1e-7
    history: int = 100

    def optimizer(self, model: ChoiceModel) -> Descent:
        return LimitedMemoryBFGS(model.vector, self.tolerance, self.history)


@dataclass(kw_only=True)
class Adam(Solver):
    """The paper's recipe: amsgrad on small batches, for `max_iterations` epochs or `max_seconds`."""

    name, restarts = "adam", 1
    max_iterations: int = 500
    lr: float = 0.001
    batch_size: int = 128
    max_seconds: float = 3600.0

    @property
    def batch(self) -> int:
        return self.batch_size

    @property
    def seconds(self) -> float:
        return self.max_seconds

    def optimizer(self, model: ChoiceModel) -> Descent:
        return AMSGrad(model.vector, self.lr)


_SOLVERS = {solver.name: solver for solver in (Newton, EM, LBFGS, Adam)}


def solver_for(model: ChoiceModel, solver: Solver | str | None) -> Solver:
    """The solver that was asked for, refused if it cannot fit the model. None gives Newton, or L-BFGS for a low rank.

    Once the model is built, its size is checked too.
    """
    if solver is None:
        solver = "lbfgs" if model.hparams.get("rank") else "newton"
    if isinstance(solver, str):
        if solver not in _SOLVERS:
            raise ContextLogitError(f"There is no solver {solver!r}. {suggest(solver, _SOLVERS)}")
        solver = _SOLVERS[solver]()
    if reason := solver.objection(model):
        able = " or ".join(f"solver={name}" for name, other in _SOLVERS.items() if not other.objection(model))
        remedy = f" Use {able}." if able else ""
        raise ContextLogitError(f"solver={solver.name} cannot fit this {model.title}: {reason}.{remedy}")
    return solver


def _too_large(model: ChoiceModel) -> str | None:
    if not model.is_built or model.layout.size <= MOST_FOR_A_HESSIAN:
        return None
    return (
        f"{model.design.features} features give {model.layout.size:,} parameters, and a full Hessian is limited to "
        f"{MOST_FOR_A_HESSIAN:,}. An LCL with model.rank=5, or with a few model.effects, has far fewer"
    )

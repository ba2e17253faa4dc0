"""From an unfitted model to its optimum. The model says what it needs chosen, and where it starts."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

from contextlogit.choices import ChoiceSets
from contextlogit.data.split import split
from contextlogit.errors import ContextLogitError
from contextlogit.models.base import ChoiceModel
from contextlogit.models.standardisation import weight_unit
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.restarts import Starts, search
from contextlogit.solvers.sampled_newton import started_on_a_sample
from contextlogit.solvers.solvers import LBFGS, Newton, Solver, solver_for

_AS_GOOD = 2.0  # A smaller gain in total NLL is often luck, and would bend an effect that is straight.
_FEW_STEPS = 30


def solve(
    model: ChoiceModel, choices: ChoiceSets, driver: Driver, baseline: ChoiceModel | None = None
) -> Starts | None:
    """Build the model on `choices` and optimise it, starting from its baseline, which is fitted if not given."""
    tune(model, choices, driver.validation, driver.seed)
    driver = replace(driver, solver=solver_for(model.build(choices, driver.seed), driver.solver))
    cold = driver.solver.batch is not None  # The paper's Adam takes no warm start.
    baseline = baseline if baseline is not None and baseline.is_exact else None
    if model.has_many_optima:
        if baseline is None and not cold and (baseline := model.baseline()) is not None:
            solve(baseline, choices, driver.unlogged("baseline"))
        return search(model, choices, driver, baseline)  # type: ignore[arg-type]
    if quicker := started_on_a_sample(model, choices, driver.solver):
        driver = replace(driver, solver=quicker)
    else:
        model.start(choices, baseline, None if cold else partial(refit, roughly=True), driver.seed)
    driver.run(model, choices)
    return None


def refit(model: ChoiceModel, choices: ChoiceSets, solver: Solver | None = None, *, roughly: bool = False) -> bool:
    """Optimise a built model from where it stands. Returns whether it converged.

    `roughly` goes only as far as a starting point needs.
    """
    if solver is None and model.has_hessian:
        solver = Newton(tolerance=10.0, max_iterations=_FEW_STEPS) if roughly else Newton()
    elif solver is None:
        solver = LBFGS(tolerance=1e-3, max_iterations=_FEW_STEPS) if roughly else LBFGS()
    model.solver = solver
    model.progress.converged = model.objective(choices).minimise(solver.optimizer(model), solver.max_iterations)
    return model.progress.converged


def tune(model: Any, choices: ChoiceSets, validation: ChoiceSets | None, seed: int) -> None:
    """Give each setting that the model leaves open the simplest candidate whose validation NLL is as good as the best.

    The trials are fitted to `choices`. Without `validation`, those are split first.
    """
    if not (keys := model.keys_to_choose()):
        return
    if not validation:
        try:
            choices, validation, _ = split(choices, seed)
        except ContextLogitError as error:
            names = " and ".join(f"model.{key}" for key in keys)
            raise ContextLogitError(f"There are too few choices to choose {names} on. Set a value.") from error
    simplest = {key: candidates[0] for key, candidates in keys.items()}
    trial = copy.deepcopy(model).change(**simplest).build(choices, seed)
    trial.start(choices, None, partial(refit, roughly=True), seed)
    for key, candidates in keys.items():
        nlls = []
        for candidate in candidates:
            refit(trial.change(**{key: candidate}), choices)
            nlls.append(trial.nll(validation) / weight_unit(validation))
        chosen = next(each for each, nll in zip(candidates, nlls, strict=True) if not nll > min(nlls) + _AS_GOOD)
        trial.change(**{key: chosen})
        model.change(**{key: chosen})

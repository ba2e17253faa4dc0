"""From an unfitted model to its optimum: where each kind starts, and what is chosen on the validation split."""

import copy
from dataclasses import replace

import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.split import split
from contextlogit.errors import ContextLogitError
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.models.mixture import Mixture
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.few_draws import start_on_few_draws
from contextlogit.solvers.restarts import Starts, fit_mixture
from contextlogit.solvers.sampled_newton import started_on_a_sample
from contextlogit.solvers.solvers import Newton, Solver, solver_for

# From a spline that is all but straight to one that is all but free.
_SMOOTHINGS = [10.0**exponent for exponent in range(0, -9, -1)]
_AS_GOOD = 2.0  # A smaller gain in total NLL is often luck, and would bend an effect that is straight.
_ROUGHLY = Newton(tolerance=10.0)  # For a baseline that is only a starting point.


def solve(
    model: ChoiceModel, choices: ChoiceSets, driver: Driver, baseline: ChoiceModel | None = None
) -> Starts | None:
    """Build the model on `choices` and optimise it, starting from its baseline, which is fitted if not given."""
    choose_smoothing(model, choices, driver.seed)
    solver_for(model.build(choices, driver.seed), driver.solver)
    if not isinstance(model, ExactModel):
        driver.run(model, choices)
        return None
    if quicker := started_on_a_sample(model, choices, driver.solver):
        replace(driver, solver=quicker).run(model, choices)
        return None
    if model.is_panel and not model.is_mixture:
        start_on_few_draws(model, choices, baseline)
        driver.run(model, choices)
        return None
    cold = driver.solver.batch is not None  # The paper's Adam takes no warm start.
    if baseline is None and not cold and isinstance(baseline := model.baseline(), ExactModel):
        if model.is_mixture:
            solve(baseline, choices, driver.unlogged("baseline"))
        else:
            solver = _ROUGHLY if driver.solver.name == "newton" else driver.solver
            refit(baseline.build_on(model.design), choices, solver)
    start = baseline if isinstance(baseline, ExactModel) else None
    if isinstance(model, Mixture):
        return fit_mixture(model, choices, driver, start)
    if start is not None and not cold:
        model.start_from(start)
    if model.layout.rank is not None:
        factor = model.vector.data[-model.design.features * model.layout.rank :]
        factor.normal_(std=0.1, generator=torch.Generator().manual_seed(driver.seed))
    driver.run(model, choices)
    return None


def refit(model: ChoiceModel, choices: ChoiceSets, solver: Solver | None = None) -> bool:
    """Optimise a built model from where it stands, without a Trainer. Returns whether it converged."""
    solver = solver or Newton()
    model.solver = solver
    model.progress.converged = model.objective(choices).minimise(solver.optimizer(model), solver.max_iterations)
    return model.progress.converged


def choose_smoothing(model: ChoiceModel, choices: ChoiceSets, seed: int) -> None:
    """Give a spline that has none the most smoothing whose validation NLL is as good as the best."""
    if not isinstance(model, LCL) or not model.needs_smoothing:
        return
    try:
        train, validation, _ = split(choices, seed)
    except ContextLogitError as error:
        raise ContextLogitError("There are too few choices to choose a smoothing on. Set model.smoothing.") from error
    trial, scores = copy.deepcopy(model).build(train), {}
    for smoothing in _SMOOTHINGS:
        refit(trial.change(smoothing=smoothing), train)
        scores[smoothing] = trial.nll(validation)
    good_enough = min(scores.values()) + _AS_GOOD
    model.change(smoothing=max(smoothing for smoothing, nll in scores.items() if nll <= good_enough))

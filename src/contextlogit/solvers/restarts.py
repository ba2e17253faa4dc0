"""Seeded restarts for mixtures, whose objective has many local optima.

A few starts are drawn at random. Each later one changes a part of the best optimum so far, which finds
better optima than a fresh start does, in fewer steps.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import torch
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.exact import ExactModel
from contextlogit.models.heterogeneity.people import people_of
from contextlogit.models.mixture import Mixture
from contextlogit.models.mnl import MNL
from contextlogit.models.training import Progress
from contextlogit.solvers.descent import Descent
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.lbfgs import LimitedMemoryBFGS
from contextlogit.solvers.moves import Moves
from contextlogit.solvers.solvers import Newton, Solver
from contextlogit.solvers.trust_region import TrustRegionNewton

# With over four times this many item rows, starts are compared on a subsample of about this many.
SEARCH_ROWS = 750_000
_FEWEST_SEARCHED = 2000
_FINALISTS = 6
_STARTS_A_FRESH_ONE, _STARTS_A_CLASS = 9, 2
_FEW_FEATURES = 12  # A step's cost grows as the fourth power of their number, so more get fewer starts.
_ROUGH = 0.01  # The tolerance for a start, in NLL. Only the best one is taken all the way.


@dataclass
class Starts:
    """How many starts were tried, how many ended at the best value, and on how many choices."""

    tried: int
    reached_best: int
    choices: int


class _End(NamedTuple):
    loss: float
    vector: Tensor
    start: Tensor


@dataclass(kw_only=True)
class _Racing(Newton):
    to_beat: float = field(default=math.inf, repr=False)

    def __post_init__(self) -> None:
        """Its settings are those of a solver that has been checked."""

    def optimizer(self, model: ExactModel) -> Descent:
        return TrustRegionNewton(model.vector, self.tolerance, self.to_beat)


def search(model: Mixture, choices: ChoiceSets, driver: Driver, baseline: ExactModel | None) -> Starts:
    """Leave a built mixture at the best optimum found. It never ends above a `baseline` that it contains."""
    generator, warm = Generator().manual_seed(driver.seed), not driver.solver.batch  # The paper's Adam starts cold.
    count, few_features = _count(model, choices, driver.solver), model.design.features <= _FEW_FEATURES
    sample = _subsample(model, choices, generator) if warm or count > 1 else choices
    contained = [] if baseline is None else [model.start_from(baseline).vector.detach().clone()]

    # 1. Compare starts. On large data an earlier fit to a part of it has done that already. But where each class has
    # a context of its own, the best pairing for a part is often not the best for the whole.
    earlier: Any = driver.start if (model.layout.contexts == model.layout.contexts[0]).all() else None
    if sample is not choices and warm and earlier and earlier.starts and earlier.layout.matches(model.layout):
        finalists, starts = [earlier.vector.detach().cpu()], earlier.starts
    else:
        theta = _common_taste(model, sample)
        fresh = [model.heterogeneity.random_start(theta, generator) for _ in range(-(-count // _STARTS_A_FRESH_ONE))]
        if warm:
            fresh[: len(contained)] = contained
        if count == 1 and sample is choices:
            finalists, starts = fresh, Starts(1, 1, len(choices))
        else:
            ends = _ends(model, sample, driver, fresh, Moves(model, sample, theta, generator), count)
            reached = sum(end.loss <= ends[0].loss * (1 + 1e-6) + 5 * _ROUGH for end in ends)
            finalists, starts = [end.vector for end in ends[:_FINALISTS]], Starts(len(ends), reached, len(sample))
            if sample is choices:  # Where it is cheap, again from its start, so that loggers see a whole fit.
                finalists = [ends[0].start if few_features else ends[0].vector]

    # 2. Most steps from a subsample's optimum are as well taken on a sample of medium size.
    if sample is not choices:
        medium = _drawn(model, choices, round((len(sample) * len(choices)) ** 0.5), generator)
        _from_best(model, finalists, medium, _rough(driver, "medium"))
        finalists = [*contained, model.vector.detach().clone()]

    # 3. Take the best all the way, on all the sets.
    _from_best(model, finalists, choices, driver)
    model.starts = starts
    return starts


def _count(model: Mixture, choices: ChoiceSets, solver: Solver) -> int:
    """How many starts to try. Where they are cheap, each class adds some."""
    if given := model.settings["restarts"]:
        return given
    if model.design.features > _FEW_FEATURES:
        return min(solver.restarts, 2)
    is_cheap = isinstance(solver, Newton) and _searched_sets(choices) == len(choices)
    return solver.restarts + (_STARTS_A_CLASS * model.layout.components if is_cheap else 0)


def _ends(
    model: Mixture, sets: ChoiceSets, driver: Driver, fresh: list[Tensor], moves: Moves, count: int
) -> list[_End]:
    """Where each start ended, the best first."""
    ends: list[_End] = []
    for number in range(count):
        start = fresh.pop(0) if fresh else moves(ends[0].vector)
        _from_best(model, [start], sets, _rough(driver, f"start{number}", ends[0].loss if ends else math.inf))
        loss = model.objective(sets)(model.vector, Order.VALUE).loss
        ends.append(_End(loss, model.vector.detach().clone(), start))
        ends.sort(key=lambda end: end.loss)
    return ends


def _rough(driver: Driver, part: str, to_beat: float = math.inf) -> Driver:
    solver = driver.solver
    if isinstance(solver, Newton):
        solver = _Racing(max_iterations=solver.max_iterations, tolerance=max(solver.tolerance, _ROUGH), to_beat=to_beat)
    return replace(driver.unlogged(part), solver=solver)


def _from_best(model: Mixture, starts: list[Tensor], choices: ChoiceSets, driver: Driver) -> None:
    objective, model.progress = model.objective(choices), Progress()
    start = starts[0] if len(starts) == 1 else min(starts, key=lambda each: objective(each, Order.VALUE).loss)
    driver.run(model.set_vector(start), choices)


def _searched_sets(choices: ChoiceSets) -> int:
    count = max(len(choices) * SEARCH_ROWS // choices.items, _FEWEST_SEARCHED)
    return len(choices) if 4 * count > len(choices) else count


def _subsample(model: Mixture, choices: ChoiceSets, generator: Generator) -> ChoiceSets:
    count = _searched_sets(choices)
    return choices if count == len(choices) else _drawn(model, choices, count, generator)


def _drawn(model: Mixture, choices: ChoiceSets, count: int, generator: Generator) -> ChoiceSets:
    if model.is_panel and choices.choosers is not None:  # Whole people.
        person = people_of(choices)
        people = int(person.max()) + 1
        return choices[torch.randperm(people, generator=generator)[person] <= people * count // len(choices)]
    return choices[torch.randperm(len(choices), generator=generator)[:count].sort().values]


def _common_taste(model: Mixture, choices: ChoiceSets) -> Tensor:
    """Roughly the MNL's coefficients. The penalty keeps them finite."""
    mnl = MNL(l2=1e-3).build_on(model.design)
    mnl.objective(choices).minimise(LimitedMemoryBFGS([mnl.vector], tolerance=1e-3))
    return mnl.dense()[0, : model.design.features, 0]

"""Seeded restarts for mixtures, whose objective has many local optima.

A few starts are scattered afresh. Each later one changes a part of the best optimum so far, which finds
better optima than a fresh start does, in fewer steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.exact import ExactModel
from contextlogit.models.mixture import Mixture
from contextlogit.models.mnl import MNL
from contextlogit.models.training import Progress
from contextlogit.solvers.callbacks import MAIN_STAGE, watches_the_main_fit
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.lbfgs import LimitedMemoryBFGS

# With over four times this many item rows, starts are compared on a subsample of about this many.
SEARCH_ROWS = 750_000
_FEWEST_SEARCHED = 2000
_FINALISTS = 6
_FEW_FEATURES = 12  # A step's cost grows as the fourth power of their number, so more get fewer starts.


@dataclass
class Starts:
    """How many starts were tried, how many ended at the best value, and on how many choices."""

    tried: int
    reached_best: int
    choices: int


class _End(NamedTuple):
    loss: float
    vector: Tensor
    progress: Progress


def fit_mixture(model: Mixture, choices: ChoiceSets, driver: Driver, baseline: ExactModel | None) -> Starts:
    """Leave a built mixture at the best optimum found. It never ends above a `baseline` that it contains."""
    generator = Generator().manual_seed(driver.seed)
    usual = driver.solver.restarts
    count = model.restarts or (usual if model.design.features <= _FEW_FEATURES else min(usual, 2))
    sample = choices if count == 1 and driver.solver.batch else _subsample(choices, generator)
    theta = _common_taste(model, sample)
    contained = [] if baseline is None else [model.start_from(baseline).vector.detach().clone()]
    fresh = [model.scattered(theta, generator) for _ in range(-(-count // 6))]
    if not driver.solver.batch:  # The paper's Adam takes no warm start.
        fresh[: len(contained)] = contained
    if count == 1 and sample is choices:
        driver.run(model.set_vector(fresh[0]), choices)
        return Starts(1, 1, len(choices))

    ends: list[_End] = []
    for number in range(count):
        start = fresh.pop(0) if fresh else model.shaken(ends[0].vector, theta, number, generator)
        model.progress = Progress()
        driver.unlogged(f"start{number}").run(model.set_vector(start), sample)
        loss = model.objective(sample)(model.vector, Order.VALUE).loss
        ends.append(_End(loss, model.vector.detach().clone(), model.progress))
        ends.sort(key=lambda end: end.loss)
    best = ends[0]
    if sample is choices:
        model.set_vector(best.vector).progress = best.progress
        driver.log_losses(best.progress.losses)
        if driver.stage == MAIN_STAGE and watches_the_main_fit(driver.trainer):
            driver.run(model, choices)
    else:
        # Most steps from a subsample's optimum are as well taken on a sample of middling size.
        middling = _drawn(choices, round((len(sample) * len(choices)) ** 0.5), generator)
        _from_best(model, [end.vector for end in ends[:_FINALISTS]], middling, driver.unlogged("middling"))
        _from_best(model, [*contained, model.vector.detach().clone()], choices, driver)
    return Starts(count, sum(end.loss <= best.loss * (1 + 1e-6) + 0.01 for end in ends), len(sample))


def _from_best(model: Mixture, starts: list[Tensor], choices: ChoiceSets, driver: Driver) -> None:
    objective, model.progress = model.objective(choices), Progress()
    driver.run(model.set_vector(min(starts, key=lambda start: objective(start, Order.VALUE).loss)), choices)


def _subsample(choices: ChoiceSets, generator: Generator) -> ChoiceSets:
    count = max(len(choices) * SEARCH_ROWS // choices.items, _FEWEST_SEARCHED)
    if 4 * count > len(choices):
        return choices
    return _drawn(choices, count, generator)


def _drawn(choices: ChoiceSets, count: int, generator: Generator) -> ChoiceSets:
    return choices[torch.randperm(len(choices), generator=generator)[:count].sort().values]


def _common_taste(model: Mixture, choices: ChoiceSets) -> Tensor:
    """Roughly the MNL's coefficients. The penalty keeps them finite."""
    mnl = MNL(l2=1e-3).build_on(model.design)
    mnl.objective(choices).minimise(LimitedMemoryBFGS([mnl.vector], tolerance=1e-3))
    return mnl.unpack()["theta"]

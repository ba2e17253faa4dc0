"""Seeded restarts for mixtures, whose objective has many local optima."""

from dataclasses import dataclass

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel, Progress
from contextlogit.models.mnl import MNL
from contextlogit.optim.first_order import LimitedMemoryBFGS
from contextlogit.solvers.driver import Driver

# With over twice this many item rows, starts are compared on a subsample of about this many.
SEARCH_ROWS = 1_000_000


@dataclass
class Starts:
    """How many starts were tried, how many ended at the best value, and on how many choices."""

    tried: int
    reached_best: int
    choices: int


def fit_mixture(
    model: ChoiceModel, choices: ChoiceSets, driver: Driver, baseline: ChoiceModel | None
) -> Starts:
    """Leave a built mixture at the best optimum found. It never ends above a `baseline` that it contains."""
    generator = torch.Generator().manual_seed(driver.seed)
    count = model.hparams["restarts"] or driver.solver.restarts
    sample = choices if count == 1 else _subsample(choices, generator)
    theta = _common_taste(model, sample)
    starts = [_scattered(model, theta, generator) for _ in range(count)]
    contained = [] if baseline is None else [model.start_from(baseline).vector.detach().clone()]
    if contained and not driver.solver.batch:
        # Any class of the baseline could go with any feature, so half the starts try other pairings.
        blocks = model.layout.blocks(contained[0])
        pairings = [
            blocks[torch.randperm(len(blocks), generator=generator)].flatten()
            for _ in range((count - 1) // 2)
        ]
        starts[: 1 + len(pairings)] = contained + pairings
    if count == 1:
        driver.run(model.place(starts[0]), choices)
        return Starts(1, 1, len(choices))

    ends: list[tuple[float, Tensor, Progress]] = []
    for number, start in enumerate(starts):
        model.progress = Progress()
        driver.unlogged(f"start{number}").run(model.place(start), sample)
        ends.append(
            (
                model.objective(sample)(model.vector, Order.VALUE).loss,
                model.vector.detach().clone(),
                model.progress,
            )
        )
    ends.sort(key=lambda end: end[0])
    least, best, progress = ends[0]
    if sample is choices:
        model.place(best).progress = progress
        driver.log_losses(progress.losses)
    else:
        objective = model.objective(choices)
        finalists = contained + [vector for _, vector, _ in ends[:4]]
        model.progress = Progress()
        driver.run(
            model.place(min(finalists, key=lambda vector: objective(vector, Order.VALUE).loss)), choices
        )
    return Starts(count, sum(loss <= least + 0.01 + 1e-6 * least for loss, _, _ in ends), len(sample))


def _subsample(choices: ChoiceSets, generator: torch.Generator) -> ChoiceSets:
    if choices.items <= 2 * SEARCH_ROWS:
        return choices
    count = max(len(choices) * SEARCH_ROWS // choices.items, 2000)
    return (
        choices
        if 2 * count > len(choices)
        else choices[torch.randperm(len(choices), generator=generator)[:count].sort().values]
    )


def _common_taste(model: ChoiceModel, choices: ChoiceSets) -> Tensor:
    """Roughly the MNL's coefficients. The penalty keeps them finite."""
    mnl = MNL(l2=1e-3).adopt(model.design)
    mnl.objective(choices).minimise(LimitedMemoryBFGS(mnl.vector, tolerance=1e-3))
    return mnl.unpack()["theta"]


def _scattered(model: ChoiceModel, theta: Tensor, generator: torch.Generator) -> Tensor:
    """Equal components around theta, without context."""
    dense = theta.new_zeros(model.layout.components, len(theta), model.design.terms)
    dense[..., 0] = theta + SPREAD * torch.randn(dense.shape[:2], generator=generator, dtype=theta.dtype)
    return model.layout.flatten(dense)


SPREAD = 1.0

"""Where a model with random coefficients starts: at its optimum on far fewer draws, whose steps are cheap."""

import copy

import torch

from contextlogit.choices import ChoiceSets
from contextlogit.models.exact import ExactModel
from contextlogit.models.panels.random_layout import RandomLayout
from contextlogit.solvers.solvers import LBFGS, Newton

_FIRST_DRAWS, _GROWTH = 64, 8
_MOST_STEPS = 30


def start_on_few_draws(model: ExactModel, choices: ChoiceSets, baseline: object) -> None:
    """Or at a fitted `baseline` with the same draws, so that the model cannot end worse than it."""
    if isinstance(baseline, ExactModel):
        model.start_from(baseline)
        return
    layout, draws = model.layout, _FIRST_DRAWS
    assert isinstance(layout, RandomLayout)
    trial = copy.deepcopy(model).change(random=None).build_on(model.design)
    _roughly(trial, choices)
    model.start_from(trial)
    medians = model.vector.data[layout.random]
    model.vector.data[layout.random] = torch.where(medians * layout.signs < 0, 0.1 * layout.signs, medians)
    while 4 * draws <= model.settings["draws"]:
        _roughly(trial := copy.deepcopy(model).change(draws=draws), choices)
        layout.spreads(trial.vector.data).abs_()
        model.set_vector(trial.vector)
        draws *= _GROWTH


def _roughly(model: ExactModel, choices: ChoiceSets) -> None:
    solver = Newton(tolerance=10.0) if model.has_hessian else LBFGS(tolerance=1e-3)
    model.objective(choices).minimise(solver.optimizer(model), _MOST_STEPS)

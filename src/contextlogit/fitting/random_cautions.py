"""Reasons not to trust a fit with random coefficients."""

from collections.abc import Iterator

import torch

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.uncertainty import Uncertainty, has_sampling_weights
from contextlogit.kernels.basis import Order
from contextlogit.models.exact import ExactModel
from contextlogit.models.panels.random_layout import RandomLayout
from contextlogit.models.panels.simulated import SimulatedLikelihood

_TOLERABLE_SHIFT = 0.5  # In standard errors.


def random_cautions(model: ExactModel, choices: ChoiceSets, known: Uncertainty) -> Iterator[str]:
    if not isinstance(layout := model.layout, RandomLayout):
        return
    if choices.choosers is None:
        yield (
            "Without data.chooser, every choice is taken to be a new person's, which says little about how tastes "
            "vary. If people chose more than once, name their column."
        )
    for feature in layout.random[model.vector.detach()[layout.random] * layout.signs < 0]:
        name, sign = model.design.names[feature], "positive" if model.vector[feature] > 0 else "negative"
        yield (
            f"{name} was given a {model.settings['random'][name]} coefficient, but the best fit makes it {sign} for "
            "everyone. Check the feature, or change its distribution."
        )
    if model.progress.converged:
        yield from _too_few_draws(model, layout, choices, known)


def _too_few_draws(model: ExactModel, layout: RandomLayout, choices: ChoiceSets, known: Uncertainty) -> Iterator[str]:
    """How far one Newton step on other draws would move the estimates."""
    vector, draws, own = model.vector.detach(), model.settings["draws"], model.likelihood(choices)
    here = own(vector, Order.HESSIAN)
    other = SimulatedLikelihood(model.design, layout, choices, draws, seed=1)(vector, Order.GRADIENT)
    stiffness = here.hessian + (own.weight * model.penalties()[0]).diag()
    step = torch.linalg.pinv(stiffness, rtol=1e-10, hermitian=True) @ (other.gradient - here.gradient)
    settled = torch.cat([known.lost, known.diverging], 1).norm(dim=1) < 1e-3
    # The two sets of draws both err, and only one of them is in the fit.
    shifts = (step / known.covariance.diagonal().sqrt())[settled].abs() / 2**0.5
    if len(shifts) and (shift := float(shifts.max())) > _TOLERABLE_SHIFT:
        nll = (
            ""
            if has_sampling_weights(choices)
            else f" With other draws the NLL differs by {abs(other.nll - here.nll):.1f}."
        )
        yield (
            f"{draws:,} draws are too few: they leave an error of about {shift:.1f} standard errors in some estimates."
            f"{nll} Try model.draws={2 ** (8 * draws - 1).bit_length()}."
        )

"""Simulations in which something other than context, or a bent context effect, drives the choices."""

import copy

import numpy as np
import torch

from benchmarks.simulations import chosen_by, equal_sets, fitted, normal, p_value, scattered_items
from contextlogit import LCL, MNL, context_curves
from contextlogit.data.split import split
from contextlogit.fitting.significance import THRESHOLD


def standardised(choices):
    rows = choices.features
    return (rows - rows.mean(0)) / rows.std(0)


def own_curved_utility(choices):
    """Each row's utility under the curved MNL of the real choices."""
    return fitted(MNL(curves=True), choices).model.probabilities(choices).log()


def smooth_utility(choices):
    """For a network's six features: concave in each, with no straight piece and no corner."""
    return standardised(choices).asinh() @ torch.tensor([0.3, -0.6, 0.2, 0.8, 0.6, 0.9], dtype=torch.float64)


def in_degree_on_shared_neighbors(choices):
    """Each row's utility from an entry of 1 in that place of A."""
    in_degree, shared_neighbors = standardised(choices).T[:2]
    set_mean = torch.segment_reduce(in_degree, "mean", lengths=choices.sizes)
    return set_mean.repeat_interleave(choices.sizes) * shared_neighbors


def rates_with_curves(choices, utility, runs):
    """How often the plain test fires, and how often the test with curves does."""
    simulated = (chosen_by(utility, choices, seed) for seed in range(runs))
    return np.mean([(p_value(each) < THRESHOLD, p_value(each, curves=True) < THRESHOLD) for each in simulated], 0)


def tailored_sets(seed, effect, sets=3000):
    """Choosers with more `taste` care more for x0, and are offered more of it. `effect` is that of x0 on x1."""
    generator = torch.Generator().manual_seed(seed)
    taste, items = normal(generator, sets), scattered_items(generator, sets)
    items[..., 0] += taste[:, None]
    coefficients = torch.stack([0.5 + 0.5 * taste, -0.5 + effect * items[..., 0].mean(1), 0.3 + 0 * taste], 1)
    return equal_sets(items, coefficients, generator, controls=taste, control_names=["taste"])


def rates_with_controls(effect, runs):
    """How often the plain test fires, and how often the test with controls does."""
    fired = []
    for seed in range(runs):
        controlled = tailored_sets(seed, effect)
        plain = copy.copy(controlled)
        plain.controls, plain.control_names = None, []
        fired.append((p_value(plain) < THRESHOLD, p_value(controlled) < THRESHOLD))
    return np.mean(fired, 0)


def u_shape(mean):
    return 0.4 * mean**2 - 0.5


def line(mean):
    return 0.4 * mean


def shaped_sets(seed, shape, sets=6000):
    """The coefficient of x1 is `shape` of the set's mean x0."""
    generator = torch.Generator().manual_seed(seed)
    items = scattered_items(generator, sets, features=2)
    mean = items[..., 0].mean(1)
    return equal_sets(items, torch.stack([0.5 + 0 * mean, shape(mean)], 1), generator)


def spline_against_lcl(seed, shape):
    """On held-out choices, the spline's NLL less the LCL's, a choice, and that gap's standard error.

    Then, for the spline and for the LCL, the root mean square error of the effect over means from -2 to 2.
    """
    train, _, test = split(shaped_sets(seed, shape), seed)
    fits = [fitted(model, train) for model in (LCL(context="spline"), LCL())]
    gaps = (fits[1].model(test) - fits[0].model(test)).detach()
    misses = []
    for fit in fits:
        curve = context_curves(fit, train).query("of == 'x0' and on == 'x1' and count.isna() and -2 <= mean <= 2")
        misses.append(((curve["coefficient"] - shape(curve["mean"])) ** 2).mean() ** 0.5)
    return float(gaps.mean()), float(gaps.std()) / len(gaps) ** 0.5, *misses

"""Simulated choices whose truth is known, and a quick fit to judge them by."""

import torch

from contextlogit import LCL, ChoiceSets, likelihood_ratio_test
from contextlogit.fitting.fit import fit_at_optimum
from contextlogit.solvers.solve import refit, tune


def normal(generator, *shape):
    return torch.randn(*shape, generator=generator, dtype=torch.float64)


def fitted(model, choices, errors="classical"):
    """Newton's method from zero, with new scales and knots. It skips the Trainer, for thousands of fits."""
    tune(model, choices, None, seed=0)
    if not refit(model.build(choices), choices):
        raise RuntimeError(f"A simulated {model.title} did not converge.")
    return fit_at_optimum(model, choices, errors)


def p_value(choices, **settings):
    """Of the likelihood-ratio test of an LCL against its baseline."""
    model = LCL(**settings)
    return likelihood_ratio_test(fitted(model, choices), fitted(model.baseline(), choices)).p_value


def equal_sets(items, coefficients, generator, **extras):
    """(n, size, d) items, and choices from them by a logit with (n, d) coefficients."""
    sets, size, _ = items.shape
    chosen = torch.multinomial((items @ coefficients[..., None])[..., 0].softmax(1), 1, generator=generator)[:, 0]
    return ChoiceSets(items.flatten(0, 1), range(0, sets * size + 1, size), chosen, **extras)


def scattered_items(generator, sets, size=5, features=3):
    """(n, size, d) standard normal about a standard normal centre for each set."""
    return normal(generator, sets, 1, features) + normal(generator, sets, size, features)


def chosen_by(utility, choices, seed):
    """The same sets, with choices by a logit on each row's utility."""
    gumbel = -torch.empty_like(utility).exponential_(generator=torch.Generator().manual_seed(seed)).log()
    noisy = utility + gumbel
    best = torch.segment_reduce(noisy, "max", lengths=choices.sizes).repeat_interleave(choices.sizes)
    return choices.with_chosen((noisy == best).nonzero()[:, 0] - choices.ptr[:-1])

"""Do the tests and intervals keep their stated rates? Each function runs one study over seeded data sets."""

import numpy as np
import torch

from benchmarks.simulations import equal_sets, fitted, normal, p_value, scattered_items
from contextlogit import LCL
from contextlogit.fitting.significance import wald_test

SETS = 1000
THETA = torch.tensor([1.0, -0.5, 0.3], dtype=torch.float64)
ONE_EFFECT = torch.tensor([[0, 0, 0], [0.4, 0, 0], [0, 0, 0]], dtype=torch.float64)


def generators(runs):
    return (torch.Generator().manual_seed(seed) for seed in range(runs))


def false_rejections(runs, identified):
    """How often the test rejects at 5% with no context effect."""
    rejected = []
    for generator in generators(runs):
        items = scattered_items(generator, SETS)
        if not identified:  # x2's mean copies x0's in every set, which costs three of the nine entries.
            items[..., 2] += (items[..., 0] - items[..., 2]).mean(1, keepdim=True)
        rejected.append(p_value(equal_sets(items, THETA.expand(SETS, 3), generator)) < 0.05)
    return np.mean(rejected)


def covered(table, A):
    truth = torch.cat([THETA, A.flatten()]).numpy()
    return ((table["ci_low_original"] <= truth) & (truth <= table["ci_high_original"])).mean()


def one_true_effect(runs):
    """How often a false entry is marked, how often the true one is, and the coverage of 95% intervals."""
    outcomes = []
    for generator in generators(runs):
        items = scattered_items(generator, SETS)
        table = fitted(LCL(), equal_sets(items, THETA + items.mean(1) @ ONE_EFFECT.T, generator)).coefficients()
        marked, true = table["significant"].dropna().to_numpy(bool), (ONE_EFFECT != 0).flatten().numpy()
        outcomes.append((marked[~true].any(), marked[true].all(), covered(table, ONE_EFFECT)))
    return np.mean(outcomes, 0)


def repeating_choosers(runs, choosers=400):
    """Coverage with classical and with clustered errors, and how often the clustered Wald test rejects at 5%.

    Each chooser meets one set 2 to 8 times, with a little noise on the items, and mostly keeps to a first choice.
    """
    outcomes = []
    for generator in generators(runs):
        who = torch.arange(choosers).repeat_interleave(torch.randint(2, 9, (choosers,), generator=generator))
        items = scattered_items(generator, choosers)[who] + 0.1 * normal(generator, len(who), 5, 3)
        lasting, fresh = (
            -torch.empty(count, 5, dtype=torch.float64).exponential_(generator=generator).log()
            for count in (choosers, len(who))
        )
        # Either noise is Gumbel, so each choice taken alone follows the logit exactly.
        keeps = torch.rand(len(who), 1, generator=generator) < 0.85
        chosen = (items @ THETA + torch.where(keeps, lasting[who], fresh)).argmax(1)
        choices = equal_sets(items, THETA.expand(len(who), 3), generator, choosers=who).with_chosen(chosen)
        fits = [fitted(LCL(), choices, errors) for errors in ("classical", "clustered")]
        coverage = [covered(fit.coefficients(), 0 * ONE_EFFECT) for fit in fits]
        outcomes.append((*coverage, wald_test(fits[1]).p_value < 0.05))
    return np.mean(outcomes, 0)

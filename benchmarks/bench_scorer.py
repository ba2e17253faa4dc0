"""Scoring one set of 20 items under an LCL, beside the formula in plain numpy."""

import numpy as np

import contextlogit as cl
from benchmarks.measure import best_seconds, show

CALLS = 2000

random = np.random.default_rng(0)
choices = cl.ChoiceSets(random.normal(size=(20_000, 6)), np.arange(0, 20_001, 20), random.integers(20, size=1000))
fit, x = cl.fit(cl.LCL(), choices), random.normal(size=(20, 6))
theta, A = (fit.model.unpack(original_units=True)[name].numpy() for name in ("theta", "A"))
score = fit.scorer()


def formula(x):
    utility = x @ (theta + A @ x.mean(0))
    odds = np.exp(utility - utility.max())
    return odds / odds.sum()


np.testing.assert_allclose(score(x), formula(x))
ours, plain = (best_seconds(lambda f=f: [f(x) for _ in range(CALLS)]) / CALLS for f in (score, formula))
show("scorer() for an LCL and 20 items", 1e6 * ours, "microseconds")
show("scorer() for an LCL and 20 items", ours / plain, "x the formula in plain numpy", at_most=10)

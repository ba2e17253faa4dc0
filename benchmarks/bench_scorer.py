"""Scoring one set of 20 items under an LCL, beside the formula in plain numpy."""

import numpy as np
import pandas as pd

import contextlogit as cl
from benchmarks.measure import best_seconds, show

CALLS, SETS, SIZE, NAMES = 2000, 1000, 20, list("abcdef")

random = np.random.default_rng(0)
frame = pd.DataFrame(random.normal(size=(SETS * SIZE, 6)), columns=NAMES).assign(slate=np.arange(SETS).repeat(SIZE))
frame["place"], x = frame.index % SIZE, random.normal(size=(SIZE, 6))

for outside, what in ((None, ""), ("none", ", with an option to choose nothing")):
    picks = random.integers(SIZE + 5 * bool(outside), size=SETS)
    frame["click"] = (picks[:, None] == np.arange(SIZE)).ravel()
    keys = {"situation": "slate", "choice": "click", "item": "place", "features": NAMES, "outside": outside}
    fit = cl.fit(cl.LCL(), cl.ChoiceSets.from_long(frame, **keys))
    theta, A = (fit.model.unpack(original_units=True)[name].numpy() for name in ("theta", "A"))

    def formula(x, theta=theta, A=A[:, :6], outside=outside):
        coefficients = theta + A @ x.mean(0)
        utility = np.append(x @ coefficients[:6], coefficients[6]) if outside else x @ coefficients
        odds = np.exp(utility - utility.max())
        return odds / odds.sum()

    score = fit.scorer()
    np.testing.assert_allclose(score(x), formula(x)[:SIZE])
    ours, plain = (best_seconds(lambda f=f: [f(x) for _ in range(CALLS)]) / CALLS for f in (score, formula))
    show(f"scorer() for an LCL and 20 items{what}", 1e6 * ours, "microseconds")
    show("  which is", ours / plain, "x the formula in plain numpy", at_most=10)

"""How often the interval of willingness to pay holds the truth, where the price is only five errors from zero."""

import warnings

import numpy as np

import contextlogit as cl
from benchmarks.measure import show

STUDIES = 200
THETA, A = np.array([-0.45, 0.9]), np.array([[0.0, -0.1], [0.3, 0.0]])

warnings.simplefilter("ignore", cl.ContextLogitWarning)
random = np.random.default_rng(0)
ptr = np.append(0, random.integers(2, 5, 300).cumsum())
sets = cl.ChoiceSets(random.normal(size=(ptr[-1], 2)), ptr, None)
fits = [cl.fit(cl.LCL(), cl.LCL.given(THETA, A).simulate(sets, seed)) for seed in range(STUDIES)]
for mean in (0, 1):
    price, other = THETA + A @ [mean, mean]
    rows = [fit.willingness_to_pay("x0", {"x0": mean, "x1": mean}).iloc[0] for fit in fits]
    held = np.mean([row["ci_low"] <= -other / price <= row["ci_high"] for row in rows])
    show(f"Where the set means are {mean}, the interval holds", 100 * held, "%", at_least=91.5, at_most=98.5)

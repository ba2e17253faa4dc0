"""Whether the recommended offer is worth what it promises: `python -m benchmarks.bench_offer_studies [STUDIES]`."""

import sys
import warnings

import numpy as np

import contextlogit as cl
from benchmarks.measure import show
from benchmarks.offer_studies import Study, decoy, no_context

STUDIES = int(sys.argv[1]) if sys.argv[1:] else 200
LINES = {
    "a decoy effect": (decoy, None, lambda: cl.MNL(relations=["attraction"])),
    "no context": (no_context, None, cl.LCL),
    "a decoy effect and twelve menus": (decoy, 12, lambda: cl.MNL(relations=["attraction"])),
}

warnings.simplefilter("ignore", cl.ContextLogitWarning)
for name, (context, menus, model) in LINES.items():
    outcomes = [Study(seed, context, menus).outcome(model()) for seed in range(STUDIES)]
    earned, low, high = (np.array([each["recommended"][key] for each in outcomes]) for key in ("earned", "low", "high"))
    best, plain = np.array([(each["best"], each["baseline"]["earned"]) for each in outcomes]).T
    show(
        f"With {name}, the interval holds",
        100 * np.mean((low <= earned) & (earned <= high)),
        "%",
        at_least=90,
        at_most=99,
    )
    show("  the offer earns", 100 * np.mean(earned / best), "% of the best", at_least=None if menus else 97)
    least = None if menus else 100 if context is decoy else 99
    show("  and", 100 * np.mean(earned / plain), "% of the best offer without context", at_least=least)

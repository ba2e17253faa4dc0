"""Runs in xlogit's own environment: fit the electricity panel with 600 draws, and print the seconds and the NLL."""

import sys
import time

import numpy as np
from xlogit import MixedLogit

table, names = np.genfromtxt(sys.argv[1], delimiter=",", names=True), sys.argv[2:]
model, start = MixedLogit(), time.perf_counter()
model.fit(
    X=np.column_stack([table[name] for name in names]),
    y=table["choice"],
    varnames=names,
    alts=table["alt"],
    ids=table["chid"],
    panels=table["id"],
    randvars=dict.fromkeys(names, "n"),
    n_draws=600,
    verbose=0,
)
print(time.perf_counter() - start, -model.loglikelihood)

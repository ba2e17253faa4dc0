"""Runs in xlogit's own environment: fit the padded arrays in a file, and print the seconds and the NLL."""

import sys
import time

import numpy as np
from xlogit import MultinomialLogit

with np.load(sys.argv[1]) as arrays:
    columns, chosen, available = arrays["columns"], arrays["chosen"], arrays["available"]
sets, size, count = columns.shape
model, start = MultinomialLogit(), time.perf_counter()
model.fit(
    X=columns.reshape(-1, count),
    y=(np.arange(size) == chosen[:, None]).ravel().astype(int),
    varnames=[f"x{place}" for place in range(count)],
    alts=np.tile(np.arange(size), sets),
    ids=np.arange(sets).repeat(size),
    avail=available.ravel(),
    verbose=0,
)
print(time.perf_counter() - start, -model.loglikelihood)

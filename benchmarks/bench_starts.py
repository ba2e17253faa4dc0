"""Does the mixed logit reach the best known optimum of a small network from every seed? RUNS sets how many."""

import os

from benchmarks.measure import network, show
from contextlogit import MixedLogit
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Newton

# The least NLL that any search has reached, ours or an independent one, with data.intermediary=latest.
BEST_KNOWN = {"sms-c": 4904.3, "college-msg": 13723.2, "bitcoin-alpha": 18309.1, "email-eu": 51578.8}

for name, best in BEST_KNOWN.items():
    choices = network(name, "data.intermediary=latest").choices
    for seed in range(int(os.environ.get("RUNS", 3))):
        solve(model := MixedLogit(), choices, Driver(Newton(), seed))
        nll = model.nll(choices)
        show(f"{name}, seed {seed}, NLL {nll:,.1f}", 100 * (nll / best - 1), "% above the best known", at_most=0.05)

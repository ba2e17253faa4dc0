"""How good are the mixtures' optima, with default settings? About half an hour."""

import numpy as np

from benchmarks.measure import network, show
from contextlogit import DLCL, MixedLogit
from contextlogit.report.paper_tables import published
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Newton

# The DLCL's best of three starts of an independent fit, with data.intermediary=latest.
INDEPENDENT = {"college-msg": 13602.1, "bitcoin-alpha": 18322.1, "email-eu": 51026.9}
BEST_OF_FIRST_RELEASE = 18132.2


def both_nlls(choices, seed):
    mixed, dlcl, driver = MixedLogit(), DLCL(), Driver(Newton(), seed)
    solve(mixed, choices, driver)
    solve(dlcl, choices, driver, mixed)
    if not (mixed.progress.converged and dlcl.progress.converged):
        print("  a fit did not converge")
    return mixed.nll(choices), dlcl.nll(choices)


for name, known in INDEPENDENT.items():
    choices = network(name, "data.intermediary=latest").choices
    found = np.array([both_nlls(choices, seed) for seed in range(3)])
    if name == "bitcoin-alpha":
        show(f"{name}, the spread of the DLCL's NLL over three seeds", np.ptp(found[:, 1]), "", at_most=40)
        show("  the worst of them", found[:, 1].max(), "", at_most=BEST_OF_FIRST_RELEASE)
    for seed, nll in enumerate(found[:, 1]):
        show(f"{name}, seed {seed}, DLCL {nll:,.1f}", 100 * (nll / known - 1), "% above", at_most=0.1)

for name in ("sms-c", "college-msg", "bitcoin-alpha", "email-eu", "mathoverflow"):
    draws = ((network(name, f"seed={seed}").choices, seed) for seed in range(5))
    ours = np.mean([np.divide(both_nlls(choices, seed), len(choices)) for choices, seed in draws], 0)
    paper = published()[name]
    mixed, dlcl = paper["dlcl"]["fit"]["nll"]
    theirs = np.divide([mixed, min(dlcl, paper["em_nll"])], paper["size"]["choices"])
    for model, mine, printed in zip(("mixed logit", "DLCL"), ours, theirs, strict=True):
        what = f"{name}, five draws, {model} {mine:.4f} a choice against the paper's {printed:.4f}"
        show(what, 100 * (mine / printed - 1), "% above", at_most=1)

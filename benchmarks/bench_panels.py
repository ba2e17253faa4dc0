"""Six random coefficients on the electricity panel: speed against xlogit, and memory with very many draws."""

import copy
import os
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.measure import best_seconds, show, train
from benchmarks.peers import run_with_xlogit
from contextlogit import MNL, ChoiceSets, fit

FILE = Path(os.environ["CONTEXTLOGIT_DATA"], "tables/electricity_long.csv")
NAMES = ["pf", "cl", "loc", "wk", "tod", "seas"]
CONVERGED_NLL = 3878.75  # xlogit's, with 500,000 draws.

# First, since a child process's peak counts what its parent held when it began.
result, gigabytes = train(
    *["data=table", f"data.path='{FILE}'", "data.situation=chid", "data.choice=choice", "data.chooser=id"],
    f"data.features=[{','.join(NAMES)}]",
    *["model=mnl", f"model.random={{{','.join(f'{name}:normal' for name in NAMES)}}}", "model.draws=50000"],
    *["holdout=false", "logger=none"],
)
show(f"A run with 50,000 draws, {result['seconds']['total']:.0f} s", gigabytes, "GB", at_most=2)
show(f"Its NLL, {result['fit']['nll']:,.2f}", abs(result["fit"]["nll"] - CONVERGED_NLL), "from the limit", at_most=3)

warnings.simplefilter("ignore")  # That 600 draws are too few.
choices = ChoiceSets.from_long(pd.read_csv(FILE), situation="chid", choice="choice", features=NAMES, chooser="id")
model = MNL(random=dict.fromkeys(NAMES, "normal"), draws=600)
nll = fit(model, choices).nll
ours = best_seconds(lambda: fit(model, copy.copy(choices)))
show(f"600 draws, with errors, to NLL {nll:,.2f}", ours, "s")
seconds, nll = run_with_xlogit("xlogit_panel.py", FILE, *NAMES)
show(f"xlogit, {seconds:.1f} s to NLL {nll:,.2f}", seconds / ours, "times as long", at_least=15)

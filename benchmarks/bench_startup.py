"""What a small run of train.py spends outside its own work: starting, importing, closing W&B and exiting."""

import subprocess
import sys
import time

from benchmarks.measure import ROOT, best_seconds, show, train

SMALL = ["data=table", f"data.path={ROOT / 'examples/restaurants.csv'}", "data.situation=outing", "data.choice=chosen"]
SMALL += ["data.features=[price,speed,wine]", "evidence=false"]
IMPORTS = [sys.executable, "-c", "import torch, pytorch_lightning, wandb"]


def overhead():
    started = time.perf_counter()
    own = train(*SMALL)[0]["seconds"]["total"]
    return time.perf_counter() - started - own, own


overhead()  # This fills numba's cache.
# In turns, so that a busy moment slows both.
turns = [(*overhead(), best_seconds(lambda: subprocess.run(IMPORTS, check=True), repeats=1)) for _ in range(5)]
outside, own, imports = map(min, zip(*turns, strict=True))
show("importing torch, Lightning and W&B", imports, "s")
show("a small run's own work", own, "s")
show(f"the rest of its wall time, {outside:.1f} s", outside / imports, "times those imports", at_most=1.2)

"""Runs on mathoverflow without the evidence: the LCL's beside the last release's, and the DLCL's beside the LCL's."""

import tempfile
import time
from pathlib import Path

from benchmarks.measure import ROOT, show, train
from benchmarks.release import LAST_RELEASE, processor_seconds, released, start

KEYS = ["data=mathoverflow", "evidence=false"]
DLCL_NLL = 432_332


def wall_seconds(checkout, folder):
    """Of the whole command, imports included."""
    started, cache = time.perf_counter(), str(folder / "cache")
    processor_seconds(start(checkout, "train.py", *KEYS, f"hydra.run.dir={folder}/run", CONTEXTLOGIT_CACHE=cache))
    return time.perf_counter() - started


with released(LAST_RELEASE) as old, tempfile.TemporaryDirectory() as scratch:
    ours, theirs = Path(scratch, "ours"), Path(scratch, "theirs")
    # In turns, so that a busy moment slows both. The first turn fills the caches.
    turns = [(wall_seconds(ROOT, ours), wall_seconds(old, theirs)) for _ in range(4)]
    now, before = map(min, zip(*turns[1:], strict=True))
    # One run differs from the next by a few percent.
    show(f"model=lcl, {now:.1f} s against {before:.1f} s", now / before, f"times {LAST_RELEASE}'s", at_most=1.05)

    cache = {"CONTEXTLOGIT_CACHE": str(ours / "cache")}
    plain = min(train(*KEYS, **cache)[0]["seconds"]["total"] for _ in range(2))
    result, peak = train(*KEYS, "model=dlcl", **cache)

seconds, nll = result["seconds"]["total"], result["fit"]["nll"]
show(f"model=dlcl, {seconds:.1f} s against {plain:.1f} s", seconds / plain, "times the LCL's run", at_most=7)
show(f"  its NLL, {nll:,.1f}", 100 * (nll / DLCL_NLL - 1), f"% above {DLCL_NLL:,}", at_most=0.01)
show("  its peak", peak, "GB", at_most=3)

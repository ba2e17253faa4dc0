"""What the evidence adds to a whole LCL run on mathoverflow."""

import tempfile

from benchmarks.measure import show, train

with tempfile.TemporaryDirectory() as cache:
    train("data=mathoverflow", "evidence=false", "holdout=false", CONTEXTLOGIT_CACHE=cache)
    runs = [train("data=mathoverflow", CONTEXTLOGIT_CACHE=cache) for _ in range(3)]

own = min(result["seconds"]["evidence"] for result, _ in runs)
rest = min(result["seconds"]["total"] - result["seconds"]["evidence"] for result, _ in runs)
show(f"the evidence, {own:.1f} s against {rest:.1f} s", own / rest, "times the rest of the run", at_most=2)
show("the whole run's peak", max(peak for _, peak in runs), "GB", at_most=2.5)

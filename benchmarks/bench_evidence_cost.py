"""A whole LCL run on mathoverflow, with the evidence and without it."""

import tempfile

from benchmarks.measure import show, train

with tempfile.TemporaryDirectory() as cache:

    def best_run(*overrides):
        runs = [train("model=lcl", "data=mathoverflow", *overrides, CONTEXTLOGIT_CACHE=cache) for _ in range(3)]
        return min(result["seconds"]["total"] for result, _ in runs), *runs[-1]

    without, _, _ = best_run("evidence=false")  # Its first run fills the cache.
    seconds, result, peak = best_run()

show(f"with the evidence, {seconds:.1f} s against {without:.1f} s", seconds / without, "times", at_most=2.5)
show("the whole run's peak", peak, "GB", at_most=2.5)
show("the evidence reads", result["evidence"]["sample"]["choices"], "choices", at_least=8248)

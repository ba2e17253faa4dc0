"""Whole runs of train.py on mathoverflow, with W&B and without the evidence, from the end of imports."""

import tempfile

from benchmarks.measure import one_read, show, train

with tempfile.TemporaryDirectory() as cache:

    def run(*overrides):
        result, gigabytes = train("data=mathoverflow", "evidence=false", *overrides, CONTEXTLOGIT_CACHE=cache)
        print(f"  {' '.join(overrides) or 'model=lcl'}: NLL {result['fit']['nll']:,.2f}")
        return result["seconds"]["total"], gigabytes

    # A child starts from its parent's peak size, so the read is timed after these.
    cold, cold_peak = run()
    plain, peak = min(run() for _ in range(3))
    show(f"LCL with an empty cache, {cold:.1f} s", cold_peak, "GB", at_most=2.5)
    show(f"LCL from the cache, {plain:.1f} s", peak, "GB", at_most=2.5)
    for override, most in (("analysis=all", 8), ("model.curves=true", 4)):
        seconds, peak = run(override)
        show(f"{override}, {seconds:.1f} s", seconds / plain, "times the plain run", at_most=most)
        show("  peak", peak, "GB", at_most=3)
    seconds, peak = run("trainer=ddp")
    show(f"trainer=ddp, {seconds:.1f} s; the larger rank", peak, "GB")
    _, floor = train("data=sms-c", "evidence=false", CONTEXTLOGIT_CACHE=cache)
    show("a run on next to no data", floor, "GB")

show("LCL from the cache", plain / one_read(), "reads", at_most=600)

"""The calibration study, over 1,000 simulated data sets a line."""

from benchmarks import calibration
from benchmarks.measure import show

RUNS = 1000

for identified, name in ((True, "identified"), (False, "not identified")):
    rate = calibration.false_rejections(RUNS, identified)
    show(f"no effect, {name}: the test rejects at 5%", 100 * rate, "%", at_least=3, at_most=7)
false, true, coverage = 100 * calibration.one_true_effect(RUNS)
show("one effect: a false entry is marked", false, "%", at_most=7)
show("one effect: the true entry is marked", true, "%")
show("one effect: 95% intervals cover", coverage, "%", at_least=93, at_most=97)
classical, clustered, rejected = 100 * calibration.repeating_choosers(RUNS)
show("repeating choosers: classical intervals cover", classical, "%")
show("repeating choosers: clustered intervals cover", clustered, "%", at_least=93, at_most=97)
show("repeating choosers: the clustered Wald test rejects at 5%", rejected, "%")

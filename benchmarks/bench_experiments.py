"""The evidence on published experiments and on a network with no context; and predictions beside MLBA's."""

from benchmarks import experiments as real
from benchmarks.measure import show
from benchmarks.redrawn import TRUTH, redrawn_college_msg
from contextlogit import LCL, MNL, evidence, fit, likelihood_ratio_test, triadic_closures

RELATIONS = ["attraction", "compromise", "similarity"]
# The sums of MLBA's three errors, by the same score, from the predictions that the repository Rahgooy/mlba_ml stores.
MLBA = {real.rectangle_errors: 0.0318, real.inference_errors: 0.0968}


def describe(name, choices):
    found, papers = evidence(choices), likelihood_ratio_test(fit(LCL(), choices), fit(MNL(), choices))
    tests = [f"{family} {test['p_value']:.2g}" for family, test in found.tests.items() if test["p_value"] is not None]
    named = [f"{family} ({found.tests[family]['sign'] or 0:+})" for family in found.named]
    answer = f"{found.answer} {named}, tied {found.tied}" + ", and something is left over" * found.left_over
    print(f"{name}: ratio {papers.statistic:,.0f} on {papers.df}; {answer}; {', '.join(tests)}")


describe("gambles", real.gambles())
describe("products", real.products())
describe("inference, E3a", real.inference(real.inference_trials("E3a")))
for name in ("E2", "E1b"):
    describe(f"rectangles, {name}", real.rectangles(real.rectangle_trials(name)))
describe("districts", real.districts())

for errors_of, theirs in MLBA.items():
    for kind in (MNL, LCL):
        errors = errors_of(kind(relations=RELATIONS))
        limit = {"at_most": 1} if errors_of is real.rectangle_errors and kind is LCL else {}
        what = f"{errors_of.__name__}, {kind.__name__} with relations, {' '.join(f'{each:.4f}' for each in errors)}"
        show(what, sum(errors) / theirs, "times MLBA's", **limit)

events = redrawn_college_msg()
describe("college-msg, redrawn with no context", triadic_closures(events))
for paths in (False, True):
    table = fit(MNL(), triadic_closures(events, paths=paths)).coefficients().set_index("on")
    for name in [*TRUTH, *["log_paths"] * paths]:
        value, error = table.loc[name, ["estimate_original", "std_error_original"]]
        print(f"  paths={paths}, {name}: {value:.2f} ± {error:.2f}, from {TRUTH.get(name, -1)}")

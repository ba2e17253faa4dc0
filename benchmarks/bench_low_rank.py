"""How a rank-5 LCL's time grows with its features. A process to a fit."""

from benchmarks.bench_scaling import apart
from benchmarks.measure import show

if __name__ == "__main__":
    seconds = {}
    for features in (100, 200):
        seconds[features], peak, _ = apart(100_000, 10, features, 5)
        show(f"rank 5, {features} features, 100,000 sets of 10, {seconds[features]:.1f} s", peak, "GB", at_most=3)
    show("rank 5, from 100 to 200 features", seconds[200] / seconds[100], "times", at_most=2.5)

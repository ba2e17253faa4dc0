"""How often `evidence` says yes, on simulated studies whose truth is known.

`python -m benchmarks.bench_evidence [RUNS] [LINE ...]` runs fewer seeds, or only some of the lines.
"""

import sys
import warnings

import numpy as np

from benchmarks import lookalikes
from contextlogit import LCL, MNL, evidence, fit, likelihood_ratio_test
from contextlogit.fitting.uncertainty import has_sampling_weights

RUNS, PAPERS_RUNS = 200, 10
FIRST_SEED = 1000  # The method was worked out on lower seeds.


def papers_test_fires(choices):
    with warnings.catch_warnings(action="ignore"):
        return likelihood_ratio_test(fit(LCL(), choices), fit(MNL(), choices)).p_value < 0.001


def row(line, runs):
    found = [evidence(line(FIRST_SEED + run)) for run in range(runs)]
    yes, weak, untold = (np.mean([each.answer == word for each in found]) for word in ("yes", "weak", "cannot tell"))
    papers, named, met = "-", "-", yes <= 0.02 and weak <= 0.12
    if not has_sampling_weights(line(0)) and line is not lookalikes.many_features:
        papers = f"{sum(papers_test_fires(line(FIRST_SEED + run)) for run in range(PAPERS_RUNS))} of {PAPERS_RUNS}"
    if family := lookalikes.WITH_CONTEXT.get(line):
        right = np.mean([family in each.named for each in found])
        wrong = np.mean([bool(set(each.named) - {family}) for each in found])
        named, met = f"{right:.1%}, and another {wrong:.1%}", yes >= 0.95 and right >= 0.7
    return [line.__name__, papers, f"{yes:.1%}", f"{weak:.1%}", f"{untold:.1%}", named, "met" if met else "MISSED"]


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else RUNS
    lines = [getattr(lookalikes, name) for name in sys.argv[2:]]
    print(f"{runs} runs a line. Without context: yes in at most 2%, and weak in at most 12%.")
    print("With context: yes in at least 95%, and the right family named in at least 70%.")
    print("line | the paper's test fires | yes | weak | cannot tell | named | target")
    for line in lines or [*lookalikes.WITH_CONTEXT, *lookalikes.WITHOUT_CONTEXT]:
        print(" | ".join(row(line, runs)), flush=True)

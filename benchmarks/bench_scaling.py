"""How a fit's time and memory grow with item rows. A process to a fit."""

import copy
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measure import best_seconds, peak_gigabytes, show


def simulated(sets, size, features):
    """float32 features about a centre for each set, and choices from an LCL whose A has rank 5."""
    import torch

    from contextlogit import LCL, ChoiceSets

    torch.manual_seed(0)
    theta, u, v = torch.randn(features), torch.randn(features, 5), torch.randn(5, features)
    columns = torch.randn(features, sets, size).add_(torch.randn(features, sets, 1)).flatten(1)
    unchosen = ChoiceSets(columns.T, torch.arange(sets + 1) * size, None)
    return LCL.given(theta / features**0.5, 0.2 * u @ v / features).simulate(unchosen)


def measured(sets, size, features, rank=None):
    """Seconds for `fit`, the process's peak in GB, and its peak before there was any data."""
    from contextlogit import LCL, fit

    warnings.simplefilter("ignore")  # That a low-rank fit has no errors.
    fit(LCL(), simulated(500, size, 5))
    floor, choices = peak_gigabytes(), simulated(sets, size, features)

    def work():
        if not fit(LCL(rank=rank), copy.copy(choices)).converged:
            raise RuntimeError("The fit did not converge.")

    return best_seconds(work, repeats=1 if rank else 3), peak_gigabytes(), floor


def apart(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


if __name__ == "__main__":
    a_row = {}
    for sets, size, features in ((140_000, 320, 6), (250_000, 25, 5), (2_500_000, 25, 5)):
        (short, low, floor), (long, high, _) = apart(sets // 10, size, features), apart(sets, size, features)
        print(f"{sets // 10:,} to {sets:,} sets of {size}, {features} features")
        show(f"  {short:.2f} s to {long:.2f} s", long / short, "times", at_most=12)
        show(f"  {low:.2f} GB to {high:.2f} GB, of which {floor:.2f} is libraries", high / low, "times", at_most=12)
        a_row[size] = long / (sets * size)
    show("a row among 2.5 million sets of 25", a_row[25] / a_row[320], "times one in sets of 320", at_most=4)

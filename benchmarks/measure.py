"""What the benchmarks share: the data folder, the clock and the unit of one read."""

import os
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
if (ROOT.parent / "shared/data").is_dir():
    os.environ.setdefault("CONTEXTLOGIT_DATA", str(ROOT.parent / "shared/data"))

MATHOVERFLOW_VALUES = 44_180_235 * 6


def best_seconds(work, repeats=5):
    """The best time of `work()`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def one_read():
    """Seconds for `torch.sum` over as many float32 values as mathoverflow's features: 1.06 GB."""
    import torch

    seconds = best_seconds(torch.ones(MATHOVERFLOW_VALUES).sum, repeats=15)
    print(f"one read: {seconds * 1e3:.1f} ms on {torch.get_num_threads()} threads")
    return seconds


def show(what, value, unit, *, at_most=None, at_least=None):
    """Print a figure beside its target."""
    limits = [
        f"{name} {limit:,}" for name, limit in (("at least", at_least), ("at most", at_most)) if limit is not None
    ]
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    verdict = f"  ({' and '.join(limits)}: {'met' if met else 'MISSED'})" if limits else ""
    print(f"{what}: {value:,.2f} {unit}{verdict}", flush=True)


def network(name, *overrides):
    """A named data set's module, from the real config."""
    from hydra import compose, initialize
    from hydra.utils import instantiate

    with initialize(version_base="1.3", config_path=None):
        return instantiate(compose("config", [f"data={name}", *overrides]).data, _convert_="all")

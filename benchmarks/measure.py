"""What the benchmarks share: the data folder, the clock and the unit of one read."""

import json
import os
import resource
import subprocess
import sys
import tempfile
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


def peak_gigabytes():
    """This process's largest resident size so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def train(*overrides, **variables):
    """Run `train.py`. Returns its `result.json`, and the largest resident size of any of its processes, in GB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, ROOT / "train.py", f"hydra.run.dir={folder}", *overrides]
        with subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"train.py {' '.join(overrides)} failed.")
        return json.loads(Path(folder, "result.json").read_text()), usage.ru_maxrss * 1024 / 1e9

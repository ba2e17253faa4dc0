"""Triadic closure: building mathoverflow's sets, how the cost grows, and how soon huge inputs are refused."""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from contextlib import suppress
from pathlib import Path

import torch
from torch_geometric.data import TemporalData

from benchmarks.measure import best_seconds, network, one_read, show
from contextlogit import ContextLogitError, NetworkDataModule, triadic_closures
from contextlogit.networks.edges import read_events

PAPER = {"include_chooser": True, "self_loops": True}


def from_file(folder):
    """Check, read, build and store mathoverflow's sets, with an empty cache."""
    with tempfile.TemporaryDirectory(dir=folder) as os.environ["CONTEXTLOGIT_CACHE"]:
        network("mathoverflow").build()


def cold_peak_gigabytes(folder):
    code = "import sys; from benchmarks.bench_closure import from_file; from_file(sys.argv[1])"
    subprocess.run([sys.executable, "-c", code, folder], check=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def mathoverflow(folder):
    # First, since a child's peak counts what its parent held when it started.
    show("peak memory of a cold build, imports included", cold_peak_gigabytes(folder), "GB", at_most=2.5)
    read, module = one_read(), network("mathoverflow")
    events, *_ = read_events(module._paths(), module._layout())
    seconds = best_seconds(lambda: triadic_closures(events, **PAPER), repeats=3)
    show(f"events to sets ({seconds:.2f} s)", seconds / read, "reads", at_most=250)
    seconds = best_seconds(lambda: from_file(folder), repeats=3)
    show(f"file to cache: checksum, parse, build, write ({seconds:.2f} s)", seconds / read, "reads", at_most=250)
    os.environ["CONTEXTLOGIT_CACHE"] = folder
    seconds = best_seconds(module.build, repeats=3)
    show(f"from the cache ({seconds:.2f} s)", seconds / read, "reads")
    return events


def growth(events):
    """Ten disjoint copies of mathoverflow's first events, which is ten times the nodes, events and rows."""
    early = events[events.t.argsort(stable=True)[:90_000]]
    shifts = torch.arange(10).repeat_interleave(len(early)) * events.num_nodes
    tenfold = TemporalData(src=early.src.repeat(10) + shifts, dst=early.dst.repeat(10) + shifts, t=early.t.repeat(10))
    (rows, seconds, peak), (more_rows, more_seconds, more_peak) = cost(early), cost(tenfold)
    print(f"{rows:,} item rows against {more_rows:,}")
    show("  time", more_seconds / seconds, "times", at_most=12)
    show("  memory", more_peak / peak, "times", at_most=12)


def cost(events):
    tracemalloc.start()  # Sees every array, since the compiled passes allocate none.
    rows = triadic_closures(events, **PAPER).items
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return rows, best_seconds(lambda: triadic_closures(events, **PAPER), repeats=3), peak


def refusals(folder):
    bomb, star = Path(folder, "bomb.gz"), Path(folder, "star.txt")
    bomb.write_bytes(gzip.compress(b"1 2 345\n" * 2**17) * 1000)
    star.write_text("".join(f"hub l{leaf} 0\nu{leaf} hub 1\nu{leaf} l{leaf} 2\n" for leaf in range(30_000)))

    def refuse(path):
        with suppress(ContextLogitError):
            NetworkDataModule(path=path).build()
            sys.exit(f"{path.name} was not refused.")

    show("refusing a gzip that unpacks to 1 GB", best_seconds(lambda: refuse(bomb), repeats=1), "s")
    show("refusing 90,000 events that make 900 million item rows", best_seconds(lambda: refuse(star), repeats=1), "s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        growth(mathoverflow(folder))
        refusals(folder)


if __name__ == "__main__":
    main()

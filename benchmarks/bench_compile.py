"""Compiling on first use, against the first release: an LCL run on college-msg with numba's cache empty, less full."""

import tempfile

from benchmarks.measure import ROOT, show
from benchmarks.release import RELEASE, processor_seconds, released, start


def compiling(checkout, *overrides):
    with tempfile.TemporaryDirectory() as folder:

        def run(name):
            arguments = "train.py", "data=college-msg", "logger=none", f"hydra.run.dir={folder}/{name}", *overrides
            caches = {"NUMBA_CACHE_DIR": f"{folder}/numba", "CONTEXTLOGIT_CACHE": f"{folder}/{name}-sets"}
            return processor_seconds(start(checkout, *arguments, **caches))

        return run("first") - run("second")


with released() as old:
    before, now = compiling(old), compiling(ROOT, "evidence=false")
show(f"compiling, {now:.1f} s against {before:.1f} s", now / before, f"times {RELEASE}'s", at_most=0.5)

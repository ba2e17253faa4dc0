"""numba's cache, and fits beside Python's own ways to work in parallel."""

import importlib
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

BOOTSTRAP = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import torch
import contextlogit
from tests.support import lcl_choices

torch.set_num_threads(2)
choices = lcl_choices(8000)

def nll(seed):
    drawn = torch.randint(len(choices), (len(choices),), generator=torch.Generator().manual_seed(seed))
    return contextlogit.fit(contextlogit.LCL(), choices[drawn]).nll

alone = torch.tensor([nll(seed) for seed in range(4)], dtype=torch.float64)
for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, multiprocessing.get_context("fork"))):
    with pool:
        torch.testing.assert_close(alone.new_tensor(list(pool.map(nll, range(4)))), alone, rtol=1e-9, atol=0)
"""


def test_a_cached_function_is_compiled_again_when_what_it_takes_from_another_file_changes(tmp_path, monkeypatch):
    (package := tmp_path / "stale").mkdir()
    header = "from contextlogit.kernels.jit import compiled\n"
    imports = "from stale.inner import inner\nfrom stale.sizes import SIZE\n"
    (package / "outer.py").write_text(f"{header}{imports}@compiled()\ndef outer():\n    return inner() + SIZE\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def in_a_new_process(inner, size):
        (package / "inner.py").write_text(f"{header}@compiled()\ndef inner():\n    return {inner}\n")
        (package / "sizes.py").write_text(f"SIZE = {size}\n")
        for name in ("stale", "stale.outer", "stale.inner", "stale.sizes"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        outer = importlib.import_module("stale.outer").outer
        return outer(), sum(outer.stats.cache_hits.values())

    found = [in_a_new_process(*sources) for sources in [(1, 100), (1, 100), (20, 100), (20, 3000)]]
    assert found == [(101, 0), (101, 1), (120, 0), (3020, 0)]


# numba picks its pool once, so each needs a process.
@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_a_bootstrap_in_threads_or_forked_workers_gives_what_a_loop_does(layer):
    variables = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    variables["OMP_WAIT_POLICY"] = "passive"  # Else its threads spin against the other tests.
    command = [sys.executable, "-c", BOOTSTRAP]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr

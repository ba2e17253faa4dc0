"""Fits beside Python's own ways to work in parallel. numba picks its pool once, so each needs a process."""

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


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_a_bootstrap_in_threads_or_forked_workers_gives_what_a_loop_does(layer):
    variables = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    variables["OMP_WAIT_POLICY"] = "passive"  # Else its threads spin against the other tests.
    command = [sys.executable, "-c", BOOTSTRAP]
    done = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr

"""The LCL on college-msg: Newton's method against xlogit, and against the paper's 500 epochs of Adam."""

import copy
import tempfile
import time
import warnings

import numpy as np
import torch

from benchmarks.measure import best_seconds, network, show
from benchmarks.peers import run_with_xlogit
from contextlogit import LCL, Adam, fit


def padded_interactions(choices):
    rows = choices.features
    x = (rows - rows.mean(0)) / rows.std(0)
    means = torch.segment_reduce(x, "mean", lengths=choices.sizes).repeat_interleave(choices.sizes, 0)
    available = torch.arange(int(choices.sizes.max())) < choices.sizes[:, None]
    columns = x.new_zeros(*available.shape, x.shape[1] * (x.shape[1] + 1))
    columns[available] = torch.cat([x, (x[..., None] * means[:, None]).flatten(1)], 1)
    return {"columns": columns.numpy(), "chosen": choices.chosen.numpy(), "available": available.int().numpy()}


def run_xlogit(choices):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, **padded_interactions(choices))
        return run_with_xlogit("xlogit_fit.py", file.name)


choices = network("college-msg", "data.intermediary=latest").choices
exact = fit(LCL(), choices).nll
# A copy is new to the product, so scales and set means are computed within the time.
ours = best_seconds(lambda: fit(LCL(), copy.copy(choices)), repeats=10)
show(f"fit(LCL()), with its errors, to NLL {exact:,.3f}", ours * 1e3, "ms")

seconds, nll = run_xlogit(choices)
show(f"xlogit, {seconds:.1f} s to NLL {nll:,.3f}", seconds / ours, "times as long", at_least=1000)

warnings.simplefilter("ignore")  # That Adam is penalised, and has not converged.
start = time.perf_counter()
nll = fit(LCL(l2=0.001), choices, solver=Adam(lr=0.001)).nll
seconds = time.perf_counter() - start
show(f"Adam, {seconds:.1f} s to NLL {nll:,.3f}", seconds / ours, "times as long", at_least=300)
show("Adam's NLL above the optimum", 100 * (nll / exact - 1), "%", at_most=1)

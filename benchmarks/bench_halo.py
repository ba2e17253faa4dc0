"""A rank-10 halo logit on a large catalogue, against constants alone. A process to a fit."""

import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from benchmarks.measure import peak_gigabytes, show

ITEMS, SIZE, RANK = 20_000, 10, 10


def shop(rows, seed):
    """Items are shown by Zipf's law, as in a shop. The true halos have rank 10, and a set's have a deviation of 1."""
    from contextlogit import ChoiceSets

    world, random, sets = np.random.default_rng(0), np.random.default_rng(seed), rows // SIZE
    appeal, (u, v) = world.normal(0, 0.5, ITEMS), world.normal(0, (RANK * (SIZE - 1)) ** -0.25, (2, ITEMS, RANK))
    exposure = 1 / np.arange(10, ITEMS + 10)
    drawn = np.sort(random.choice(ITEMS, (2 * sets, SIZE), p=exposure / exposure.sum()))
    shown = drawn[(np.diff(drawn) > 0).all(1)][:sets]
    utility = appeal[shown] + (u[shown] * (v[shown].sum(1, keepdims=True) - v[shown])).sum(2)
    chosen = (utility + random.gumbel(size=shown.shape)).argmax(1)[:, None] == np.arange(SIZE)
    frame = pd.DataFrame({"set": np.arange(sets).repeat(SIZE), "item": shown.ravel(), "chosen": chosen.ravel()})
    return ChoiceSets.from_long(frame, situation="set", item="item", choice="chosen")


def measured(rows):
    """Seconds, peak GB, and the held-out NLL a choice of the halo logit and of constants alone."""
    import contextlogit as cl

    warnings.simplefilter("ignore")  # That rare items are shrunk, and that there are no errors.
    cl.fit(cl.Halo(rank=RANK), shop(200, 3))
    choices, fresh, start = shop(rows, 1), shop(200_000, 2), time.perf_counter()
    halo = cl.fit(cl.Halo(rank=RANK), choices)
    seconds = time.perf_counter() - start
    if not halo.converged:
        raise RuntimeError("The fit did not converge.")
    nlls = [each.evaluate(fresh)["nll"] / len(fresh) for each in (halo, cl.fit(cl.MNL(), choices))]
    return seconds, peak_gigabytes(), *nlls


if __name__ == "__main__":
    seconds = {}
    for rows in (100_000, 1_000_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds[rows], peak, halo, mnl = pool.submit(measured, rows).result()
        print(f"{rows:,} rows: {seconds[rows]:.1f} s. Held-out NLL a choice: {halo:.4f}, and {mnl:.4f} for the MNL")
    show("a million rows", peak, "GB", at_most=2)
    show("held-out gain over the MNL", 100 * (mnl - halo), "a hundred choices", at_least=0)
    show("ten times the rows", seconds[1_000_000] / seconds[100_000], "times the time", at_most=12)

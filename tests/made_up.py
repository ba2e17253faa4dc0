"""A small long table, and an independent fit of it."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_softmax


def tasks(count=400, seed=0):
    """Three items a task, chosen by an MNL of price and time."""
    random = np.random.default_rng(seed)
    price, time = random.integers(5, 30, (count, 3)), random.integers(10, 60, (count, 3))
    chosen = (-0.1 * price - 0.03 * time + random.gumbel(size=(count, 3))).argmax(1)[:, None] == np.arange(3)
    columns = {"price": price.ravel(), "time": time.ravel(), "chosen": chosen.ravel().astype(int)}
    return pd.DataFrame({"task": np.arange(count).repeat(3), "alt": ["bus", "car", "rail"] * count, **columns})


def plain_nll(features, chosen, size=3):
    """The MNL's least NLL, for rows in sets of one size."""
    x = np.asarray(features, dtype=float)
    x = (x / x.std(0)).reshape(-1, size, x.shape[1])
    picked = np.asarray(chosen, dtype=bool).reshape(-1, size)
    return minimize(lambda slopes: -log_softmax(x @ slopes, axis=1)[picked].sum(), np.zeros(x.shape[2])).fun

"""A small market of three labelled items, and its shares computed the slow way."""

import numpy as np
import pandas as pd
import torch

import contextlogit as cl

MODES = ["bus", "car", "train"]
THETA, A = [-1.0, -0.6], [[0.0, 0.15], [0.2, 0.0]]


def trips(count=500, seed=0):
    """Whole-number costs, so that some are tied. A fifth of the trips have no car, and some count twice."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"trip": np.arange(count).repeat(3), "mode": MODES * count, "person": np.arange(3 * count) // 15}
    )
    frame["cost"] = 1.0 + random.integers(3, size=3 * count) + random.integers(2, size=count).repeat(3)
    frame["time"] = random.uniform(0, 2, 3 * count) + random.uniform(0, 2, count).repeat(3)
    frame["weight"] = 1 + frame["person"] % 2
    frame = frame[(frame["mode"] != "car") | (frame["trip"] % 5 < 4)].reset_index(drop=True)
    x, means = frame[["cost", "time"]].to_numpy(), frame.groupby("trip")[["cost", "time"]].transform("mean").to_numpy()
    taste = random.normal(size=count)[frame["person"]]
    utility = (x * (THETA + means @ np.transpose(A))).sum(1) + taste * x[:, 1] + random.gumbel(size=len(frame))
    return frame.assign(chosen=utility == pd.Series(utility).groupby(frame["trip"]).transform("max"))


def sets_of(frame, **keys):
    keys = {"features": ["cost", "time"], "item": "mode", "weight": "weight", "chooser": "person"} | keys
    return cl.ChoiceSets.from_long(frame, situation="trip", choice="chosen", **keys)


def slow_shares(fit, frame):
    """From `predict` on a raw table."""
    weighted = fit.predict(frame)["probability"] * frame["weight"]
    return weighted.groupby(frame["mode"]).sum() / frame.groupby("trip")["weight"].first().sum()


def dearer(frame, mode, factor, column="cost"):
    return frame.assign(**{column: frame[column] * np.where(frame["mode"] == mode, factor, 1)})


def slow_errors(fit, function, step=1e-5):
    """The delta method, by moving each parameter in turn."""
    parameters = [each for each in fit.model.parameters() if each.requires_grad]
    vector, slopes = fit.model.flat_parameters().detach().clone(), []
    for move in step * torch.eye(len(vector), dtype=torch.float64):
        ends = []
        for point in (vector + move, vector - move):
            torch.nn.utils.vector_to_parameters(point, parameters)
            ends.append(np.asarray(function()))
        slopes.append((ends[0] - ends[1]) / (2 * step))
    torch.nn.utils.vector_to_parameters(vector, parameters)
    slopes = np.array(slopes)
    return np.einsum("pi,pq,qi->i", slopes, fit._uncertainty.covariance.numpy(), slopes) ** 0.5

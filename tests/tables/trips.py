"""A small made-up table of trips, long and wide, and ways to compare the sets made of it."""

import io

import numpy as np
import pandas as pd
import torch

from contextlogit import LCL, ChoiceSets
from tests.support import quiet_fit

MODES = ["bus", "car", "métro", "train"]
KEYS = {"situation": "trip", "item": "mode", "choice": "chosen", "features": ["price", "time", "wifi"]}
WIDE_KEYS = {"situation": "trip", "choice": "choice", "features": ["price", "time", "wifi"]}


def trips(sets=120, seed=0, ragged=True):
    """Sets of two to four modes, or of all four, with choices from an MNL."""
    random, rows = np.random.default_rng(seed), sets * len(MODES)
    trip = np.arange(1, sets + 1).repeat(len(MODES))
    frame = pd.DataFrame(
        {
            "trip": trip,
            "person": (trip + 2) // 3,
            "income": random.integers(20, 90, sets + 1)[(trip + 2) // 3],
            "mode": MODES * sets,
            "price": random.uniform(1, 30, rows).round(2),
            "time": random.integers(10, 90, rows),
            "wifi": random.integers(0, 2, rows),
            "seat": random.choice(["hard", "soft", "bench seat"], rows),
        }
    )
    if ragged:
        places = random.permuted(np.tile(np.arange(len(MODES)), (sets, 1)), axis=1)
        frame = frame[(places < random.integers(2, 5, (sets, 1))).ravel()].reset_index(drop=True)
    utility = -0.05 * frame.price - 0.02 * frame.time + 0.5 * frame.wifi + random.gumbel(size=len(frame))
    return frame.assign(chosen=(utility == utility.groupby(frame.trip).transform("max")).astype(int))


def widened(frame, title="{stem}_{label}", stems=("price", "time", "wifi")):
    wide = frame.pivot(index="trip", columns="mode", values=list(stems)).infer_objects()
    wide.columns = [title.format(stem=stem, label=label) for stem, label in wide.columns]
    chosen = frame[frame.chosen == 1].set_index("trip")
    return wide.assign(choice=chosen["mode"], income=chosen["income"], person=chosen["person"]).reset_index()


def sets_of(frame, **keys):
    return ChoiceSets.from_long(frame, **KEYS | keys)


def lcl_nll(choices):
    return quiet_fit(LCL(), choices).nll


def assert_same_sets(ours, theirs):
    """Equal to the last bit, so that every fit is too."""
    assert ours.names == theirs.names
    for part in ("features", "ptr", "chosen"):
        torch.testing.assert_close(getattr(ours, part), getattr(theirs, part), rtol=0, atol=0)


def as_bytes(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()

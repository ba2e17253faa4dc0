"""Writes restaurants.csv: made-up diners who care more for wine, and less for speed, where prices are high."""

from pathlib import Path

import numpy as np
import pandas as pd

DINERS, OUTINGS_EACH = 200, 5
FEATURES = ["price", "speed", "wine"]
# A main course's usual price, then ratings out of 10 for the speed of service and for the wine list.
RESTAURANTS = pd.DataFrame(
    {
        "Taco": (9, 9, 1),
        "Burger": (12, 8, 2),
        "Noodles": (14, 6, 1),
        "Pizza": (17, 5, 5),
        "Curry": (20, 4, 3),
        "Tapas": (25, 7, 7),
        "Bistro": (31, 3, 7),
        "Sushi": (37, 7, 4),
        "Steak": (44, 5, 7),
        "Chateau": (52, 2, 9),
    },
    index=FEATURES,
).T
THETA = np.array([-0.05, 0.95, -0.65])
A = np.array([[0, 0, 0], [-0.03, 0, 0], [0.035, 0, 0]])  # A[p, q] is the effect of q's mean on p's coefficient.


def outing(random):
    """Three to five restaurants near one price level, as they are on the night, and the one chosen."""
    nearness = np.exp(-np.abs(np.arange(len(RESTAURANTS)) - random.uniform(0, 9)) / 1.5)
    places = random.choice(len(RESTAURANTS), random.integers(3, 6), replace=False, p=nearness / nearness.sum())
    offered = RESTAURANTS.iloc[places] + random.integers([-3, -2, -2], [4, 3, 3], (len(places), 3))
    offered[["speed", "wine"]] = offered[["speed", "wine"]].clip(0, 10)
    utility = offered.to_numpy() @ (THETA + A @ offered.mean().to_numpy()) + random.gumbel(size=len(places))
    return offered.assign(chosen=(utility == utility.max()).astype(int)).rename_axis("restaurant").reset_index()


if __name__ == "__main__":
    random = np.random.default_rng(0)
    table = pd.concat({number: outing(random) for number in range(1, DINERS * OUTINGS_EACH + 1)}, names=["outing"])
    table = table.reset_index("outing")
    table.insert(1, "diner", (table["outing"] - 1) // OUTINGS_EACH + 1)
    table.to_csv(Path(__file__).with_name("restaurants.csv"), index=False, lineterminator="\n")

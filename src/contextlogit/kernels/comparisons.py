"""The columns of one learnt surface, f(lead, lag), over each pair of items.

With w as in `kernels.relations`, an item's lead over a rival is the sum of its gaps in w where it is ahead, and its lag
the sum where it is behind. Each is a share of the set's total range in w, so together they are at most 1. The surface
is a sum of Gaussian bumps over the shares' square roots, which spread out the small gaps where most happens.
"""

import numpy as np

from contextlogit.kernels.jit import compiled
from contextlogit.kernels.relations import MOST_ITEMS, Yardstick, compared_sizes


def bump_places(count: int) -> np.ndarray:
    """(bumps, 2) the places, on a grid of `count` a side, of the bumps that some pair can come near."""
    places = np.indices((count, count)).reshape(2, -1).T
    return places[np.hypot(*places.T) <= count - 0.25]


def bumps(lead: np.ndarray, lag: np.ndarray, count: int) -> np.ndarray:
    """(bumps, points) each bump's height at some shares."""
    steps = np.sqrt([lead, lag]) * (count - 1)
    return np.exp(-((steps - bump_places(count)[..., None]) ** 2).sum(1) / 2)


def comparison_columns(
    x: np.ndarray, sizes: np.ndarray, yardstick: Yardstick, compared: np.ndarray | None, count: int
) -> np.ndarray:
    """(bumps, rows) each bump's mean over the item's rivals, centred within the set. Zero in sets of over 30.

    The arguments are those of `relation_columns`.
    """
    compared = np.ones(x.shape[1], bool) if compared is None else compared
    columns = np.zeros((len(places := bump_places(count)), x.shape[1]))
    w = yardstick.standardised(x[:, compared]) * np.c_[yardstick.slopes]
    columns[:, compared] = _mean_bumps(w, compared_sizes(sizes, compared), np.ascontiguousarray(places), count).T
    return columns


def leads_and_lags(x: np.ndarray, sizes: np.ndarray, yardstick: Yardstick, compared: np.ndarray | None) -> np.ndarray:
    """(3, pairs) the lead, the lag and the set of each ordered pair of items."""
    compared = np.ones(x.shape[1], bool) if compared is None else compared
    w, sizes = yardstick.standardised(x[:, compared]) * np.c_[yardstick.slopes], compared_sizes(sizes, compared)
    starts, found = sizes.cumsum() - sizes, [np.zeros((3, 0))]
    for size in np.unique(sizes[(sizes > 1) & (sizes <= MOST_ITEMS)]):
        sets = np.flatnonzero(sizes == size)
        items = w[:, starts[sets] + np.c_[:size]]
        leads = (items[:, :, None] - items[:, None]).clip(0).sum(0) / np.ptp(items, axis=1).sum(0).clip(1e-300)
        i, j = np.nonzero(~np.eye(size, dtype=bool))
        found.append(np.array([leads[i, j].ravel(), leads[j, i].ravel(), np.tile(sets, len(i))]))
    return np.hstack(found)


@compiled()
def _mean_bumps(w: np.ndarray, sizes: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """(rows, bumps)"""
    values, along = np.zeros((w.shape[1], len(places))), np.zeros((2, count))
    end = 0
    for size in sizes:
        start, end = end, end + size
        if not 2 <= size <= MOST_ITEMS:
            continue
        total_range = 1e-300
        for k in range(len(w)):
            low = high = w[k, start]
            for i in range(start, end):
                low, high = min(low, w[k, i]), max(high, w[k, i])
            total_range += high - low
        for i in range(start, end):
            for j in range(start, i):
                lead = lag = 0.0
                for k in range(len(w)):
                    lead, lag = lead + max(w[k, i] - w[k, j], 0.0), lag + max(w[k, j] - w[k, i], 0.0)
                for step in range(count):
                    along[0, step] = np.exp(-((np.sqrt(lead / total_range) * (count - 1) - step) ** 2) / 2)
                    along[1, step] = np.exp(-((np.sqrt(lag / total_range) * (count - 1) - step) ** 2) / 2)
                for bump in range(len(places)):
                    a, b = places[bump, 0], places[bump, 1]
                    values[i, bump] += along[0, a] * along[1, b] / (size - 1)
                    values[j, bump] += along[1, a] * along[0, b] / (size - 1)
        for bump in range(len(places)):
            mean = 0.0
            for i in range(start, end):
                mean += values[i, bump] / size
            for i in range(start, end):
                values[i, bump] -= mean
    return values

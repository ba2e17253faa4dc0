"""How an item stands to the others in its set: the arithmetic of each theory of context.

With x standardised, let w_ik be feature k of item i times its slope in the plain logit, and v_i the sum over k.

    attraction     log(1 + the number of items that are no better on any feature, and worse on one)
    compromise     the share of features on which the item lies strictly between two others
    similarity     log sum_j exp(-2 distance_ij / the set's mean distance), j = i included
    rank           sum_jk sign(w_ik - w_jk) sd(w_k)
    regret         -sum_jk |w_ik - w_jk|
    range          sum_k w_ik (log(the set's range of x_k + 0.1) - its mean over sets)
    normalisation  v_i times the set's mean of v

The last four are centred within each set, so they move choices among the items and leave the opt-out's share alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from contextlogit.kernels.jit import compiled

PAIRWISE = ("attraction", "compromise", "similarity")
DIRECTED = ("rank", "regret", "range", "normalisation")
# Other shapes that a relation may take: the item dominates any; it is dominated; it is between on every feature.
SHAPES = {"dominates": "attraction", "dominated": "attraction", "between": "compromise"}
# The distances, in deviations, from a dominated item to the items that dominate it. Zero for any other.
DECOY_DISTANCES = ("nearest", "farthest")
# People do not compare larger sets pair by pair. There the pairwise relations, whose cost is the square of the size,
# are zero; and rank and regret are scaled to what this many items would give.
FEWEST_ITEMS, MOST_ITEMS = 3, 30

_LEAST_RANGE = 0.1  # In deviations. It keeps the log finite where a set's items are equal.
_FEWEST_SORTED = 100  # For fewer of a set's rows, a vectorised pass over the rivals of each is faster than a sort.


@dataclass
class Yardstick:
    """What the relations need to know of the data as a whole: one plain number for each attribute."""

    centres: list[float]
    deviations: list[float]
    better: list[int]  # 1 where more is better, -1 where less is, and 0 for an attribute that dominance ignores.
    slopes: list[float]  # The plain logit's, for a deviation.
    log_ranges: list[float]  # The mean over sets.

    @classmethod
    def learn(
        cls,
        x: np.ndarray,
        sizes: np.ndarray,
        weights: np.ndarray,
        slopes: np.ndarray,
        better: Sequence[int] | np.ndarray,
        compared: np.ndarray | None = None,
    ) -> Self:
        """From sets as `relation_columns` takes them, their (n,) weights, and slopes for the attributes' own units."""
        if compared is not None:
            x, sizes = x[:, compared], compared_sizes(sizes, compared)
            weights, sizes = weights[sizes > 0], sizes[sizes > 0]
        shares = weights.repeat(sizes) / (weights @ sizes)
        centres = x @ shares
        deviations = np.sqrt((x - centres[:, None]) ** 2 @ shares)
        deviations = np.where(deviations > 1e-12 * np.abs(centres), deviations, 1)
        starts = sizes.cumsum() - sizes
        ranges = (np.maximum.reduceat(x, starts, axis=1) - np.minimum.reduceat(x, starts, axis=1)) / deviations[:, None]
        log_ranges = np.log(ranges + _LEAST_RANGE) @ weights / weights.sum()
        directions = [int(sign) for sign in better]
        return cls(
            centres.tolist(), deviations.tolist(), directions, (slopes * deviations).tolist(), log_ranges.tolist()
        )

    def standardised(self, x: np.ndarray) -> np.ndarray:
        centred = np.subtract(x, np.c_[self.centres], order="C", dtype=np.float64)
        return np.multiply(centred, 1 / np.c_[self.deviations], out=centred)


def relation_columns(
    x: np.ndarray,
    sizes: np.ndarray,
    yardstick: Yardstick,
    compared: np.ndarray | None = None,
    names: Sequence[str] = PAIRWISE + DIRECTED,
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """(names, rows) each relation's term, or one of SHAPES or DECOY_DISTANCES.

    Args:
        x: (attributes, rows) in their own units, a set's rows next to each other.
        sizes: (n,) each set's number of rows.
        compared: (rows,) false for rows that take no part, such as the option to choose nothing. They get zeros.
        wanted: the only rows to give, in rising order. Where all rows take part, regret is centred over these.
    """
    if compared is not None and not compared.all():
        columns = np.zeros((len(names), x.shape[1]))
        columns[:, compared] = relation_columns(x[:, compared], compared_sizes(sizes, compared), yardstick, None, names)
        return columns if wanted is None else columns[:, wanted]
    rows = np.arange(x.shape[1]) if wanted is None else np.ascontiguousarray(wanted, dtype=np.int64)
    if not len(x) or not len(names):
        return np.zeros((len(names), len(rows)))
    x, sizes = yardstick.standardised(x), np.ascontiguousarray(sizes, dtype=np.int64)
    found: dict[str, np.ndarray] = {}
    if set(names) - set(DIRECTED):
        values = _pairwise(x, sizes, np.array(yardstick.better, float))
        found |= dict(
            zip((*PAIRWISE, *SHAPES, *DECOY_DISTANCES), values if wanted is None else values[:, rows], strict=True)
        )
    if set(names) & set(DIRECTED):
        values = _directed(x, sizes, rows, np.array(yardstick.slopes, float), np.array(yardstick.log_ranges, float))
        found |= dict(zip(DIRECTED, values, strict=True))
    return np.array([found[name] for name in names])


def compared_sizes(sizes: np.ndarray, compared: np.ndarray) -> np.ndarray:
    """How many of each set's rows take part."""
    return np.add.reduceat(compared, sizes.cumsum() - sizes, dtype=np.int64)


@compiled()
def _pairwise(x: np.ndarray, sizes: np.ndarray, better: np.ndarray) -> np.ndarray:
    """(8, rows) PAIRWISE, SHAPES and DECOY_DISTANCES."""
    d = len(x)
    values, distances = np.zeros((8, x.shape[1])), np.zeros((MOST_ITEMS, MOST_ITEMS))
    end = 0
    for size in sizes:
        start, end = end, end + size
        if not FEWEST_ITEMS <= size <= MOST_ITEMS:
            continue
        total = 0.0
        for i in range(start, end):
            for j in range(start, i):
                leads, lags, square = False, False, 0.0
                for k in range(d):
                    gap = x[k, i] - x[k, j]
                    leads |= better[k] * gap > 0
                    lags |= better[k] * gap < 0
                    square += gap * gap
                distance = distances[i - start, j - start] = np.sqrt(square)
                total += distance
                if leads != lags:
                    winner, loser = (i, j) if leads else (j, i)
                    values[0, winner] += 1
                    values[6, loser] = min(values[6, loser], distance) if values[4, loser] else distance
                    values[7, loser] = max(values[7, loser], distance)
                    values[3, winner] = values[4, loser] = 1
        decay = size * (size - 1) / total if total > 0 else 0.0  # 2 / the mean distance.
        for i in range(start, end):
            for j in range(start, i):
                nearness = np.exp(-decay * distances[i - start, j - start])
                values[2, i] += nearness
                values[2, j] += nearness
        for k in range(d):
            low = high = x[k, start]
            for i in range(start, end):
                low, high = min(low, x[k, i]), max(high, x[k, i])
            for i in range(start, end):
                values[1, i] += low < x[k, i] < high
        for i in range(start, end):
            values[5, i] = values[1, i] == d
            values[0, i], values[1, i], values[2, i] = np.log1p(values[0, i]), values[1, i] / d, np.log1p(values[2, i])
    return values


@compiled()
def _directed(
    x: np.ndarray, sizes: np.ndarray, rows: np.ndarray, slopes: np.ndarray, log_ranges: np.ndarray
) -> np.ndarray:
    """(4, rows) DIRECTED."""
    values = np.zeros((4, len(rows)))
    end = last = 0
    for size in sizes:
        start, end, first = end, end + size, last
        while last < len(rows) and rows[last] < end:
            last += 1
        if size < 2 or last == first:
            continue
        per_rival, mean_value, mean_regret = min(1.0, (MOST_ITEMS - 1) / (size - 1)), 0.0, 0.0
        sort = last - first > _FEWEST_SORTED
        for k in range(len(x)):
            feature, slope = x[k, start:end], slopes[k]
            mean, spread = _mean_and_range(feature)
            stretch = np.log(spread + _LEAST_RANGE) - log_ranges[k]
            mean_value += slope * mean
            sums = feature
            if sort:
                feature = np.sort(feature)
                sums = np.cumsum(feature)
            for i in range(first, last):
                value = x[k, rows[i]]
                if sort:
                    net_wins, gaps = _against_sorted(value, feature, sums)
                else:
                    net_wins, gaps = _against(value, feature)
                values[0, i] += slope * net_wins * per_rival
                values[1, i] -= abs(slope) * gaps * per_rival
                values[2, i] += slope * (value - mean) * stretch
                values[3, i] += slope * (value - mean)
                mean_regret -= abs(slope) * gaps * per_rival / (last - first)
        for i in range(first, last):
            values[1, i] -= mean_regret
            values[3, i] *= mean_value
    return values


@compiled(fastmath=True)
def _mean_and_range(feature: np.ndarray) -> tuple[float, float]:
    total, low, high = 0.0, feature[0], feature[0]
    for j in range(len(feature)):
        total, low, high = total + feature[j], min(low, feature[j]), max(high, feature[j])
    return total / len(feature), high - low


@compiled(fastmath=True)
def _against(value: float, rivals: np.ndarray) -> tuple[float, float]:
    """The sums over rivals of sign(value - rival) and of |value - rival|."""
    net_wins, gaps = 0, 0.0
    for j in range(len(rivals)):
        net_wins += int(value > rivals[j]) - int(value < rivals[j])
        gaps += abs(value - rivals[j])
    return float(net_wins), gaps


@compiled()
def _against_sorted(value: float, rivals: np.ndarray, sums: np.ndarray) -> tuple[float, float]:
    """`_against` by bisection, given the rivals' running sums. The value is one of theirs."""
    size, below, up_to = len(rivals), np.searchsorted(rivals, value), np.searchsorted(rivals, value, side="right")
    return float(below - (size - up_to)), (2 * up_to - size) * value - 2 * sums[up_to - 1] + sums[-1]

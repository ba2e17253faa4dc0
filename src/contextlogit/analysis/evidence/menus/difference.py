"""The difference in one share between two kinds of menu, pooled over strata (Cochran 1954; Mantel & Haenszel 1959)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats

from contextlogit.analysis.evidence.menus.picks import Picks


@dataclass
class Sides:
    """Some of the picks, each on the first side or the second. Only picks of one stratum are compared."""

    picks: np.ndarray
    first: np.ndarray
    strata: np.ndarray

    def within(self, groups: np.ndarray) -> Self:
        """Split further, by a code for each of all the picks."""
        return replace(self, strata=self.strata * (groups.max() + 1) + groups[self.picks])

    def __getitem__(self, kept: np.ndarray) -> "Sides":
        return Sides(self.picks[kept], self.first[kept], self.strata[kept])


class Difference(NamedTuple):
    """`p_value` is one-sided, for a first side above the second. `information` is n1 n2 / n, summed over strata."""

    estimate: float
    error: float
    p_value: float
    information: float


def difference(picks: Picks, sides: Sides, y: np.ndarray, groupings: Iterable[np.ndarray]) -> Difference:
    """The mean of `y` on the first side less that on the second.

    The test takes the largest of several variances: that of independent picks, which is too small where people repeat
    themselves, and the sandwich of each grouping, which is too small where a rare pick never happened.
    """
    strata, weights, y = pd.factorize(sides.strata)[0], picks.weights[sides.picks], y.astype(float)

    def stratum_mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(strata, weights * values) / np.bincount(strata, weights))[strata]

    side, residual = sides.first - stratum_mean(sides.first), y - stratum_mean(y)
    information, score = weights @ side**2, weights @ (side * residual)
    if information < 1e-9:
        return Difference(0.0, np.inf, 1.0, 0.0)
    estimate, groupings = score / information, list(groupings)

    def sandwich(parts: np.ndarray) -> float:
        by_pick = np.bincount(sides.picks, parts, len(picks.weights))
        alone = (picks.weights if picks.counted else picks.weights**2) @ by_pick**2
        grouped = [(np.bincount(groups, picks.weights * by_pick) ** 2).sum() for groups in groupings]
        return float(max(grouped, default=alone))

    error = np.sqrt(sandwich(side * (residual - estimate * side))) / information
    if picks.counted and not groupings and strata.max() == 0 and np.isin(y, (0, 1)).all():
        table = np.rint([weights.sum(), weights @ y, weights @ sides.first, weights @ (y * sides.first)])
        p_value = stats.hypergeom.sf(table[3] - 1, *table[:3])  # Fisher's exact test.
    else:
        size = np.bincount(strata, weights if picks.counted else None)[strata]
        spread = stratum_mean(residual**2) * size / np.maximum(size - 1, 1)
        independent = (weights if picks.counted else weights**2) @ (side**2 * spread)
        deviation = np.sqrt(max(independent, sandwich(side * residual), 1e-12))
        p_value = stats.norm.sf((score - 0.5) / deviation)  # With a correction for continuity.
    return Difference(float(estimate), float(error), float(p_value), float(information))

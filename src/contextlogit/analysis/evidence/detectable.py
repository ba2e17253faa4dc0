"""How large an effect of each family this study would have found four times in five."""

from typing import NamedTuple

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.families import Families
from contextlogit.analysis.evidence.score import MANY, SHARE_OF_BEST, Test

POWER = 0.8
_MOST_ENTRIES = 12


class Size(NamedTuple):
    """`points` is the share of choices that the effect moves, in percent, among the sets where its term varies."""

    coefficient: float
    points: float


def detectable(families: Families, alone: dict[str, Test]) -> dict[str, Size | None]:
    """None for a family that was not tested. For `mean` it is a typical entry of A, and for `halo` a typical pair."""
    sizes: dict[str, Size | None] = {}
    for name, test in alone.items():
        level = families.levels.of(name, clearly=True)
        if test.p_value is None or (name == "halo" and not families.halos.count):
            sizes[name] = None
        elif name == "halo":
            sizes[name] = _typical_pair(families, _needed(level / families.halos.times, test.spare))
        elif name == "mean":
            sizes[name] = _typical_entry(families, test.df, level)
        else:
            sizes[name] = _size(families, families.places[name][0], _needed(level, test.spare) * (test.error or np.inf))
    return sizes


def _needed(level: float, spare: float) -> float:
    """How many standard errors an effect must be."""
    spare = min(spare, 1e6)
    return float(special.stdtrit(spare, POWER) - special.stdtrit(spare, level / 2))


def _size(families: Families, place: int, coefficient: float) -> Size | None:
    if not np.isfinite(coefficient):
        return None
    outcomes, p, column = families.model.outcomes, families.null.scores.p, families.columns[:, place].copy()
    moved = outcomes.softmax(np.log(p + 1e-300) + np.where(p > 0, coefficient * column, 0)) - p
    weights = outcomes.weights * (np.bincount(outcomes.index, abs(column) * (p > 0)) > 1e-9)
    points = 100 * np.average(np.bincount(outcomes.index, abs(moved)) / 2, weights=weights)
    return Size(float(coefficient / families.scale[place]), float(points))


def _typical_entry(families: Families, df: int, level: float) -> Size | None:
    places = families.null.testable(families.places["mean"])
    jointly = np.sqrt(special.chndtrinc(special.chdtri(df, level), df, 1 - POWER)) / _needed(level, np.inf)
    by_information = places[np.argsort(families.null.left.diagonal()[places], kind="stable")]
    sizes = []
    for place in by_information[:: len(places) // _MOST_ENTRIES + 1]:
        if (test := families.null.test(np.array([place]))).error is not None:
            needed = jointly * _needed(level, test.spare)
            if df > MANY:
                needed = min(needed, _needed(level * SHARE_OF_BEST / len(places), test.spare))
            sizes.append(_size(families, place, needed * test.error))
    found = sorted(filter(None, sizes), key=lambda size: size.points)
    return found[(len(found) - 1) // 2] if found else None


def _typical_pair(families: Families, needed: float) -> Size | None:
    """An item's share must rise by `needed` standard errors, and the error grows with the rise."""
    share, together, information = families.halos.typical
    variance, rise = information / together, 0.0
    for _ in range(20):
        inflation = 1 + max(rise * (1 - 2 * share), 0) / (share * (1 - share))
        rise = needed * share * (1 - share) * np.sqrt(inflation / (variance * together))
    if share + rise >= 1:
        return None
    return Size(float(special.logit(share + rise) - special.logit(share)), float(100 * rise))

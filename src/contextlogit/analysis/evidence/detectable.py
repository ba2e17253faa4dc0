"""How large an effect of each family this study would have found four times in five."""

from typing import NamedTuple

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.families import Families
from contextlogit.analysis.evidence.score import MANY, SHARE_OF_BEST, Test

POWER = 0.8
_MOST_ENTRIES, _MOST_PAIRS, _LARGEST_LIFT = 12, 500, 6.0
# In about one simulated study in six, a slight effect of rank is put down to people who look at one feature only.
_MARGIN_FOR_RANK = 1.15


class Size(NamedTuple):
    """`points` is the share of choices that the effect moves, in percent, among the sets where its term varies."""

    coefficient: float
    points: float


def detectable(families: Families, alone: dict[str, Test]) -> dict[str, Size | None]:
    """None for a family that was not tested. For `mean` it is a typical entry of A, and for `halo` any one pair."""
    sizes: dict[str, Size | None] = {}
    for name, test in alone.items():
        level = families.levels.of(name, clearly=True)
        if test.p_value is None or (name == "halo" and not families.halos.count):
            sizes[name] = None
        elif name == "halo":
            sizes[name] = _any_pair(families, -special.stdtrit(min(test.spare, 1e6), level / families.halos.times / 2))
        elif name == "mean":
            sizes[name] = _typical_entry(families, test.df, level)
        else:
            errors = _needed(level, test.spare) * (_MARGIN_FOR_RANK if name == "rank" else 1)
            sizes[name] = _size(families, families.places[name][0], errors * (test.error or np.inf))
    return sizes


def _needed(level: float, spare: float) -> float:
    """How many standard errors an effect must be."""
    spare = min(spare, 1e6)
    return float(special.stdtrit(spare, POWER) - special.stdtrit(spare, level / 2))


def _size(families: Families, place: int, coefficient: float, signs: tuple[int, ...] = (1,)) -> Size | None:
    if not np.isfinite(coefficient):
        return None
    outcomes, p, column = families.model.outcomes, families.null.scores.p, families.columns[:, place].copy()
    log_p, term = np.log(p + 1e-300), np.where(p > 0, coefficient * column, 0)
    moved = np.mean([abs(outcomes.softmax(log_p + sign * term) - p) for sign in signs], axis=0)
    weights = outcomes.weights * (np.bincount(outcomes.index, abs(column) * (p > 0)) > 1e-9)
    points = 100 * np.average(np.bincount(outcomes.index, moved) / 2, weights=weights)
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
            sizes.append(_size(families, place, needed * test.error, signs=(1, -1)))
    found = sorted(filter(None, sizes), key=lambda size: size.points)
    return found[(len(found) - 1) // 2] if found else None


def _any_pair(families: Families, critical: float) -> Size | None:
    """The lift whose power, averaged over the pairs, is enough. It must exceed what fixed preferences could give."""
    halos = families.halos
    share, other, choices, met = halos.meetings[:, :: halos.count // _MOST_PAIRS + 1].clip(min=1e-6)
    lifts = np.geomspace(0.01, _LARGEST_LIFT, 200)[:, None]
    lifted = special.expit(special.logit(share) + lifts)

    def z_against(expected: np.ndarray) -> np.ndarray:
        """The sandwich's variance grows with the rise, of which the item's constant takes up a part."""
        rise = lifted - expected
        sandwich = (1 - met) * (lifted * (1 - lifted) + ((1 - met) * rise) ** 2) + met * share * (1 - share)
        variance = np.maximum(expected * (1 - expected), sandwich)
        return rise * np.sqrt(choices / variance)

    # The share of the pair's information that is left beside a nest of the two.
    a, b = np.log(share / (share + other)), np.log(other / (share + other))
    rest = (1 - share - other).clip(min=1e-6)
    left = other * rest * b**2 / (1 - share) / (share * a**2 + other * b**2 - (share * a + other * b) ** 2)
    apart = share / (share + rest), other / (other + rest)  # Their shares if each were offered without the other.
    granted = apart[0] / (apart[0] + apart[1] + rest)
    z = np.maximum(z_against(share) * np.sqrt(left.clip(0, 1)), z_against(granted))
    if not (enough := special.ndtr(z - critical).mean(1) >= POWER).any():
        return None
    at = enough.argmax()
    return Size(float(lifts[at, 0]), float(100 * (lifted[at] - share).mean()))

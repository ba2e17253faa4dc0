"""Must anyone have changed their mind?

Split the items that two menus share in two. Whoever picks one of the first part from the first menu prefers it to all
of the second part, and the reverse. If everyone has a fixed order, these are different people, so the two shares add
up to at most 1. Any excess is the least share of people who reversed a preference.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from contextlogit.analysis.evidence.menus.difference import Difference, Sides, difference
from contextlogit.analysis.evidence.menus.geometry import EITHER, EXPECTED_SIGNS, Geometry, Pool
from contextlogit.analysis.evidence.menus.picks import FEWEST_CHOICES, Picks

# Among more menus than this, two will differ by whatever else set their occasions apart, such as the store and week.
FEW_MENUS = 32
_MOST_MENUS, _MOST_PAIRS = 2000, 10_000  # The most seen are kept.
_MOST_SPLIT_FULLY = 8  # Common items, which have 2^8 - 2 splits.
_MOST_TESTED = 30  # The most promising splits. The correction still counts them all.
_STRETCHES, _PERIODS = 50, 10  # Of data in order of time.
_SIDE_BY_SIDE = 0.1  # With less of the information within clusters or stretches, each of those had one menu.
_SHOCK_P = 0.001
_MANY_SAW_BOTH, _MOST_SAW_BOTH = 1 / 3, 2 / 3  # Shares of the information that lie within people.

Doubt = Literal["people", "time", "occasions"]


@dataclass
class Split:
    """One way to look for a reversal."""

    sides: Sides
    counts_for: np.ndarray  # For each pick of `sides`, whether it was one of the items that its side should favour.
    menus: tuple[int, int]  # Of a pool, the most seen on each side.
    favoured: tuple[np.ndarray, np.ndarray]  # Those items, in those menus.
    name: tuple[str, int] | None  # The relation, and its sign.
    tries: float = 1  # How many splits were looked at to find this one, beyond those that are counted.


class Reversal(NamedTuple):
    """A split's test."""

    split: Split
    excess: Difference  # Of the two shares' sum over 1.
    doubt: Doubt | None  # What else than the menu could have made it.
    tries: float
    p_value: float  # Corrected for the tries.


class Overlaps:
    """The pairs of often-seen menus that share two items or more."""

    def __init__(self, picks: Picks) -> None:
        self.picks = picks
        often = np.argsort(-picks.totals, kind="stable")[:_MOST_MENUS]
        self.often = often = np.sort(often[picks.totals[often] >= FEWEST_CHOICES - 1e-9])
        holds = sparse.csr_array((np.ones(len(picks.item)), (picks.cells.index, picks.item)))[often]
        shared = sparse.triu(holds @ holds.T >= 2, 1).tocoo()
        self.linked = np.zeros(len(picks.totals), int)  # For each menu, how many are joined to it by such pairs.
        if shared.nnz:
            component = sparse.csgraph.connected_components(shared, directed=False)[1]
            self.linked[often] = np.bincount(component)[component]
        pairs = np.column_stack([often[shared.row], often[shared.col]])
        self.pairs = pairs[np.argsort((1 / picks.totals[pairs]).sum(1), kind="stable")[:_MOST_PAIRS]]

    def splits(self, geometry: Geometry) -> tuple[list[Split], int]:
        """The most promising splits, and the number of all."""
        picks, found, count = self.picks, [], 0
        for first, second in self.pairs:
            common, *places = np.intersect1d(picks.items_of(first), picks.items_of(second), True, True)
            one, other = (picks.shares[picks.cells_of(m)][at] for m, at in zip((first, second), places, strict=True))
            parts, tries = _parts(one > other)
            count += len(parts)
            high, low = parts @ one, 1 - ~parts @ other
            n, m = picks.totals[first], picks.totals[second]
            mean = (n * high + m * low) / (n + m)
            z = (high - low) / np.sqrt(np.maximum(mean * (1 - mean), 1e-12) * (1 / n + 1 / m))
            promise = z * np.abs(z) / 2 - np.log(tries)  # About minus the log of its p-value.
            for best in np.argsort(-promise, kind="stable")[:3]:
                favoured = common[parts[best]], common[~parts[best]]
                found.append((promise[best], (int(first), int(second)), favoured, tries[best]))
        found.sort(key=lambda each: -each[0])
        kept = found[:1] + [each for each in found[1:_MOST_TESTED] if each[0] > 0]
        return [self._split(geometry, *each[1:]) for each in kept], count

    def _split(
        self, geometry: Geometry, menus: tuple[int, int], favoured: tuple[np.ndarray, np.ndarray], tries: float
    ) -> Split:
        picks = self.picks
        which = np.flatnonzero(np.isin(picks.menu, menus))
        first, picked = picks.menu[which] == menus[0], picks.item[picks.cell[which]]
        counts_for = np.where(first, np.isin(picked, favoured[0]), np.isin(picked, favoured[1]))
        sides = Sides(which, first, np.zeros(len(which), int))
        return Split(sides, counts_for, menus, favoured, geometry.name(menus, favoured), tries)


def _parts(likeliest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(splits, items) which items are in the first part, and each split's `tries`.

    Many items have too many splits. Then each item stands against the rest, and the likeliest split pays for all.
    """
    count = len(likeliest)
    if count <= _MOST_SPLIT_FULLY:
        return _all_parts(count), np.ones(2**count - 2)
    single = np.eye(count, dtype=bool)
    return np.vstack([single, ~single, likeliest]), np.append(np.ones(2 * count), 2.0 ** min(count, 1000))


@cache
def _all_parts(count: int) -> np.ndarray:
    return (np.arange(1, 2**count - 1)[:, None] >> np.arange(count) & 1).astype(bool)


def pooled_splits(picks: Picks, pool: Pool) -> Iterator[Split]:
    """The expected direction first, and then its opposite. Choosing nothing joins each part in turn."""
    sides, menus = pool.sides, picks.menu[pool.sides.picks]
    weights, picked = picks.weights[sides.picks], picks.item[picks.cell[sides.picks]]
    usual = sides.strata == np.bincount(sides.strata, weights).argmax()
    first, second = (int(np.bincount(menus, weights * (usual & side)).argmax()) for side in (sides.first, ~sides.first))
    common, opts_out = np.intersect1d(picks.items_of(first), picks.items_of(second)), picks.is_outside[picked]
    rivals, outside = common[~picks.is_outside[common]][:, None], common[picks.is_outside[common]]
    targets = pool.first_target, pool.second_target
    for own, other, sign in ((0, 1, 1), (1, 0, -1)):
        name = None if pool.relation == EITHER else (pool.relation, sign * EXPECTED_SIGNS[pool.relation])
        counts_for = np.where(sides.first, targets[own], targets[other])
        if not opts_out.any():
            yield Split(sides, counts_for, (first, second), (rivals[own], rivals[other]), name)
            continue
        with_first, with_second = np.append(rivals[own], outside), np.append(rivals[other], outside)
        yield Split(sides, counts_for | opts_out & sides.first, (first, second), (with_first, rivals[other]), name)
        yield Split(sides, counts_for | opts_out & ~sides.first, (first, second), (rivals[own], with_second), name)


def reversal(overlaps: Overlaps, split: Split, tries: float, pooled: bool = False) -> Reversal:
    """Test one split, with Bonferroni's correction. People who saw both sides are compared with themselves."""
    picks, sides, tries = overlaps.picks, split.sides, tries * split.tries
    origin, groupings = picks.choices.origin, list(picks.groupings.values())
    # The two shares' sum less 1 is a difference: the first side's share, less the second's share of everything else.
    y = split.counts_for == sides.first

    def found(excess: Difference, doubt: Doubt | None) -> Reversal:
        p_value = excess.p_value * tries
        if pooled:  # Once the whole crowd has singled out one of the few pools, its test within people is a single try.
            p_value = min(p_value, max(crowd.p_value * tries, excess.p_value))
        return Reversal(split, excess, doubt, tries, min(float(p_value), 1.0))

    in_time = origin.ordered and not origin.randomised and picks.choosers is not None
    if in_time:  # Neighbours in time may share a passing liking.
        groupings.append(picks.periods(_STRETCHES))
    crowd = difference(picks, sides, y, groupings)
    if origin.randomised:  # A menu's chance may differ by cluster, or rise as it is phased in, and so may tastes.
        blocks = [picks.groupings.get("clusters"), picks.periods(_STRETCHES) if origin.ordered else None]
        for block in (each for each in blocks if each is not None):
            side_by_side = difference(picks, sides.within(block), y, groupings)
            if side_by_side.information > _SIDE_BY_SIDE * crowd.information:
                return found(side_by_side, None)
    if picks.choosers is None:
        return found(crowd, None if origin.randomised else "people")
    own = sides.within(picks.choosers)
    within = difference(picks, own, y, groupings)
    saw_both = within.information / crowd.information
    if origin.randomised:
        return found(within if saw_both > _MOST_SAW_BOTH else crowd, None)
    # If one answer decides who sees the other menu, those who saw both seem to reverse, and the whole crowd does not.
    if saw_both < _MANY_SAW_BOTH or crowd.estimate < within.estimate / 2 > 0:
        return found(crowd, "people")
    if in_time:
        by_period = difference(picks, sides.within(picks.periods(_PERIODS)), y, groupings)
        if by_period.information < crowd.information / 2 or by_period.estimate < within.estimate / 2:
            return found(within, "time")
    menus = np.unique(picks.menu[sides.picks])
    if max(len(menus), overlaps.linked[menus].max()) > FEW_MENUS:
        return found(within, "occasions" if difference(picks, own, y, [picks.menu]).p_value > _SHOCK_P else None)
    return found(within, None)

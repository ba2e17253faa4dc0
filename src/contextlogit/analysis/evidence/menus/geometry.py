"""Where a third item lies beside two rivals, which names an effect and lets menus of one shape be pooled."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from contextlogit.analysis.evidence.menus.difference import Sides
from contextlogit.analysis.evidence.menus.picks import Picks
from contextlogit.kernels.dense_logit import Outcomes, fit_logit
from contextlogit.kernels.relations import PAIRWISE

# The sign of each relation's term when the rival that the literature expects to gain does so.
EXPECTED_SIGNS = {"attraction": 1, "compromise": 1, "similarity": -1}
EITHER = "attraction or compromise"  # One pool of both, for designs that show each person one of each.
_NEAR = 1 / 3  # A third item is like a rival if it is this much nearer to it than to the other.
_FEWEST_A_SIDE, _MOST_SETS = 20, 5000


@dataclass
class Pool:
    """Picks from menus of one shape. A stratum is one pair of rivals; its first side's menus favour `first_target`."""

    relation: str
    sides: Sides
    first_target: np.ndarray  # For each pick of `sides`, whether it was the rival that the first side favours.
    second_target: np.ndarray  # Likewise the other rival.


class Geometry:
    """The items' standardised attributes, and which way is better on each."""

    def __init__(self, picks: Picks, stated: Mapping[str, int]) -> None:
        self.picks, inside = picks, picks.attributes[:, ~picks.is_outside]
        varies = np.ptp(inside, axis=1) > 0
        self.x = (picks.attributes - inside.mean(1, keepdims=True))[varies] / inside.std(1, keepdims=True)[varies]
        self.x[:, picks.is_outside] = 0
        names = [name for name, kept in zip(picks.roles.attributes, varies, strict=True) if kept]
        slopes = self._slopes() if names else np.zeros(0)
        self.better = np.c_[[stated.get(name, np.sign(slope)) for name, slope in zip(names, slopes, strict=True)]]

    def _slopes(self) -> np.ndarray:
        """Of a logit without constants, which over a few menus would leave the slopes undetermined."""
        picks = self.picks
        picked = np.flatnonzero(picks.counts)
        picked = picked[:: 1 + len(picked) // _MOST_SETS]
        menus = picks.cells.index[picked]
        sizes, starts = picks.cells.sizes[menus], picks.cells.starts[menus]
        shift = starts - (sizes.cumsum() - sizes)
        items = picks.item[shift.repeat(sizes) + np.arange(sizes.sum())]
        outcomes = Outcomes(sizes, picked - shift, picks.counts[picked], np.zeros(len(items)))
        columns = np.column_stack([self.x.T[items], picks.is_outside[items]])
        return fit_logit(outcomes, columns, np.full(columns.shape[1], 0.1)).coefficients[:-1]

    def place(self, a: np.ndarray, b: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each trio of items: the relation's place in PAIRWISE or -1, and 1 if it favours a or -1 if b."""
        xa, xb, xc = self.x[:, a], self.x[:, b], self.x[:, third]

        def leads(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return ((one - other) * self.better > 0).any(0)

        def dominates(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return leads(one, other) & ~leads(other, one)

        def in_middle(one: np.ndarray, rival: np.ndarray) -> np.ndarray:
            return (((one - rival) * (xc - one) > 0) | (one == rival)).all(0) & (one != rival).any(0)

        to_a, to_b = np.linalg.norm(xc - xa, axis=0), np.linalg.norm(xc - xb, axis=0)
        favours = np.array(
            [
                (dominates(xa, xc).astype(int) - dominates(xb, xc)) * (leads(xa, xb) & leads(xb, xa)),
                in_middle(xa, xb).astype(int) - in_middle(xb, xa),
                (to_b < _NEAR * to_a).astype(int) - (to_a < _NEAR * to_b),
            ]
        )
        # A decoy is also near its target, and so is an item just beyond it, which is a near copy and no extreme.
        favours[1] *= np.minimum(to_a, to_b) >= _NEAR / 2 * np.maximum(to_a, to_b)
        relation = (favours != 0).argmax(0)
        return np.where(favours.any(0), relation, -1), favours[relation, np.arange(len(relation))]

    def name(self, menus: tuple[int, int], favoured: tuple[np.ndarray, np.ndarray]) -> tuple[str, int] | None:
        """The relation and its sign, if the items that only one of two menus has all point to the same."""
        picks, found = self.picks, set()
        for own, other in ((0, 1), (1, 0)):
            thirds = np.setdiff1d(picks.items_of(menus[own]), picks.items_of(menus[other]))
            inside = [items[~picks.is_outside[items]] for items in (favoured[own], favoured[other], thirds)]
            if len(self.x) and all(map(len, inside)):
                relations, favours = self.place(*np.array(list(product(*inside))).T)
                found |= {(int(each), int(sign)) for each, sign in zip(relations, favours, strict=True) if each >= 0}
        if len(found) != 1:
            return None
        relation, sign = found.pop()
        return PAIRWISE[relation], sign * EXPECTED_SIGNS[PAIRWISE[relation]]

    def pools(self) -> Iterator[Pool]:
        """For each relation, the pairs that were shown with a third item for each rival, or for one and then alone.

        Picks are compared only within a pair, so it does not matter if the popular items got more of the decoys.
        """
        picks = self.picks
        if not len(self.x):
            return
        menu, a, b, relation, favours = self._pairs_in_menus()
        has_outside = np.bincount(picks.cells.index, picks.is_outside[picks.item]) > 0
        pair = np.unique((a * len(picks.stored) + b) * 2 + has_outside[menu], return_inverse=True)[1]
        order, seen = np.argsort(picks.menu, kind="stable"), np.bincount(picks.menu)
        shapes = {name: [place] for place, name in enumerate(PAIRWISE)}
        if picks.choosers is not None and not picks.choices.origin.randomised and np.isin([0, 1], relation).all():
            shapes[EITHER] = [0, 1]
        for name, places in shapes.items():
            belongs = np.isin(relation, [*places, len(PAIRWISE)])
            highest, lowest = np.full(len(pair), -1), np.full(len(pair), 1)
            np.maximum.at(highest, pair[belongs], favours[belongs])
            np.minimum.at(lowest, pair[belongs], favours[belongs])
            first, second = favours == highest[pair], favours == lowest[pair]
            used = np.flatnonzero(belongs & (first != second))
            if min(picks.totals[menu[used]] @ side[used] for side in (first, second)) < _FEWEST_A_SIDE:
                continue
            sizes = seen[menu[used]]
            shift = (seen.cumsum() - seen)[menu[used]] - (sizes.cumsum() - sizes)
            which, used = order[shift.repeat(sizes) + np.arange(sizes.sum())], used.repeat(sizes)
            picked = picks.item[picks.cell[which]]
            yield Pool(name, Sides(which, first[used], pair[used]), picked == a[used], picked == b[used])

    def _pairs_in_menus(self) -> list[np.ndarray]:
        """Each pair a < b of each menu of two or three items, and `place`'s answer. A pair alone favours neither."""
        picks = self.picks
        inside = ~picks.is_outside[picks.item]
        sizes, items = np.bincount(picks.cells.index, inside).astype(int), picks.item[inside]
        starts = sizes.cumsum() - sizes
        pairs, trios = np.flatnonzero(sizes == 2), np.flatnonzero(sizes == 3)
        two, three = (np.sort(items[starts[menus] + np.c_[:size]], 0) for menus, size in ((pairs, 2), (trios, 3)))
        parts = [(pairs, *two, np.full(len(pairs), len(PAIRWISE)), np.zeros(len(pairs), int))]
        for a, b, third in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            parts.append((trios, three[a], three[b], *self.place(three[a], three[b], three[third])))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

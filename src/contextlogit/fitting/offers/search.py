"""The search among offers. It knows nothing of models: an `Objective` scores the offers that it proposes.

A candidate is one item at one level of each column that may vary. An offer is an array of candidates' numbers, with at
most one for each item. Several offers are the rows of a matrix, padded with `NONE`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from contextlogit.progress import progress

NONE = -1
MOST_ENUMERATED = 30_000
RESTARTS = 30
_OFFERS_AT_ONCE = 4000
_RUNNERS_UP = 500  # From each neighbourhood.
_PROMISING_DROPS, _PROMISING_ADDS = 12, 40


class Objective:
    """What the search maximises."""

    def of_offers(self, offers: np.ndarray) -> np.ndarray:
        """(m,) the scores of (m, width) offers."""
        raise NotImplementedError

    def of_moves(self, offer: np.ndarray, drop: np.ndarray, add: np.ndarray) -> np.ndarray:
        """(m,) the scores of `moved(offer, drop, add)`. A subclass may know a quicker way."""
        return self.of_offers(moved(offer, drop, add))


def moved(offer: np.ndarray, drop: np.ndarray, add: np.ndarray) -> np.ndarray:
    """(m, size + 1) the offer without its `drop`-th candidate, and with candidate `add`. Either may be `NONE`."""
    offers = np.tile(np.append(offer, NONE), (len(drop), 1))
    offers[np.arange(len(drop)), drop] = NONE
    offers[:, -1] = add
    return offers


def padded(offers: list[np.ndarray]) -> np.ndarray:
    """Single offers, or matrices of them, as one matrix."""
    blocks = [np.atleast_2d(each) for each in offers]
    width = max(block.shape[1] for block in blocks)
    return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values=NONE) for block in blocks])


@dataclass
class Rules:
    """Which offers are allowed.

    Attributes:
        item: (candidates,) each one's item, numbered from 0.
        kept: (items,) whether the item must be in every offer.
        fewest, most: how many items an offer may have.
    """

    item: np.ndarray
    kept: np.ndarray
    fewest: int
    most: int

    def count(self) -> float:
        """How many offers there are. It is a coefficient sum of the product over items of (1 + candidates * z)."""
        by_size = np.zeros(self.most + 1)
        by_size[0] = 1
        for candidates, kept in zip(np.bincount(self.item, minlength=len(self.kept)), self.kept, strict=True):
            with_item = np.append(0, candidates * by_size[:-1])
            by_size = (with_item if kept else by_size + with_item).clip(max=1e200)
        return float(by_size[self.fewest :].sum())

    def every_offer(self) -> np.ndarray:
        """(count, most). Items join one at a time, and an offer that can no longer reach `fewest` is dropped."""
        offers, sizes = np.full((1, self.most), NONE), np.zeros(1, int)
        items = sorted(np.unique(self.item), key=lambda item: not self.kept[item])
        for done, item in enumerate(items, 1):
            candidates, room = np.flatnonzero(self.item == item), sizes < self.most
            grown, place = offers[room].repeat(len(candidates), 0), sizes[room].repeat(len(candidates))
            grown[np.arange(len(grown)), place] = np.tile(candidates, room.sum())
            stays = (sizes + len(items) - done >= self.fewest) & ~self.kept[item]
            offers, sizes = np.vstack([offers[stays], grown]), np.append(sizes[stays], place + 1)
        return offers


class Search:
    """Tries every offer where they are few. Otherwise it climbs from the dearest items, and again from near the best.

    Attributes:
        best, score: the best offer found.
        exhaustive: whether every offer was tried.
    """

    def __init__(self, objective: Objective, rules: Rules, values: np.ndarray, seed: int = 0) -> None:
        self.objective, self.rules, self.random = objective, rules, np.random.default_rng(seed)
        self.exhaustive = rules.count() <= MOST_ENUMERATED
        if self.exhaustive:
            self._offers = rules.every_offer()
            self._scores = self._each_score()
        else:
            self._offers, self._scores = self._local_optima(values)
        best = self._offers[self._scores.argmax()]
        self.best, self.score = np.sort(best[best != NONE]), float(self._scores.max())

    def runners_up(self) -> tuple[np.ndarray, np.ndarray]:
        """Offers and their scores, the best first: all of them, or those near the best local optima."""
        offers, scores = self._offers, self._scores
        if not self.exhaustive:
            blocks, parts = [offers], [scores]
            for optimum in offers[np.argsort(-scores)[:5]]:
                optimum = optimum[optimum != NONE]
                for drop, add in self._neighbourhoods(optimum):
                    found = self.objective.of_moves(optimum, drop, add)
                    top = np.argsort(-found)[:_RUNNERS_UP]
                    blocks.append(moved(optimum, drop[top], add[top]))
                    parts.append(found[top])
            offers, first = np.unique(np.sort(padded(blocks), 1), axis=0, return_index=True)
            scores = np.concatenate(parts)[first]
        top = np.argsort(-scores, kind="stable")
        return offers[top], scores[top]

    def _each_score(self) -> np.ndarray:
        scores = []
        with progress("Trying every offer", len(self._offers)) as report:
            for first in range(0, len(self._offers), _OFFERS_AT_ONCE):
                report(first)
                scores.append(self.objective.of_offers(self._offers[first : first + _OFFERS_AT_ONCE]))
        return np.concatenate(scores)

    def _local_optima(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._peaks: dict[bytes, tuple[np.ndarray, float]] = {}
        with progress("Searching offers", RESTARTS + 2) as report:
            self._report = partial(report, 0)
            starts = self._dearest(values)
            best, score = self._climb(starts[self.objective.of_offers(starts).argmax()])
            for restart in range(RESTARTS):
                self._report = partial(report, restart + 1)
                offer, found = self._climb(self._disturbed(best))
                if found > score:
                    best, score = offer, found
            self._report = partial(report, RESTARTS + 1)
            self._climb(best, every_swap=True)
        offers, scores = zip(*self._peaks.values(), strict=True)
        return padded(list(offers)), np.array(scores)

    def _dearest(self, values: np.ndarray) -> np.ndarray:
        """For each allowed size k, the kept items and the dearest others."""
        rules = self.rules
        order = self._one_each(np.argsort(-values, kind="stable"))[: rules.most]
        return np.where(np.arange(len(order)) < np.c_[rules.fewest : len(order) + 1], order, NONE)

    def _climb(self, offer: np.ndarray, held: int = NONE, every_swap: bool = False) -> tuple[np.ndarray, float]:
        """Add, drop or swap while it pays. Candidate `held` is never dropped."""
        offer = offer[offer != NONE]
        score = float(self.objective.of_offers(offer[None])[0])
        while (key := np.sort(offer).tobytes()) not in self._peaks or every_swap:
            for drop, add in self._neighbourhoods(offer, held, every_swap):
                self._report()  # One climb may be long, and the bar appears only at a report.
                scores = self.objective.of_moves(offer, drop, add)
                if scores[top := scores.argmax()] > score + 1e-12 * abs(score):
                    offer = offer if drop[top] == NONE else np.delete(offer, drop[top])
                    offer = offer if add[top] == NONE else np.append(offer, add[top])
                    score = float(scores[top])
                    break
            else:
                if held == NONE:
                    self._peaks[key] = offer, score
                break
        return offer, score

    def _neighbourhoods(
        self, offer: np.ndarray, held: int = NONE, every_swap: bool = False
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Moves, as `moved` takes them: first those that add or drop an item, then swaps, which cost more."""
        rules = self.rules
        place_of_item = np.full(len(rules.kept), NONE)
        place_of_item[rules.item[offer]] = np.arange(len(offer))
        place = place_of_item[rules.item]
        drops, adds = np.flatnonzero(~rules.kept[rules.item[offer]] & (offer != held)), np.flatnonzero(place == NONE)
        drop, add = _single_moves(drops[: len(drops) * (len(offer) > rules.fewest)], adds)
        allowed = (add == NONE) | (len(offer) < rules.most)
        if allowed.any():
            yield drop[allowed], add[allowed]
        if len(drops) > _PROMISING_DROPS and not every_swap:
            scores = self.objective.of_moves(offer, *_single_moves(drops, adds))
            adds = adds[np.argsort(-scores[len(drops) :])[:_PROMISING_ADDS]]
            drops = drops[np.argsort(-scores[: len(drops)])[:_PROMISING_DROPS]]
        place[offer] = NONE
        levels = np.flatnonzero(place != NONE)  # Each offered item at its other levels.
        drop, add = np.append(drops.repeat(len(adds)), place[levels]), np.append(np.tile(adds, len(drops)), levels)
        if len(drop):
            yield drop, add

    def _disturbed(self, offer: np.ndarray) -> np.ndarray:
        """Some candidates leave at random and one joins. The rest adapt to it, or it would be the first to go again."""
        rules, random = self.rules, self.random
        stay = random.permutation(offer)[random.integers(max(3, len(offer) // 2) + 1) :]
        newcomer, *others = random.permutation(len(rules.item))
        order = self._one_each(np.array([newcomer, *stay, *others]))
        return self._climb(order[: np.clip(len(stay) + 1, rules.fewest, rules.most)], held=newcomer)[0]

    def _one_each(self, order: np.ndarray) -> np.ndarray:
        """Each item's first candidate in this order, with the kept items moved to the front."""
        order = order[np.sort(np.unique(self.rules.item[order], return_index=True)[1])]
        return order[np.argsort(~self.rules.kept[self.rules.item[order]], kind="stable")]


def _single_moves(drops: np.ndarray, adds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.append(drops, np.full(len(adds), NONE)), np.append(np.full(len(drops), NONE), adds)


class LogitMixture(Objective):
    """The expected value under K logits without context, where a move changes two sums by one candidate's terms.

    Args:
        shares: (K,) the classes' weights.
        utilities: (K, candidates).
        always: (K, rows) the utilities of what joins every offer and earns nothing.
        values: (candidates,) what each earns if chosen.
    """

    def __init__(self, shares: np.ndarray, utilities: np.ndarray, always: np.ndarray, values: np.ndarray) -> None:
        top = np.hstack([utilities, always]).max(1, keepdims=True)
        odds = np.exp((utilities - top).clip(min=-600)).T
        self.shares, self.always = shares, np.exp((always - top).clip(min=-600)).sum(1) + 1e-300
        # (candidates + 1, 2K) numerators, then denominators. `NONE` picks the last row, of zeros.
        self.terms = np.pad(np.hstack([odds * values[:, None], odds]), ((0, 1), (0, 0)))

    def of_offers(self, offers: np.ndarray) -> np.ndarray:
        parts = np.array_split(offers, 1 + offers.size * self.terms.shape[1] // 4_000_000)
        return np.concatenate([self._value(self.terms[part].sum(1)) for part in parts])

    def of_moves(self, offer: np.ndarray, drop: np.ndarray, add: np.ndarray) -> np.ndarray:
        # Summed afresh without each candidate, since subtracting a dominant one would leave only rounding error.
        without = (1 - np.eye(len(offer) + 1, len(offer))) @ self.terms[offer]
        sums = without[drop]
        sums += self.terms[add]
        return self._value(sums)

    def _value(self, sums: np.ndarray) -> np.ndarray:
        classes = len(self.shares)
        return sums[:, :classes] / (sums[:, classes:] + self.always) @ self.shares

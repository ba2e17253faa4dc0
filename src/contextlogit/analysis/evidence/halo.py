"""The family `halo`: having one labelled item on offer raises or lowers another.

There is a term for each ordered pair of labels, which is far too many columns. So sparse sums find the few pairs
that stand out, and only those get columns; their p-values are multiplied by the number of pairs that were tried.
A second test looks for small effects in many pairs.
"""

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.recurrence import FEWEST_SETS
from contextlogit.analysis.evidence.score import Hypothesis, Test
from contextlogit.kernels.relations import MOST_ITEMS

_FEWEST_CHOICES = 15  # For an item with its partner on offer, and for it without.
_MOST_PAIRS, _MOST_ENTRIES = 6, 4_000_000
_WIDESPREAD_P, _SETS_AGREE_P = 0.1, 0.02
_SHARE_OF_SPREAD, _PRIOR_PRECISION = 0.3, 10.0


class Halos:
    """An *entry* is a row of the sample, with the label of another item in its set.

    Attributes:
        count: how many ordered pairs meet often enough to be tested by themselves.
        meetings: (4, count) for each such pair: the lifted item's share, the other's, the choices that they are worth,
            and the share of the lifted item's information that comes from sets with the other.
        pairs: the labels (of, on) that stand out most. `columns` is (pairs, rows), 1 for `on` where `of` is on offer.
    """

    def __init__(self, model: Flexible) -> None:
        self._sample, self._outcomes, self._groupings = model.sample, model.outcomes, model.dependence.groupings
        self.count, self._rows, self.columns = 0, np.zeros(0, int), np.zeros((0, len(model.sample.rows.stored)))
        self.pairs: list[tuple[int, int]] = []
        if not model.variables.labelled or model.sample.source.item_codes is None:
            return
        self._rows, on, of = self._entries()
        if not len(self._rows):
            return
        base = max(on.max(), of.max()) + 1
        keys, pair = np.unique(of * base + on, return_inverse=True)
        pair_of, pair_on = keys // base, keys % base
        labels, weights, p = model.sample.source.labels(model.sample.rows), model.outcomes.row_weights, model.fit.p

        def sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """For each pair: over the rows of `on` with `of` on offer, and over all of its rows."""
            return np.bincount(pair, values[self._rows]), np.bincount(labels, values)[pair_on]

        (together, in_all), (variance, whole) = sums(weights * (p > 0)), sums(weights * p * (1 - p))
        testable = (together >= _FEWEST_CHOICES) & (in_all - together >= _FEWEST_CHOICES) & (variance < whole)
        information = variance * (1 - variance / whole.clip(min=1e-300))
        self.count = int(testable.sum())
        self._keep_spread(pair_of, pair_on, pair, variance)
        if not self.count:
            return
        self._ordered, self._errors = pair, np.where(testable, np.sqrt(information + 1), np.inf)
        z = abs(self._z(p))
        best = [k for k in np.argsort(-z)[:_MOST_PAIRS] if testable[k]]
        self.pairs = [(int(pair_of[k]), int(pair_on[k])) for k in best]
        self.columns = np.array([np.bincount(self._rows[pair == k], minlength=len(p)) > 0 for k in best], float)
        shares = sums(weights * p)[0] / together.clip(min=1e-300)
        reverse = np.searchsorted(keys, pair_on * base + pair_of).clip(max=len(keys) - 1)
        others = np.where(keys[reverse] == pair_on * base + pair_of, shares[reverse], shares)
        worth = information / (shares * (1 - shares)).clip(min=1e-300)
        self.meetings = np.array([shares, others, worth, variance / whole.clip(min=1e-300)])[:, testable]

    def _z(self, p: np.ndarray) -> np.ndarray:
        """Each ordered pair's score in standard errors, or 0 if it cannot be tested."""
        outcomes = self._outcomes
        residuals = self._sample.source.signs(self._sample.rows) * outcomes.row_weights * outcomes.residuals(p)
        return np.bincount(self._ordered, residuals[self._rows]) / self._errors

    def are_widespread(self, model: Flexible) -> bool:
        """Whether many pairs still stand out beside the first two, as they do where people fall into segments."""
        if not self.count:
            return True
        z = self._z(
            model.fit_with(self._outcomes.scaled(self.columns[:2] * self._sample.source.signs(self._sample.rows))[0]).p
        )
        return bool(special.chdtrc(self.count, z @ z) < _WIDESPREAD_P)

    def _entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each entry's row, the row's label, and the other label."""
        sample, source, rows = self._sample, self._sample.source, self._sample.rows
        labels, shown = source.labels(rows), source.sizes[rows.sets]
        if not sample.recurrence.labels_vary:
            return (np.zeros(0, int),) * 3
        codes, sets = sample.recurrence.sets_holding(labels)
        usable = (
            np.isin(labels, codes[sets >= FEWEST_SETS]) & ~source.excluded(rows) & (shown <= MOST_ITEMS)[rows.index]
        )
        usable = np.flatnonzero(usable)
        step = shown[rows.index[usable]].sum() // _MOST_ENTRIES + 1
        usable = usable[rows.index[usable] % step == 0]
        others = source.whole(rows.sets[rows.index[usable]])
        entries, of = usable.repeat(others.sizes), source.labels(others)
        return (kept := entries[of != labels[entries]]), labels[kept], of[of != labels[entries]]

    def _keep_spread(self, pair_of: np.ndarray, pair_on: np.ndarray, pair: np.ndarray, variance: np.ndarray) -> None:
        base = max(pair_of.max(), pair_on.max()) + 1
        unordered = np.unique(np.minimum(pair_of, pair_on) * base + np.maximum(pair_of, pair_on), return_inverse=True)[
            1
        ]
        self._pair, self._turn = unordered[pair], np.sign(pair_of - pair_on)[pair]
        self._precision = (np.bincount(unordered, variance) + _PRIOR_PRECISION)[self._pair]
        # The entries of one pair that are not independent: the same person's or cluster's, and the same set's.
        sets, unit = self._outcomes.index[self._rows], self._sample.clusters or self._sample.people
        same_unit = _numbered(self._pair, unit.codes[sets])
        same_set = _numbered(self._pair, self._sample.recurrence.sets.codes[sets])
        self._dependent = same_unit, same_set, _numbered(same_unit, same_set), unit.copies[unit.codes[sets]]

    def _spread_column(self, residuals: np.ndarray) -> np.ndarray:
        """(rows,) the halo that each row should get, as learnt from choices that are independent of its own.

        It counts only how far one of a pair gains more than the other. Being substitutes moves both alike.
        """
        signs = self._sample.source.signs(self._sample.rows)
        leads = self._turn * (signs * self._outcomes.row_weights * residuals)[self._rows]
        same_unit, same_set, both, copies = self._dependent

        def total(codes: np.ndarray) -> np.ndarray:
            return np.bincount(codes, leads)[codes]

        learnt = total(self._pair) - total(same_set) - (total(same_unit) - total(both)) / copies
        return signs * np.bincount(self._rows, self._turn * learnt / self._precision, len(residuals))

    def of_pair(self, hypothesis: Hypothesis, place: int, k: int) -> Test:
        """The test of `pairs[k]` alone, whose column is at `place`.

        A pair may meet in a dozen distinct sets, and so few clusters can never pass. It is enough that they agree:
        how much of a liking the people who saw one set share is then learnt from all the sets.
        """
        test, sample, outcomes = hypothesis.test(np.array([place])), self._sample, self._outcomes
        if sample.clusters or len(self._groupings) == 1 or test.p >= _SETS_AGREE_P:
            return test
        cells, p = sample.recurrence.cells, hypothesis.scores.p
        scores, variances = (np.bincount(cells, outcomes.row_weights * x) for x in (hypothesis.residuals, p * (1 - p)))
        shock = (
            max((scores**2 / (variances + 1) - variances / (variances + 1)).sum(), 0)
            / (variances**2 / (variances + 1)).sum()
        )
        own = variances[np.unique(cells[self.columns[k] > 0])]
        z = special.ndtri(max(test.by_people / 2, 1e-300)) / np.sqrt(1 + shock * (own @ own) / own.sum())
        return test._replace(p_value=float(2 * special.stdtr(sample.recurrence.sets.count, z)))

    def test(self, hypothesis: Hypothesis, places: np.ndarray) -> Test:
        """`places` are those of `columns` among the hypothesis's."""
        tests = [self.of_pair(hypothesis, place, k) for k, place in enumerate(places)]
        best = min(tests, key=lambda each: (each.p_value is None, each.p), default=Test(None, 0, None))
        if not len(self._rows):
            return best
        spread = hypothesis.test_another(self._spread_column(hypothesis.residuals))
        if best.p_value is None and spread.p_value is None:
            return best
        # Each two choices count twice, once as learnt from and once as tested, which doubles the variance.
        z = -special.ndtri(spread.p / 2) / np.sqrt(2) if (spread.estimate or 0) > 0 else 0.0
        p_spread = float(special.ndtr(-z)) / _SHARE_OF_SPREAD
        if best.p_value is None:
            return Test(float(z**2), 1, min(p_spread, 1.0))
        p_value, by_people = (min(self.times * p, p_spread, 1.0) for p in (best.p, best.by_people))
        return Test(best.statistic, self.count, p_value, by_people, spare=best.spare)

    @property
    def times(self) -> float:
        """What one pair's own p-value is multiplied by."""
        return self.count / (1 - _SHARE_OF_SPREAD)


def _numbered(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]

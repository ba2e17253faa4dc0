"""Score tests of added columns, by a variance that holds for repeat choosers, rare events and small samples."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from contextlogit.kernels.dense_logit import Outcomes

# A direction that keeps less of its variance than this, once the model's own columns are taken out, is theirs.
_LEAST_LEFT = 1e-4
_ROUNDING = 1e-10
# Even if all of them lean one way, ten choosers do so by chance more than once in a thousand.
SPARE_UNITS = 10
# Among more columns than this, one true effect is lost in the joint test. So a share of the level goes to the best.
_MANY, _SHARE_OF_BEST = 9, 0.1


class Test(NamedTuple):
    """`p_value` is None if there is nothing to test (df = 0), or too few choosers or choices for df."""

    statistic: float | None
    df: int
    p_value: float | None
    estimate: float | None = None  # Of a single column's coefficient, by one Newton step.
    error: float | None = None

    @property
    def p(self) -> float:
        return 1.0 if self.p_value is None else self.p_value


def whitening(information: np.ndarray, least: float) -> np.ndarray:
    """(K, rank) W with W' information W = I, over the directions whose information is above `least`."""
    values, vectors = np.linalg.eigh(information)
    return vectors[:, values > least] / np.sqrt(values[values > least])


class Scores:
    """The `added` columns, less what the model's `own` explain of them under its probabilities `p`.

    That projection makes the tests blind, to first order, to any error in the own coefficients: the ridge's too.
    `coefficients` are the added columns' own, if the fit held them. A test takes out those that are not free.
    """

    def __init__(
        self,
        outcomes: Outcomes,
        p: np.ndarray,
        own: np.ndarray,
        added: np.ndarray,
        coefficients: np.ndarray | None = None,
    ) -> None:
        self.outcomes, self.p, self.mass = outcomes, p, outcomes.row_weights * p
        root = np.sqrt(self.mass)[:, None]
        added = outcomes.centred(added, p)
        self.scale = np.sqrt(np.einsum("r,rk,rk->k", self.mass, added, added))
        self.scale[self.scale**2 < _ROUNDING * outcomes.weights.sum()] = np.inf
        added /= self.scale
        rooted = added * root
        self._before = rooted.T @ rooted
        basis = whitening(outcomes.information(own, p), _ROUNDING * outcomes.weights.sum())
        rooted *= root  # Now each set's rows sum to zero, so `own` need not be centred, which would copy it.
        added -= outcomes.centred(own @ (basis @ (basis.T @ (own.T @ rooted))), p)
        self.columns = added
        rooted = added * root
        self.information = rooted.T @ rooted
        held = np.zeros(len(self.scale)) if coefficients is None else coefficients
        self.coefficients = held * np.where(np.isfinite(self.scale), self.scale, 0)
        self.units = outcomes.weights.sum() if outcomes.choosers is None else outcomes.choosers.max() + 1

    def test(self, tested: np.ndarray, given: np.ndarray | None = None, *, seek_one: bool = False) -> Test:
        """That the columns at `tested` have no effect, with those at `given` free. `seek_one` tries each alone too."""
        mix = np.eye(len(self.scale))
        if given is not None:
            basis = whitening(self.information[np.ix_(given, given)], _LEAST_LEFT**2)
            mix[given] -= basis @ (basis.T @ self.information[given])
        effect, mix = self.columns @ (mix @ self.coefficients), mix[:, tested]
        left = mix.T @ self.information @ mix
        basis = whitening(self._before[np.ix_(tested, tested)], _ROUNDING)
        basis = basis @ whitening(basis.T @ left @ basis, _LEAST_LEFT)
        found = self._test(self.columns @ (mix @ basis), effect)
        if seek_one and found.df > _MANY and found.p_value is not None:
            kept = left.diagonal() > _LEAST_LEFT
            best = self._best_of(self.columns @ (mix[:, kept] / np.sqrt(left.diagonal()[kept])), effect)
            return found._replace(p_value=min(found.p_value / (1 - _SHARE_OF_BEST), best / _SHARE_OF_BEST, 1.0))
        return self._in_units(found, basis.item() / self.scale[tested[0]]) if basis.size == 1 == len(tested) else found

    def each(self, tested: np.ndarray) -> list[Test]:
        """Each column at `tested`, with all the other added columns free."""
        inverse = np.linalg.inv(self.information + _ROUNDING * np.eye(len(self.scale)))
        reach = np.sqrt(inverse.diagonal()[tested])
        columns = (inverse[:, tested] / reach).T @ self.columns.T
        return [
            self._in_units(
                self._test(column[:, None], column * self.coefficients[place] / size), size / self.scale[place]
            )
            if size**-2 > _LEAST_LEFT
            else Test(None, 0, None)
            for place, size, column in zip(tested, reach, columns, strict=True)
        ]

    @staticmethod
    def _in_units(found: Test, unit: float) -> Test:
        if found.estimate is None or found.error is None:
            return found
        return found._replace(estimate=float(found.estimate * unit), error=float(found.error * abs(unit)))

    def _score(self, columns: np.ndarray, effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score, and a row for each independent unit, whose squares sum to the sandwich's variance."""
        outcomes, weights = self.outcomes, self.outcomes.weights
        by_set = outcomes.sums(columns, outcomes.residuals(self.p) + self.p * effect)
        if outcomes.choosers is not None:
            return weights @ by_set, outcomes.by_chooser @ by_set
        return weights @ by_set, by_set * (np.sqrt(weights) if outcomes.counted else weights)[:, None]

    def _best_of(self, columns: np.ndarray, effect: np.ndarray) -> float:
        """The least p-value that `_test` gives any one column, times their number (Bonferroni)."""
        score, by_unit = self._score(columns, effect)
        least = 1 if self.outcomes.counted else (self.mass * self.outcomes.row_weights) @ columns**2
        statistic = (score**2 / np.maximum((by_unit**2).sum(0), least)).max()
        return len(score) * float(stats.beta.sf(min(statistic / self.units, 1), 0.5, (self.units - 1) / 2))

    def _test(self, columns: np.ndarray, effect: np.ndarray) -> Test:
        """For columns with unit information, where the fit's utility holds an `effect` that the hypothesis denies.

        The sandwich's variance is too small where a rare choice never happened, and the model's is too small where
        one did, or where choosers repeat themselves. So each direction takes the larger of the two. The statistic is
        then below the number of independent units, and is referred to Hotelling's distribution in its beta form.
        """
        outcomes, df = self.outcomes, columns.shape[1]
        if df == 0 or self.units < df + SPARE_UNITS:
            return Test(None, df, None)
        score, by_unit = self._score(columns, effect)
        basis = np.eye(df)
        if not outcomes.counted:
            basis = whitening(columns.T * (self.mass * outcomes.row_weights) @ columns, 0)
        variances, directions = np.linalg.eigh(basis.T @ (by_unit.T @ by_unit) @ basis)
        statistic = float(((score @ basis @ directions) ** 2 / variances.clip(min=1)).sum())
        p_value = float(stats.beta.sf(min(statistic / self.units, 1), df / 2, (self.units - df) / 2))
        if df > 1:
            return Test(statistic, df, p_value)
        variance = max(((by_unit**2).sum() - score.item() ** 2 / self.units), basis.item() ** -2)
        return Test(statistic, df, p_value, score.item(), variance**0.5)

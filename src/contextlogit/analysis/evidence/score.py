"""Score tests of added columns, by a variance that holds for repeat choosers, rare events and small samples."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.dependence import Dependence, Shocks

# A direction that keeps less of its variance than this, once the model's own columns are taken out, is theirs.
LEAST_LEFT = 1e-4
_ROUNDING, _CONSTANTS_RIDGE = 1e-10, 1e-4
# Even if all of them lean one way, ten choosers do so by chance more than once in a thousand.
SPARE_UNITS = 10
# Among more columns than this, one true effect is lost in the joint test. So a share of the level goes to the best.
MANY, SHARE_OF_BEST = 9, 0.1
_MOST_SOUGHT, _LEAST_SEEN = 5, 0.1


class Test(NamedTuple):
    """`p_value` is None if there is nothing to test (df = 0), or too few independent units for df."""

    statistic: float | None
    df: int
    p_value: float | None
    by_people: float = 1.0  # The p-value if only a person's own choices went together.
    estimate: float | None = None  # Of a single column's coefficient, by one Newton step.
    error: float | None = None
    spare: float = np.inf  # The degrees of freedom of that error.

    @property
    def p(self) -> float:
        return 1.0 if self.p_value is None else self.p_value


def whitening(information: np.ndarray, least: float) -> np.ndarray:
    """(K, rank) W with W' information W = I, over the directions whose information is above `least`."""
    values, vectors = np.linalg.eigh(information)
    return vectors[:, values > least] / np.sqrt(values[values > least])


class Scores:
    """The `added` columns, less what the model's `own` and its constants explain of them under its probabilities `p`.

    That projection makes the tests blind, to first order, to any error in the own coefficients: the ridge's too.
    `coefficients` are the added columns' own, if the fit held them. A test takes out those that are not free.

    Attributes:
        columns: (rows, K) what is left of each added column, which had an information of 1 once divided by `scale`.
        information: (K, K) of what is left. `before` is that of the columns as they came.
    """

    def __init__(
        self,
        dependence: Dependence,
        p: np.ndarray,
        own: np.ndarray,
        added: np.ndarray,
        coefficients: np.ndarray | None = None,
    ) -> None:
        self.dependence, self.outcomes, self.p, self.count = dependence, dependence.outcomes, p, added.shape[1]
        outcomes, self.mass = self.outcomes, self.outcomes.row_weights * p
        least = _ROUNDING * outcomes.weights.sum()
        self._solve = None if outcomes.indicators is None else outcomes.constants_solver(p, _CONSTANTS_RIDGE)
        self._own = self._without_constants(own)
        self._own_information = outcomes.information(self._own, p)
        self._basis = whitening(self._own_information, least if self._solve is None else 1e3 * least)
        centred = outcomes.centred(added, p)
        variances = np.einsum("r,rk,rk->k", self.mass, centred, centred)
        self.scale = np.sqrt(np.where(variances < least, np.inf, variances))
        centred *= 1 / self.scale
        before = None if self._solve is None else outcomes.information(centred, p)
        self.columns, self._explained = self.projected(centred)
        self.information = outcomes.information(self.columns, p)
        explained = self._explained.T @ self._own_information @ self._explained
        self.before = self.information + explained if before is None else before
        held = np.zeros(self.count) if coefficients is None else coefficients
        self.coefficients = held * np.where(np.isfinite(self.scale), self.scale, 0)

    def _without_constants(self, columns: np.ndarray) -> np.ndarray:
        if self._solve is None or (indicators := self.outcomes.indicators) is None or not columns.shape[1]:
            return columns
        return columns - indicators @ self._solve(self.outcomes.information_between(indicators, columns, self.p))

    def projected(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the model leaves of (rows, k) columns, centred in each set; and their (own, k) regression on its own.

        It overwrites them.
        """
        columns = self.outcomes.centred(self._without_constants(columns), self.p, overwrite=True)
        # Each set's weighted rows now sum to zero, so `own` need not be centred, which would copy it.
        explained = self._basis @ (self._basis.T @ (self._own.T @ (columns * self.mass[:, None])))
        columns -= self.outcomes.centred(self._own @ explained, self.p, overwrite=True)
        return columns, explained

    def own_errors(self, ridge: np.ndarray, added_ridge: float | None = None) -> np.ndarray:
        """The standard errors of the own coefficients in a penalised fit; with the added columns, given their ridge."""
        if added_ridge is None:
            return np.sqrt(np.linalg.inv(self._own_information + np.diag(ridge)).diagonal())
        scale = np.where(np.isfinite(self.scale), self.scale, 0)
        between = self._own_information @ self._explained * scale
        added = self.information * np.outer(scale, scale) + (self._explained * scale).T @ between
        information = np.block([[self._own_information, between], [between.T, added]])
        covariance = np.linalg.inv(information + np.diag(np.append(ridge, np.full(self.count, added_ridge))))
        return np.sqrt(covariance.diagonal()[: len(ridge)])

    @cached_property
    def leverages(self) -> list[np.ndarray]:
        return self.dependence.leverages(self._own, self._basis, self.columns * self.mass[:, None])

    @cached_property
    def shocks(self) -> Shocks | None:
        outcomes, cells, p = self.outcomes, self.dependence.cells, self.p
        if cells is None:
            return None
        information = outcomes.information_between(cells, cells, p).toarray()  # type: ignore[attr-defined]
        by_own = outcomes.information_between(cells, self._own, p) @ self._basis
        information -= by_own @ by_own.T
        residuals = outcomes.row_weights * (outcomes.residuals(p) + p * (self.columns @ self.coefficients))
        scores = residuals @ cells - by_own @ (residuals @ self._own @ self._basis)
        if self._solve is not None:
            by_constants = outcomes.information_between(outcomes.indicators, cells, p).toarray()  # type: ignore[attr-defined]
            information -= by_constants.T @ (followed := self._solve(by_constants))
            scores -= residuals @ outcomes.indicators @ followed
        return Shocks(self.dependence.shapes, information, scores, outcomes.information_between(cells, self.columns, p))

    def given(self, free: np.ndarray | None = None) -> "Hypothesis":
        """That no added column has an effect, but those at `free`."""
        return Hypothesis(self, np.zeros(0, int) if free is None else free)

    def each(self, tested: np.ndarray, among: np.ndarray) -> list[Test]:
        """Each column at `tested`, with the other columns at `among` free."""
        inverse = np.zeros_like(self.information)
        inverse[np.ix_(among, among)] = np.linalg.inv(
            self.information[np.ix_(among, among)] + _ROUNDING * np.eye(len(among))
        )
        reach = np.sqrt(inverse.diagonal()[tested])
        mixes = inverse[:, tested] / reach
        columns, effects = self.columns @ mixes, self.coefficients @ self.information @ mixes
        by_set = self.outcomes.sums(columns, self.outcomes.residuals(self.p))
        by_set += self.outcomes.sums(columns**2, self.p) * effects
        sandwich, tests = Sandwich(self, columns, by_set, [mixes.T @ each @ mixes for each in self.leverages]), []
        for k, place in enumerate(tested):
            test = Test(None, 0, None)
            if reach[k] ** -2 > LEAST_LEFT:
                test = sandwich.test(np.eye(len(tested))[:, [k]])
                if self.shocks is not None:
                    test = self.with_shocks(test, mixes[:, [k]], self.basis_of(np.setdiff1d(among, place)))
            tests.append(_in_units(test, reach[k] / self.scale[place]))
        return tests

    def basis_of(self, places: np.ndarray) -> np.ndarray:
        """(K, rank) combinations of these columns that have unit information and none between them."""
        return np.eye(self.count)[:, places] @ whitening(self.information[np.ix_(places, places)], LEAST_LEFT**2)

    def with_shocks(self, test: Test, tested: np.ndarray, free: np.ndarray) -> Test:
        """The test, or the random effect's if that is less sure."""
        if self.shocks is None or test.p_value is None:
            return test
        other = self.shocks.test(tested, free)
        if other.p_value is None:
            return test._replace(p_value=None, error=None)
        error = test.error and max(test.error, other.variance**0.5)
        return test._replace(p_value=max(test.p_value, other.p_value), error=error, spare=min(test.spare, other.spare))


class Hypothesis:
    """Tests of added columns, with some others free."""

    def __init__(self, scores: Scores, free: np.ndarray) -> None:
        self.scores, outcomes = scores, scores.outcomes
        self._free = scores.basis_of(free)
        self._mix = np.eye(scores.count) - self._free @ (self._free.T @ scores.information)  # Takes the free ones out.
        self.left = self._mix.T @ scores.information @ self._mix
        # The fit's utility may hold effects that the hypothesis denies. To first order, this puts them back.
        self.residuals = outcomes.residuals(scores.p) + scores.p * (scores.columns @ (self._mix @ scores.coefficients))
        self._sandwich = Sandwich(
            scores, scores.columns, outcomes.sums(scores.columns, self.residuals), scores.leverages
        )

    def test(self, tested: np.ndarray, *, seek_one: bool = False) -> Test:
        """That the columns at `tested` have no effect. `seek_one` tries each alone too."""
        scores, block = self.scores, np.ix_(tested, tested)
        basis = whitening(scores.before[block], _ROUNDING)
        basis = basis @ whitening(basis.T @ self.left[block] @ basis, LEAST_LEFT)
        mixes = self._mix[:, tested] @ basis
        found = scores.with_shocks(self._sandwich.test(mixes), mixes, self._free)
        if basis.size == 1 == len(tested):
            return _in_units(found, basis.item() / scores.scale[tested[0]])
        if seek_one and found.statistic is not None and (found.df > MANY or found.p_value is None):
            count, (_, best) = len(self.testable(tested)), self.best_of(tested)
            if found.p_value is None:  # There are too few distinct sets for all of them at once.
                return found._replace(p_value=best.p_value and min(count * best.p_value, 1.0))
            return found._replace(p_value=min(found.p / (1 - SHARE_OF_BEST), count * best.p / SHARE_OF_BEST, 1.0))
        return found._replace(estimate=None, error=None)

    def testable(self, places: np.ndarray) -> np.ndarray:
        return places[self.left.diagonal()[places] > LEAST_LEFT]

    def best_of(self, places: np.ndarray) -> tuple[int, Test]:
        """The column that has the least p-value by itself, and its test."""
        if not len(places := self.testable(places)):
            return -1, Test(None, 0, None)
        z = abs(self._sandwich.score @ self._mix[:, places]) / np.sqrt(self.left.diagonal()[places])
        tests = [(int(place), self.test(np.array([place]))) for place in places[np.argsort(-z)[:_MOST_SOUGHT]]]
        return min(tests, key=lambda each: each[1].p)

    def direction(self, places: np.ndarray) -> np.ndarray:
        """Which way the columns' scores point."""
        return self._sandwich.score @ self._mix[:, places]

    def variances(self, places: np.ndarray) -> np.ndarray:
        """Of the columns' scores, by whichever way to cluster gives the largest."""
        mixes = self._mix[:, places]
        return np.max([((each @ mixes) * mixes).sum(0) for each in self._sandwich.variances], axis=0)

    def test_another(self, column: np.ndarray) -> Test:
        """A (rows,) column that is not among the added ones. No random effect is allowed for."""
        scores, columns = self.scores, self.scores.projected(column[:, None].copy())[0]
        columns -= scores.columns @ (
            self._free @ (self._free.T @ (scores.columns.T @ (columns * scores.mass[:, None])))
        )
        if (information := scores.mass @ columns[:, 0] ** 2) <= _ROUNDING:
            return Test(None, 0, None)
        columns /= np.sqrt(information)
        return Sandwich(scores, columns, scores.outcomes.sums(columns, self.residuals)).test(np.ones((1, 1)))


class Sandwich:
    """The scores of some (rows, K) columns, and their variances, from each set's (n, K) scores."""

    def __init__(
        self, scores: Scores, columns: np.ndarray, by_set: np.ndarray, leverages: list[np.ndarray] | None = None
    ) -> None:
        outcomes, self._dependence = scores.outcomes, scores.dependence
        self.score = outcomes.weights @ by_set
        self.variances = [(by_unit := adder @ by_set).T @ by_unit for adder in self._dependence.adders]
        self._leverages = leverages or [np.zeros_like(each) for each in self.variances]
        self._by_model = None  # With counts it is the information.
        if not self._dependence.counted:
            self._by_model = columns.T * (scores.mass * outcomes.row_weights) @ columns

    def test(self, mixes: np.ndarray) -> Test:
        """For (K, df) combinations with unit information. It gives the largest p-value of any way to cluster.

        The sandwich's variance is too small where a rare choice never happened, and the model's is too small where
        one did, or where choosers repeat themselves. So each direction takes the larger of the two. The statistic is
        then below the number of independent units, and is referred to Hotelling's distribution in its beta form.
        """
        df, groupings = mixes.shape[1], self._dependence.groupings
        too_few = [each for each in groupings if each.count < df + SPARE_UNITS]
        if df == 0 or any(each is not self._dependence.recurrence.sets for each in too_few):
            return Test(None, df, None)
        basis = np.eye(df) if self._by_model is None else whitening(mixes.T @ self._by_model @ mixes, 0)
        score = self.score @ mixes @ basis
        tests: list[Test] = []
        for grouping, variance, leverage in zip(groupings, self.variances, self._leverages, strict=True):
            units, seen = grouping.count, max(1 - ((leverage @ mixes) * mixes).sum() / df, _LEAST_SEEN)
            variances, directions = np.linalg.eigh((mixes @ basis).T @ variance @ mixes @ basis / seen)
            statistic = float(((score @ directions) ** 2 / variances.clip(min=1)).sum())
            p_value = float(special.betaincc(df / 2, max(units - df, 1) / 2, min(statistic / units, 1)))
            tests.append(Test(statistic, df, p_value, tests[0].p if tests else p_value))
            if df == 1:
                error = max(variances.item() - score.item() ** 2 / units, 1) ** 0.5 / abs(basis.item())
                tests[-1] = tests[-1]._replace(estimate=score.item() / basis.item(), error=error, spare=units - 1)
        return tests[0]._replace(p_value=None, error=None) if too_few else max(tests, key=lambda test: test.p)


def _in_units(found: Test, unit: float) -> Test:
    if found.estimate is None:
        return found
    return found._replace(estimate=float(found.estimate * unit), error=found.error and float(found.error * abs(unit)))

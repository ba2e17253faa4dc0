"""Which choices may go together without any context: one chooser's, one cluster's, and those made from one set.

People who saw the same set may share a liking that no feature records: a store's week, or a profile's own appeal.
With many distinct sets, each is a cluster. A few dozen clusters leave a sandwich little power, so there the liking is
a random effect whose variance is estimated, as in a split-plot analysis of variance.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from contextlogit.analysis.evidence.sample import Sample
from contextlogit.analysis.evidence.variables import Variables
from contextlogit.kernels.dense_logit import Outcomes, indicator_matrix

_MOST_SETS, _MOST_CELLS = 100, 420  # For the random effect.
_MOST_LEVERED = 600  # Among more units, each has little pull on the fit.
_FEWEST_SPARE = 2  # Degrees of freedom for its variance.
_OWN_SHARE = 0.1  # Of a shock's variance, that is each cell's own whatever its shape.
_PLAUSIBLE = 1.5  # A shape is ruled out if its log-likelihood is this far below the best one's.
_INFLATIONS = np.append(0, np.geomspace(0.02, 2e4, 41))  # Variances to try, against that of sampling.


class Dependence:
    """`groupings` are the ways to cluster, of which the first is by person. A claim must pass under each.

    Attributes:
        cells: (rows, cells) marks each item of each distinct set, if those are few enough for a random effect.
    """

    def __init__(self, sample: Sample, outcomes: Outcomes, variables: Variables) -> None:
        self.outcomes, self.counted, self._sample, self._variables = outcomes, sample.source.counted, sample, variables
        self.groupings = [sample.people, *([sample.clusters] if sample.clusters else [])]
        self.cells: sparse.csr_array | None = None
        recurrence = self.recurrence = sample.recurrence
        if recurrence.few_distinct and recurrence.sets.count <= _MOST_SETS and recurrence.cells.max() < _MOST_CELLS:
            self.cells = indicator_matrix(
                recurrence.cells, recurrence.cells.max() + 1, sample.source.signs(sample.rows)
            )
        elif recurrence.repeated:
            self.groupings.append(recurrence.sets)
        # A row for each unit, whose squares sum to the sandwich's variance.
        self.adders = [
            sparse.csc_array(sparse.diags_array(np.sqrt(each.copies)) @ each.adder(outcomes.weights))
            for each in self.groupings
        ]

    def leverages(self, own: np.ndarray, basis: np.ndarray, weighted: np.ndarray) -> list[np.ndarray]:
        """For each grouping, the (K, K) part of the scores' variance that the fit hides from a sandwich.

        With a hundred terms and a hundred weeks, the fit follows much of each week's shock.
        `basis` whitens the model's `own` columns, and `weighted` are the added ones times each row's expected count.
        """
        found = [np.zeros((weighted.shape[1],) * 2) for _ in self.groupings]
        for total, grouping in zip(found[1:], self.groupings[1:], strict=True):
            if grouping.count <= _MOST_LEVERED:
                codes = grouping.codes[self.outcomes.index]
                for rows in np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]):
                    ours, theirs = own[rows], weighted[rows]
                    shared = basis.T @ (ours.T @ theirs) if len(rows) > basis.shape[1] else (ours @ basis).T @ theirs
                    total += shared.T @ shared
        return found

    @cached_property
    def shapes(self) -> list[np.ndarray]:
        """(cells, cells) covariances that a shock may have: each cell's own; an item's, wherever it is; and a set's
        own slopes, as when each shop has its own customers."""
        rows, recurrence = self._sample.rows, self.recurrence
        firsts = np.unique(recurrence.cells, return_index=True)[1]
        items, sets = recurrence.items[firsts], recurrence.sets.codes[rows.index[firsts]]
        shapes = [np.eye(len(firsts))]
        if len(np.unique(items)) < len(items):
            shapes.append(np.equal.outer(items, items).astype(float))
        if self._variables.context:
            x = self.outcomes.scaled(self._variables.of(rows)[self._variables.context])[0][firsts]
            shapes.append(np.equal.outer(sets, sets) * (x @ x.T) / x.shape[1])
        return [_OWN_SHARE * shapes[0] + (1 - _OWN_SHARE) * shape for shape in shapes]


class ShockTest(NamedTuple):
    p_value: float | None
    spare: int  # The degrees of freedom of the shock's variance.
    variance: float = np.inf  # Of the first tested column's coefficient.


class Shocks:
    """A linear mixed model for the cells' residuals, once the flexible model is taken out.

    Args:
        information: (cells, cells) of the cells' indicators.
        residuals: (cells,) their scores.
        between: (cells, K) the information between them and the added columns.
    """

    def __init__(self, shapes: list[np.ndarray], information: np.ndarray, residuals: np.ndarray, between: np.ndarray):
        # 1. Turn to directions in which sampling noise is independent, with variance 1.
        values, vectors = np.linalg.eigh(information)
        kept = values > max(1e-5 * values.max(), 1e-3)
        root, vectors = np.sqrt(values[kept]), vectors[:, kept]
        data = vectors.T @ np.column_stack([between, residuals]) / root[:, None]
        self.count, self._models = len(root), []
        # 2. For each shape, turn again so that the shock is independent too. Each variance then gives weights.
        for shape in shapes if self.count else []:
            spreads, turn = np.linalg.eigh((vectors * root).T @ shape @ (vectors * root))
            self._models.append((turn.T @ data, 1 / (1 + np.outer(_INFLATIONS, spreads / spreads.mean()))))

    def test(self, tested: np.ndarray, given: np.ndarray) -> ShockTest:
        """An F test of (K, df) combinations of the added columns, with (K, g) others free."""
        found = [self._under(data, weights, tested, given) for data, weights in self._models]
        if not found or any(test.p_value is None for _, test in found):
            return ShockTest(None, 0)
        best = max(likelihood for likelihood, _ in found)
        return max(test for likelihood, test in found if likelihood > best - _PLAUSIBLE)

    def _under(
        self, data: np.ndarray, weights: np.ndarray, tested: np.ndarray, given: np.ndarray
    ) -> tuple[float, ShockTest]:
        """The restricted log-likelihood of one shape, and its test."""
        y, free = data[:, -1], _orthonormal(data[:, :-1] @ given)
        loadings = data[:, :-1] @ tested
        loadings -= free @ (free.T @ loadings)
        basis = np.hstack([free, _orthonormal(loadings)])
        df, spare = basis.shape[1] - free.shape[1], self.count - basis.shape[1]
        if not df or spare < _FEWEST_SPARE:
            return 0.0, ShockTest(None, spare)
        # 3. Weighted least squares at every variance at once, by the Cholesky factor of the moments.
        both = np.column_stack([basis, y])
        factor = np.linalg.cholesky((weights[:, None] * both.T) @ both + 1e-12 * np.eye(both.shape[1]))
        diagonal = factor.diagonal(axis1=1, axis2=2)
        left, gained = diagonal[:, -1] ** 2, (factor[:, -1, free.shape[1] : -1] ** 2).sum(1)
        likelihood = (np.log(weights).sum(1) - left) / 2 - np.log(diagonal[:, :-1]).sum(1)
        # 4. Take the variance that leaves as much as sampling should (Paule & Mandel 1982), or none.
        at = int(np.argmax(left <= spare)) if left[-1] <= spare else len(left) - 1
        scale = left[at] / spare if at else 1.0
        p_value = float(special.fdtrc(df, spare, gained[at] / df / scale))
        variance = scale / (diagonal[at, -2] ** 2 * (loadings[:, 0] ** 2).sum())
        return float(likelihood.max()), ShockTest(p_value, spare, float(variance))


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis for columns of about unit length, without the directions that they hardly have."""
    values, vectors = np.linalg.eigh(columns.T @ columns)
    return columns @ vectors[:, values > 1e-3] / np.sqrt(values[values > 1e-3])

"""A logit on explicit columns, with a light ridge that keeps it finite where some choices are predicted perfectly.

It may have a constant for each of many labels too. Those are a sparse matrix of indicators, never columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from contextlogit.choices import EXCLUDED_UTILITY

_TOLERANCE = 1e-5  # Of the Newton decrement, in units of log-likelihood.
_MOST_STEPS, _STEPS_A_HESSIAN = 200, 12
_CHUNK_ROWS = 2048
_CONSTANTS_RIDGE, _MOST_ITERATIONS = 0.25, 200


@dataclass
class Ragged:
    """Sets of rows, of any sizes, and sums over them."""

    sizes: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def index(self) -> np.ndarray:
        """(rows,) each row's set."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def _adder(self) -> sparse.csr_array:
        rows = len(self.index)
        return sparse.csr_array((np.ones(rows), np.arange(rows), np.append(self.starts, rows)))

    def sums(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n, ...) each set's weighted sum of (rows, ...) values, dense or sparse."""
        self._adder.data = np.ascontiguousarray(weights, dtype=float)
        return self._adder @ values

    def expected(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        """(rows, ...) the mean of `values` in each row's set, under the probabilities `p`."""
        return self.sums(values, p).repeat(self.sizes, axis=0)

    def centred(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        means = self.expected(values, p)
        return np.subtract(values, means, out=means)

    def log_softmax(self, utility: np.ndarray) -> np.ndarray:
        top = np.full(len(self.sizes), -np.inf)
        np.maximum.at(top, self.index, utility)
        shifted = utility - top[self.index]
        return shifted - np.log(np.bincount(self.index, np.exp(shifted)))[self.index]


Groups = Ragged  # TEMPORARY


@dataclass
class Outcomes(Ragged):
    """Sets with their choices."""

    chosen: np.ndarray  # (n,) rows.
    weights: np.ndarray  # (n,) They sum to the number of choices, or to the effective size of a weighted sample.
    offsets: np.ndarray  # (rows,)
    indicators: sparse.csr_array | None = None  # (rows, labels) for the labels that have a constant.
    former_offsets: np.ndarray | None = None  # TEMPORARY: where callers of the former signature put them.

    def __post_init__(self) -> None:
        if self.former_offsets is not None:
            self.offsets = self.former_offsets

    @cached_property
    def row_weights(self) -> np.ndarray:
        return self.weights[self.index]

    @cached_property
    def uniform(self) -> np.ndarray:
        """(rows,) equal probabilities for the items that can be picked."""
        can_be_picked = self.offsets > EXCLUDED_UTILITY / 2
        return can_be_picked / np.bincount(self.index, can_be_picked)[self.index]

    def residuals(self, p: np.ndarray) -> np.ndarray:
        residuals = -p
        residuals[self.chosen] += 1
        return residuals

    def information(self, columns: np.ndarray, p: np.ndarray) -> np.ndarray:
        """(K, K) the Hessian of the negative log-likelihood. It is summed in chunks, to spare a copy of the columns."""
        means, root = self.sums(columns, p), np.sqrt(self.row_weights * p)[:, None]
        total = np.zeros((columns.shape[1], columns.shape[1]))
        for first in range(0, len(columns), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            rooted = means.take(self.index[rows], axis=0)
            rooted -= columns[rows]
            rooted *= root[rows]
            total += rooted.T @ rooted
        return total

    def information_between(self, indicators: sparse.csr_array, columns: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The block of the Hessian between sparse indicators and other columns. It is sparse if those are."""
        by_row = (sparse.diags_array(self.row_weights * p) @ indicators).T @ columns
        return by_row - (sparse.diags_array(self.weights) @ self.sums(indicators, p)).T @ self.sums(columns, p)

    def constants_solver(self, p: np.ndarray, ridge: float) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies (labels, K) by the inverse of the constants' Hessian, by conjugate gradients on all K at once."""
        hessian = sparse.csr_array(self.information_between(self.indicators, self.indicators, p))
        diagonal = hessian.diagonal()[:, None] + ridge

        def solve(target: np.ndarray) -> np.ndarray:
            solution, left, direction = np.zeros_like(target), target.copy(), target / diagonal
            size = np.einsum("lk,lk->k", left, direction)
            enough = 1e-12 * size.max(initial=0) + 1e-300
            for _ in range(_MOST_ITERATIONS):
                if not (active := size > enough).any():
                    break
                bent = hessian @ direction + ridge * direction
                step = active * size / np.where(active, np.einsum("lk,lk->k", direction, bent), 1)
                solution += step * direction
                left -= step * bent
                size, before = np.einsum("lk,lk->k", left, left / diagonal), size
                direction = left / diagonal + size / np.where(active, before, 1) * direction
            return solution

        return solve

    def scaled(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows, K) from (K, rows): each column with a deviation of 1 within sets, or 0; and what it was divided by."""
        within = self.centred(np.ascontiguousarray(columns.T), self.uniform)
        shares = self.row_weights * self.uniform / self.weights.sum()
        scale = np.sqrt(np.einsum("r,rk,rk->k", shares, within, within))
        scale[scale < 1e-7] = np.inf  # Columns are made of standardised features, so this is rounding.
        within *= 1 / scale
        return within, scale


@dataclass
class Fitted:
    coefficients: np.ndarray
    constants: np.ndarray = field(default_factory=lambda: np.zeros(0))
    p: np.ndarray = field(default_factory=lambda: np.zeros(0))
    nll: float = np.nan
    converged: bool = False


def fit_logit(outcomes: Outcomes, columns: np.ndarray, ridge: np.ndarray, start: Fitted | None = None) -> Fitted:
    """Minimise NLL + sum(ridge * b^2) / 2. `start` may have fewer coefficients.

    Without constants, BFGS updates stand in for most of the Hessians.
    """
    count, indicators = len(ridge), outcomes.indicators
    if indicators is not None:
        ridge = np.append(ridge, np.full(indicators.shape[1], _CONSTANTS_RIDGE))

    def loss_at(point: np.ndarray) -> tuple[float, np.ndarray]:
        utility = columns @ point[:count] + outcomes.offsets
        log_p = outcomes.log_softmax(utility if indicators is None else utility + indicators @ point[count:])
        return ridge @ point**2 / 2 - outcomes.weights @ log_p[outcomes.chosen], np.exp(log_p)

    def gradient_at(point: np.ndarray, p: np.ndarray) -> np.ndarray:
        residuals = outcomes.row_weights * outcomes.residuals(p)
        return ridge * point - np.append(residuals @ columns, [] if indicators is None else residuals @ indicators)

    point = np.zeros(len(ridge))
    if start is not None:
        point[: len(start.coefficients)] = start.coefficients
        point[count : count + len(start.constants)] = start.constants
    loss, p = loss_at(point)
    gradient, converged = gradient_at(point, p), False
    for taken in range(_MOST_STEPS):
        if indicators is not None:
            step = _step_with_constants(outcomes, columns, p, ridge[:count], gradient)
        else:
            if taken % _STEPS_A_HESSIAN == 0:
                inverse = linalg.inv(outcomes.information(columns, p) + np.diag(ridge), check_finite=False)
            step = -inverse @ gradient
        if converged := bool(-gradient @ step < _TOLERANCE + 1e-13 * loss):
            break
        while (trial := loss_at(point + step))[0] > loss + 1e-4 * gradient @ step and np.abs(step).max() > 1e-12:
            step /= 2
        point, (loss, p), before = point + step, trial, gradient
        gradient = gradient_at(point, p)
        if indicators is None and (bend := step @ (change := gradient - before)) > 0:
            turned = inverse @ change / bend
            inverse += np.outer(step, (1 + change @ turned) / bend * step - turned) - np.outer(turned, step)
    return Fitted(point[:count], point[count:], p, float(loss - ridge @ point**2 / 2), converged)


def _step_with_constants(
    outcomes: Outcomes, columns: np.ndarray, p: np.ndarray, ridge: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """Newton's step, with the constants eliminated by the Schur complement."""
    count, between = len(ridge), outcomes.information_between(outcomes.indicators, columns, p)
    solve = outcomes.constants_solver(p, _CONSTANTS_RIDGE)
    followed, alone = solve(between), solve(gradient[count:, None])[:, 0]
    reduced = outcomes.information(columns, p) + np.diag(ridge) - between.T @ followed
    step = np.linalg.solve(reduced, between.T @ alone - gradient[:count])
    return np.append(step, -alone - followed @ step)


def indicator_matrix(codes: np.ndarray, count: int, values: np.ndarray | float = 1.0) -> sparse.csr_array:
    """(rows, count) with `values` at each row's code. A code of -1 leaves its row empty."""
    kept = codes >= 0
    values = np.broadcast_to(values, codes.shape)[kept].astype(float)
    return sparse.csr_array((values, codes[kept], np.append(0, kept.cumsum())), shape=(len(codes), count))

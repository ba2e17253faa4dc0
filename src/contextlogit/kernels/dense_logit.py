"""A logit on explicit columns, with a light ridge that keeps it finite where some choices are predicted perfectly.

It may have a constant for each of many labels too. Those are a sparse matrix of indicators, never columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from contextlogit.choices import EXCLUDED_UTILITY
from contextlogit.kernels.ragged import Ragged

_TOLERANCE = 1e-5  # Of the Newton decrement, in units of log-likelihood.
_MOST_STEPS, _STEPS_A_HESSIAN = 200, 12
_CHUNK_ROWS = 2048
_ROUGH_ABOVE = 10**8  # Multiplications in a Hessian. Beyond that, single precision is enough to guide a step.
_CONSTANTS_RIDGE, _MOST_ITERATIONS = 0.25, 200


@dataclass
class Outcomes(Ragged):
    """Sets with their choices."""

    chosen: np.ndarray  # (n,) rows.
    weights: np.ndarray  # (n,) They sum to the number of choices, or to the effective size of a weighted sample.
    offsets: np.ndarray  # (rows,)
    indicators: sparse.csr_array | None = None  # (rows, labels) for the labels that have a constant.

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

    def information(self, columns: np.ndarray, p: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """(K, K) the Hessian of the negative log-likelihood. It is summed in chunks, to spare a copy of the columns."""
        total = np.zeros((columns.shape[1], columns.shape[1]))
        for rooted in self.centred_chunks(columns, p, np.sqrt(self.row_weights * p), _CHUNK_ROWS, dtype):
            total += rooted.T @ rooted
        return total

    def information_between(self, indicators: sparse.csr_array, columns: Any, p: np.ndarray) -> np.ndarray:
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
        within = self.centred(np.array(columns.T, float, order="C"), self.uniform, overwrite=True)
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


def fit_logit(
    outcomes: Outcomes,
    columns: np.ndarray,
    ridge: np.ndarray,
    start: Fitted | None = None,
    tolerance: float = _TOLERANCE,
) -> Fitted:
    """Minimise NLL + sum(ridge * b^2) / 2. `start` may have fewer coefficients.

    Without constants, BFGS updates stand in for most of the Hessians.
    """
    count, indicators = len(ridge), outcomes.indicators
    if indicators is not None:
        ridge = np.append(ridge, np.full(indicators.shape[1], _CONSTANTS_RIDGE))

    def utility_of(point: np.ndarray) -> np.ndarray:
        return columns @ point if indicators is None else columns @ point[:count] + indicators @ point[count:]

    def loss_at(point: np.ndarray, utility: np.ndarray) -> tuple[float, np.ndarray]:
        log_p, p = outcomes.log_and_softmax(utility)
        return ridge @ point**2 / 2 - outcomes.weights @ log_p[outcomes.chosen], p

    def gradient_at(point: np.ndarray, p: np.ndarray) -> np.ndarray:
        residuals = outcomes.row_weights * outcomes.residuals(p)
        return ridge * point - np.append(residuals @ columns, [] if indicators is None else residuals @ indicators)

    point = np.zeros(len(ridge))
    if start is not None:
        point[: len(start.coefficients)] = start.coefficients
        point[count : count + len(start.constants)] = start.constants
    utility = utility_of(point) + outcomes.offsets
    loss, p = loss_at(point, utility)
    gradient, converged = gradient_at(point, p), False
    for taken in range(_MOST_STEPS):
        if indicators is not None:
            step = _step_with_constants(outcomes, columns, p, ridge[:count], gradient)
        else:
            if taken % _STEPS_A_HESSIAN == 0:
                inverse = linalg.inv(_guiding_hessian(outcomes, columns, p) + np.diag(ridge), check_finite=False)
            step = -inverse @ gradient
        if converged := bool(-gradient @ step < tolerance + 1e-13 * loss):
            break
        moved = utility_of(step)
        while (trial := loss_at(point + step, utility + moved))[0] > loss + 1e-4 * gradient @ step:
            if np.abs(step).max() <= 1e-12:
                break
            step, moved = step / 2, moved / 2
        point, utility, (loss, p), before = point + step, utility + moved, trial, gradient
        gradient = gradient_at(point, p)
        if indicators is None and (bend := step @ (change := gradient - before)) > 0:
            turned = inverse @ change / bend
            inverse += np.outer(step, (1 + change @ turned) / bend * step - turned) - np.outer(turned, step)
    return Fitted(point[:count], point[count:], p, float(loss - ridge @ point**2 / 2), converged)


def _guiding_hessian(outcomes: Outcomes, columns: np.ndarray, p: np.ndarray) -> np.ndarray:
    if columns.size * columns.shape[1] < _ROUGH_ABOVE:
        return outcomes.information(columns, p)
    rough = outcomes.information(columns, p, np.float32)
    return rough + 2e-6 * np.diag(rough.diagonal())  # More than its rounding, so that it stays positive.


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

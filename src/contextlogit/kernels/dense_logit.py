"""A logit on explicit columns, with a light ridge that keeps it finite where some choices are predicted perfectly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

_TOLERANCE = 1e-7  # Of the Newton decrement, in units of log-likelihood.
_MOST_STEPS, _STEPS_A_HESSIAN = 200, 12
_CHUNK_ROWS = 4096


@dataclass
class Groups:
    """Ragged sets of rows, and sums over them."""

    sizes: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def index(self) -> np.ndarray:
        """(rows,) each row's set."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def sums(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n, ...) each set's weighted sum of (rows, ...) values."""
        rows = len(self.index)
        return sparse.csr_array((weights, np.arange(rows), np.append(self.starts, rows))) @ values

    def expected(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        """(rows, ...) the mean of `values` in each row's set, under the probabilities `p`."""
        return self.sums(values, p).take(self.index, axis=0)

    def centred(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        means = self.expected(values, p)
        return np.subtract(values, means, out=means)

    def log_softmax(self, utility: np.ndarray) -> np.ndarray:
        shifted = utility - np.maximum.reduceat(utility, self.starts)[self.index]
        return shifted - np.log(np.bincount(self.index, np.exp(shifted)))[self.index]


@dataclass
class Outcomes(Groups):
    """Sets with their choices. A weight is a count of choices if `counted`, and otherwise a sampling weight."""

    chosen: np.ndarray  # (n,) rows.
    weights: np.ndarray  # (n,) They sum to the number of choices, or to what the sampling weights are worth.
    counted: bool
    choosers: np.ndarray | None  # (n,) from 0.
    offsets: np.ndarray  # (rows,)

    @cached_property
    def row_weights(self) -> np.ndarray:
        return self.weights[self.index]

    @cached_property
    def by_chooser(self) -> sparse.csc_array:
        """(choosers, n) makes weighted sums over each chooser's sets."""
        return sparse.csc_array((self.weights, self.choosers, np.arange(len(self.weights) + 1)))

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
            rooted = (columns[rows] - means[self.index[rows]]) * root[rows]
            total += rooted.T @ rooted
        return total

    def scaled(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rows, K) from (K, rows): each column with a deviation of 1 within sets, or 0; and what it was divided by."""
        uniform = 1 / self.sizes[self.index]
        within = self.centred(np.ascontiguousarray(columns.T), uniform)
        shares = self.row_weights * uniform / self.weights.sum()
        scale = np.sqrt(np.einsum("r,rk,rk->k", shares, within, within))
        scale[scale < 1e-7] = np.inf  # Columns are made of standardised features, so this is rounding.
        within /= scale
        return within, scale


@dataclass
class Fitted:
    coefficients: np.ndarray
    p: np.ndarray
    nll: float
    converged: bool


def fit_logit(outcomes: Outcomes, columns: np.ndarray, ridge: np.ndarray, start: np.ndarray | None = None) -> Fitted:
    """Minimise NLL + sum(ridge * b^2) / 2. `start` may be short. BFGS updates stand in for most of the Hessians."""

    def at(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        log_p = outcomes.log_softmax(columns @ coefficients + outcomes.offsets)
        return ridge @ coefficients**2 / 2 - outcomes.weights @ log_p[outcomes.chosen], np.exp(log_p)

    def slope(coefficients: np.ndarray, p: np.ndarray) -> np.ndarray:
        return ridge * coefficients - (outcomes.row_weights * outcomes.residuals(p)) @ columns

    point = np.zeros(len(ridge)) if start is None else np.pad(start, (0, len(ridge) - len(start)))
    loss, p = at(point)
    gradient, converged = slope(point, p), False
    for count in range(_MOST_STEPS):
        if count % _STEPS_A_HESSIAN == 0:
            inverse = linalg.inv(outcomes.information(columns, p) + np.diag(ridge), check_finite=False)
        step = -inverse @ gradient
        if converged := bool(-gradient @ step < _TOLERANCE + 1e-13 * loss):
            break
        while (trial := at(point + step))[0] > loss + 1e-4 * gradient @ step and np.abs(step).max() > 1e-12:
            step /= 2
        point, (loss, p), before = point + step, trial, gradient
        gradient = slope(point, p)
        if (bend := step @ (change := gradient - before)) > 0:
            turned = inverse @ change / bend
            inverse += np.outer(step, (1 + change @ turned) / bend * step - turned) - np.outer(turned, step)
    return Fitted(point, p, float(loss - ridge @ point**2 / 2), converged)

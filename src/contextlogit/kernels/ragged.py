"""Sums and softmaxes over sets of rows, for plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from contextlogit.kernels import simd
from contextlogit.kernels.jit import compiled


@dataclass
class Ragged:
    """Sets of rows, of any sizes. Values have a row for each, and any columns."""

    sizes: np.ndarray

    @cached_property
    def bounds(self) -> np.ndarray:
        """(n + 1,) set s is rows `bounds[s]:bounds[s + 1]`."""
        return np.append(0, self.sizes.cumsum()).astype(np.int64)

    @property
    def starts(self) -> np.ndarray:
        return self.bounds[:-1]

    @cached_property
    def index(self) -> np.ndarray:
        """(rows,) each row's set."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def _adder(self) -> sparse.csr_array:
        rows = self.bounds[-1]
        return sparse.csr_array((np.ones(rows), np.arange(rows), self.bounds))

    def sums(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n, ...) each set's weighted sum of values, dense or sparse."""
        self._adder.data = np.ascontiguousarray(weights, dtype=float)
        return self._adder @ values

    def centred(self, values: np.ndarray, p: np.ndarray, overwrite: bool = False) -> np.ndarray:
        """The values, less their mean in the row's set under the probabilities `p`."""
        table = _table(values)
        out = table if overwrite else np.empty_like(table)
        _centre(table, p, np.ones(len(p)), self.bounds, out)
        return out.reshape(values.shape)

    def centred_chunks(
        self, values: np.ndarray, p: np.ndarray, factors: np.ndarray, rows: int, dtype: type = np.float64
    ) -> Iterator[np.ndarray]:
        """`centred`, times each row's factor, about so many rows at a time."""
        table = _table(values)
        cuts = np.unique(np.append(np.searchsorted(self.bounds, np.arange(0, len(table), rows)), len(self.sizes)))
        for first, last in pairwise(cuts):
            out: np.ndarray = np.empty((self.bounds[last] - self.bounds[first], table.shape[1]), dtype)
            _centre(table, p, factors, self.bounds[first : last + 1], out)
            yield out

    def softmax(self, utility: np.ndarray) -> np.ndarray:
        return _softmax(_table(utility), self.bounds).reshape(utility.shape)

    def log_softmax(self, utility: np.ndarray) -> np.ndarray:
        """For (rows,) utilities."""
        return self.log_and_softmax(utility)[0]

    def log_and_softmax(self, utility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _log_and_softmax(np.ascontiguousarray(utility, dtype=float), self.bounds)


def _table(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values[:, None] if values.ndim == 1 else values, dtype=float)


@compiled()
def _centre(values: np.ndarray, p: np.ndarray, factors: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """`out` starts at the row `bounds[0]`."""
    count = values.shape[1]
    mean = np.empty(count)
    for s in range(len(bounds) - 1):
        for k in range(count):
            mean[k] = 0.0
        for row in range(bounds[s], bounds[s + 1]):
            given, share = values[row], p[row]
            for k in range(count):
                mean[k] += share * given[k]
        for row in range(bounds[s], bounds[s + 1]):
            given, made, factor = values[row], out[row - bounds[0]], factors[row]
            for k in range(count):
                made[k] = (given[k] - mean[k]) * factor


@compiled()
def _exp(values: np.ndarray, out: np.ndarray) -> None:
    """Of flat values that are 0 or less. An item that is ruled out gets exactly 0."""
    source, target = simd.address(values), simd.address(out)
    whole = len(values) - len(values) % simd.width(source)
    for first in range(0, whole, simd.width(source)):
        simd.store(target, first, simd.exp(simd.load(source, first)))
    for place in range(whole, len(values)):
        out[place] = np.exp(values[place])


@compiled()
def _log_and_softmax(utility: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_p, p = np.empty(len(utility)), np.empty(len(utility))
    for s in range(len(bounds) - 1):
        top = -np.inf
        for row in range(bounds[s], bounds[s + 1]):
            top = max(top, utility[row])
        for row in range(bounds[s], bounds[s + 1]):
            log_p[row] = utility[row] - top
    _exp(log_p, p)
    for s in range(len(bounds) - 1):
        total = 0.0
        for row in range(bounds[s], bounds[s + 1]):
            total += p[row]
        log_total, inverse = np.log(total), 1 / total
        for row in range(bounds[s], bounds[s + 1]):
            log_p[row] -= log_total
            p[row] *= inverse
    return log_p, p


@compiled()
def _softmax(utility: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    rows, count = utility.shape
    shifted, p, each = np.empty((rows, count)), np.empty((rows, count)), np.empty(count)
    for s in range(len(bounds) - 1):
        for k in range(count):
            each[k] = -np.inf
        for row in range(bounds[s], bounds[s + 1]):
            for k in range(count):
                each[k] = max(each[k], utility[row, k])
        for row in range(bounds[s], bounds[s + 1]):
            for k in range(count):
                shifted[row, k] = utility[row, k] - each[k]
    _exp(shifted.reshape(-1), p.reshape(-1))
    for s in range(len(bounds) - 1):
        for k in range(count):
            each[k] = 0.0
        for row in range(bounds[s], bounds[s + 1]):
            for k in range(count):
                each[k] += p[row, k]
        for k in range(count):
            each[k] = 1 / each[k]
        for row in range(bounds[s], bounds[s + 1]):
            for k in range(count):
                p[row, k] *= each[k]
    return p

"""The steps of the compiled simulated kernel, each on one block of draws. `cpu.py` puts them in order."""

import math
from typing import Any

import numpy as np

from contextlogit.kernels.cpu import TILE, Arrays, Pointer, inlined, sum_columns, sum_products
from contextlogit.kernels.jit import compiled
from contextlogit.kernels.simd import VECTOR_BYTES, address, at, exp, keep_first, larger, load, splat, store, total

LANES = VECTOR_BYTES // 8
BLOCK = 256  # Draws at a time.
NEGLIGIBLE = 1e-11  # A draw with a smaller share of the posterior is left out of the derivatives.


@compiled()
def scratch(rows: Arrays, random: int, spreads: int) -> Arrays:
    """For a block of draws: the factors, the normal draws, and what `softmax` fills."""
    largest, ptr = 0, rows[2]
    for s in range(len(ptr) - 1):
        largest = max(largest, ptr[s + 1] - ptr[s])
    return np.ones((1 + random + spreads, BLOCK)), np.zeros((random, BLOCK)), np.zeros((2 + largest, BLOCK))


@compiled()
def gram_scratch(columns: int) -> Arrays:
    """What `sum_products` takes: a block laid out as [vector of draws][column][lane], weights, sums and products."""
    padded = -(-columns // TILE) * TILE
    return np.zeros((BLOCK // LANES, padded * LANES)), np.zeros(BLOCK), np.zeros(padded), np.zeros((padded, padded))


@inlined
def _get(lines: np.ndarray, line: int, r: int) -> Any:
    return load(address(lines), line * BLOCK + r)


@inlined
def _set(lines: np.ndarray, line: int, r: int, vector: Any) -> None:
    store(address(lines), line * BLOCK + r, vector)


@inlined
def _cell(block: np.ndarray, column: int, r: int) -> Pointer:
    return at(address(block), r * (block.shape[1] // LANES) + column * LANES)


@compiled(_nrt=False)
def draw(tastes: Arrays, shift: np.ndarray, numbers: np.ndarray, factors: np.ndarray, z: np.ndarray) -> int:
    """Fill in the draws with these numbers, the tastes, and their derivatives in the spreads. Returns how many."""
    (spread, places, lognormal, points, table), like = tastes, address(z)
    for k in range(len(z)):
        for r in range(len(numbers)):
            z[k, r] = table[np.uint32(points[k, np.uint64(numbers[r])] ^ shift[k])]
        for r in range(0, len(numbers), LANES):
            _set(factors, 1 + k, r, splat(like, 0.0))
    for e in range(len(spread)):
        k, source = places[0, e], places[1, e]
        for r in range(0, len(numbers), LANES):
            _set(factors, 1 + k, r, _get(factors, 1 + k, r) + _get(z, source, r) * splat(like, spread[e]))
    for k in range(len(z)):
        for r in range(0, len(numbers) if lognormal[k] else 0, LANES):
            _set(factors, 1 + k, r, exp(_get(factors, 1 + k, r)))
    for e in range(len(spread)):
        k, source = places[0, e], places[1, e]
        for r in range(0, len(numbers), LANES):
            normal = _get(z, source, r)
            _set(factors, 1 + len(z) + e, r, normal * _get(factors, 1 + k, r) if lognormal[k] else normal)
    return len(numbers)


@compiled(_nrt=False)
def softmax(rows: Arrays, s: int, random: int, count: int, factors: np.ndarray, work: np.ndarray) -> None:
    """Line 2 + i of `work` gets item i's exp(utility - top), line 0 the top, and line 1 the sum over the items."""
    (fixed, values, ptr), like = rows, address(work)
    for r in range(0, count, LANES):
        _set(work, 0, r, splat(like, -np.inf))
        _set(work, 1, r, splat(like, 0.0))
    for i in range(ptr[s + 1] - ptr[s]):
        loadings = at(address(values), (ptr[s] + i + 1) * values.shape[1] - random)
        base = splat(like, fixed[ptr[s] + i])
        for r in range(0, count, 2 * LANES):  # Two at a time, so that neither waits on its own last sum.
            left = right = base
            for k in range(random):
                left += splat(like, loadings[k]) * _get(factors, 1 + k, r)
                right += splat(like, loadings[k]) * _get(factors, 1 + k, r + LANES)
            _set(work, 2 + i, r, left)
            _set(work, 2 + i, r + LANES, right)
            _set(work, 0, r, larger(left, _get(work, 0, r)))
            _set(work, 0, r + LANES, larger(right, _get(work, 0, r + LANES)))
    for i in range(ptr[s + 1] - ptr[s]):
        for r in range(0, count, LANES):
            weight = exp(_get(work, 2 + i, r) - _get(work, 0, r))
            _set(work, 2 + i, r, weight)
            _set(work, 1, r, weight + _get(work, 1, r))


@compiled(_nrt=False)
def add_probabilities(count: int, work: np.ndarray, found: np.ndarray) -> None:
    """Add each item's probabilities, summed over the draws."""
    for i in range(len(found)):
        zero = sums = splat(address(work), 0.0)
        for r in range(0, count, LANES):
            sums += keep_first(_get(work, 2 + i, r) / _get(work, 1, r), count - r, zero)
        found[i] += total(sums)


@compiled()
def log_likelihoods(
    rows: Arrays, first: int, last: int, random: int, factors: np.ndarray, work: np.ndarray, logs: np.ndarray
) -> None:
    """Each draw's log-likelihood of these sets. Sums are multiplied up, and a logarithm taken only before overflow."""
    product, bound = np.ones(len(logs)), 1.0
    logs[:] = 0
    for s in range(first, last):
        softmax(rows, s, random, len(logs), factors, work)
        for r in range(len(logs)):
            logs[r] -= work[0, r]
            product[r] *= work[1, r]
        bound *= rows[2][s + 1] - rows[2][s]
        if bound > 1e250 or s == last - 1:
            for r in range(len(logs)):
                logs[r] -= math.log(product[r])
            product[:], bound = 1, 1.0


@compiled(_nrt=False)
def add_log_weights(z: np.ndarray, widening: float, logs: np.ndarray) -> float:
    """Add the log of each draw's importance weight: its standard normal density over its own. Returns their sum."""
    if widening == 1:
        return float(len(logs))
    zero = sums = splat(address(z), 0.0)
    for r in range(0, len(logs), LANES):
        squares = zero
        for k in range(len(z)):
            squares += _get(z, k, r) * _get(z, k, r)
        _set(z, 0, r, squares * splat(address(z), (1 / widening**2 - 1) / 2))  # The draws are done with.
        sums += keep_first(exp(_get(z, 0, r)), len(logs) - r, zero)
    for r in range(len(logs)):
        logs[r] += z[0, r]
    return total(sums)


@compiled(_nrt=False)
def posterior_shares(logs: np.ndarray, light: float, kept: np.ndarray) -> tuple[float, int, int, float]:
    """Turn the draws' log-likelihoods into their shares, and list in `kept` the heavy draws and then the light ones.

    Returns the log of the summed likelihood, how many are heavy (in whole vectors), how many are kept, and the
    heavy ones' share.
    """
    top, mass, heavy, heavy_mass = -np.inf, 0.0, 0, 0.0
    for r in range(len(logs)):
        top = max(top, logs[r])
    for r in range(len(logs)):
        logs[r] = math.exp(logs[r] - top)
        mass += logs[r]
    least = max(light / len(logs), NEGLIGIBLE)
    for r in range(len(logs)):
        logs[r] /= mass
        kept[heavy] = r
        heavy += logs[r] > least
    useful = heavy
    for r in range(len(logs)):
        kept[useful] = r
        useful += (logs[r] > NEGLIGIBLE) & (logs[r] <= least)
    heavy = min(-(-heavy // LANES) * LANES, useful)
    for r in range(heavy):
        heavy_mass += logs[kept[r]]
    return top + math.log(mass), heavy, useful, heavy_mass


@compiled(_nrt=False)
def start_scores(
    count: int, z: np.ndarray, factors: np.ndarray, shares: np.ndarray, size: int, block: np.ndarray, moments: Any
) -> None:
    """Zero the draws' scores, put the normal draws after them, and add to the tastes' posterior moments."""
    zero = splat(address(z), 0.0)
    for r in range(0, count, LANES):
        for p in range(size):
            store(_cell(block, p, r), 0, zero)
    for k in range(len(z)):
        mean = square = zero
        for r in range(0, count, LANES):
            store(_cell(block, size + k, r), 0, _get(z, k, r))
            weighted = _get(shares, 0, r) * _get(factors, 1 + k, r)
            mean, square = mean + weighted, square + weighted * _get(factors, 1 + k, r)
        moments[0, k] += total(mean)
        moments[1, k] += total(square)


@compiled(_nrt=False)
def add_scores(
    rows: Arrays, s: int, slopes: Arrays, count: int, factors: Any, work: Any, means: np.ndarray, block: np.ndarray
) -> None:
    """Turn `work` into probabilities, put each column's mean under them in `means`, and add to each draw's scores."""
    (_, values, ptr), (terms, term, column, factor, stored), like = rows, slopes, address(work)
    size, columns, items = ptr[s + 1] - ptr[s], values.shape[1], at(address(values), ptr[s] * values.shape[1])
    for r in range(0, count, LANES):
        share = splat(like, 1.0) / _get(work, 1, r)
        for i in range(size):
            _set(work, 2 + i, r, _get(work, 2 + i, r) * share)
    for j in range(columns):
        for r in range(0, count, 2 * LANES):
            left = right = splat(like, 0.0)
            for i in range(size):
                left += _get(work, 2 + i, r) * splat(like, items[i * columns + j])
                right += _get(work, 2 + i, r + LANES) * splat(like, items[i * columns + j])
            _set(means, j, r, left)
            _set(means, j, r + LANES, right)
    for p in range(len(term)):
        j, line, context = stored[column[p]], factor[column[p]], splat(like, terms[s, term[p]])
        for r in range(0, count, LANES):
            score = _cell(block, p, r)
            store(score, 0, load(score, 0) + context * _get(means, j, r) * _get(factors, line, r))


@compiled(_nrt=False)
def set_information(
    rows: Arrays, s: int, slopes: Any, count: int, factors: Any, work: Any, means: Any, shares: Any, gram: Any, out: Any
) -> None:
    """The lower triangle of the covariance of the utilities' derivatives within a set, averaged over the draws."""
    (_, values, ptr), (factor, stored), (block, weights, sums, products) = rows, slopes[3:], gram
    for j in range(len(out)):
        for k in range(j + 1):
            out[j, k] = 0
    for i in range(ptr[s + 1] - ptr[s]):
        for r in range(0, count, LANES):
            _set(weights, 0, r, _get(shares, 0, r) * _get(work, 2 + i, r))
        for j in range(len(out)):
            value, line = splat(address(work), values[ptr[s] + i, stored[j]]), factor[j]
            for r in range(0, count, LANES):
                store(_cell(block, j, r), 0, (value - _get(means, stored[j], r)) * _get(factors, line, r))
        sum_products(address(block), address(weights), len(sums), -(-count // LANES), address(sums), address(products))
        for j in range(len(out)):
            for k in range(j + 1):
                out[j, k] += products[j, k]


@compiled(_nrt=False)
def add_information(slopes: Arrays, s: int, weight: float, information: np.ndarray, complete: np.ndarray) -> None:
    terms, term, column = slopes[:3]
    for p in range(len(term)):
        context = weight * terms[s, term[p]]
        for q in range(p + 1):
            entry = information[max(column[p], column[q]), min(column[p], column[q])]
            complete[p, q] += context * terms[s, term[q]] * entry


@compiled(_nrt=False)
def add_person(count: int, shares: np.ndarray, gram: Arrays, weight: float, scores: Any, out: np.ndarray) -> None:
    """Average the draws' scores into the person's, and their products into `out` unless it is empty."""
    (block, _, sums, products), vectors = gram, -(-count // LANES)
    if len(out):
        sum_products(address(block), address(shares), len(sums), vectors, address(sums), address(products))
    else:
        sum_columns(address(block), address(shares), len(sums), vectors, address(sums))
    for p in range(len(scores)):
        scores[p] += sums[p]
    for p in range(len(out)):
        for q in range(p + 1):
            out[p, q] += weight * products[p, q]

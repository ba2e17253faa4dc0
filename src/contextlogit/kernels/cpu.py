"""The kernel for the CPU: compiled, vectorised along each set, and threaded across sets.

A set is read from memory once, into a scratch block that stays in the cache while every component uses it.
The block holds y = x - x_chosen, so that features far from zero lose no precision, and it is laid out as
[vector of rows][column][lane]. Each set's results stand alone, so the thread count cannot change them.
"""

import math
from typing import Any

import numpy as np
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Basis, Moments, Order
from contextlogit.kernels.jit import compiled, torch_threads
from contextlogit.kernels.simd import (
    VECTOR_BYTES,
    address,
    at,
    exp,
    keep_first,
    larger,
    largest,
    load,
    load_first,
    prefetch,
    splat,
    store,
    total,
    width,
)
from contextlogit.kernels.threads import on_threads

TILE = 3  # Products are summed 3 x 3 at a time, which fits the registers.
SETS_A_TURN = 32  # Threads take turns, since sets grow through a network's history.
ROWS_AHEAD = 512

Pointer = Any
Arrays = tuple[np.ndarray, ...]
inlined = compiled(forceinline=True, no_cpython_wrapper=True)


def moments(choices: ChoiceSets, basis: Basis, beta: Tensor, order: Order) -> Moments:
    """See `kernels.logit.moments`."""
    components, count, columns = beta.shape
    result = Moments(
        beta.new_empty(components, count),
        beta.new_empty(components, count, columns if order >= Order.GRADIENT else 0),
        beta.new_empty(components, count, columns * (columns + 1) // 2 if order >= Order.HESSIAN else 0),
    )
    if count == 0:
        return result
    rows, lanes = choices.columns, VECTOR_BYTES // choices.columns.element_size()
    padded, vectors = -(-columns // TILE) * TILE, -(-int(choices.sizes.max()) // lanes)
    # For each thread: the chosen item, beta, the sums of w y and w y y; then each row's weight, and the block.
    room = padded * (padded + 3) // lanes + 1 + vectors * (1 + padded)
    offsets, floors = basis.source * rows.shape[1], basis.floor.to(rows.dtype)
    sets = _arrays(rows, offsets, floors, choices.starts, choices.sizes, choices.chosen)
    with torch_threads() as threads:
        scratch = rows.new_zeros(threads, room * lanes)
        on_threads(_one_thread, threads, *sets, *_arrays(beta.contiguous(), *result, scratch))
    return result


def _arrays(*tensors: Tensor) -> Arrays:
    return tuple(tensor.numpy() for tensor in tensors)


@compiled(_nrt=False, no_cpython_wrapper=True)
def _one_thread(thread: int, arrays: Arrays) -> None:
    rows, offsets, floors, starts, sizes, chosen, beta, log_probability, gradient, covariance, scratch = arrays
    components, count, columns = beta.shape
    (threads, room), padded = scratch.shape, -(-columns // TILE) * TILE
    reference = at(address(scratch), thread * room)
    lanes = width(reference)
    coefficients, sums, products = at(reference, padded), at(reference, 2 * padded), at(reference, 3 * padded)
    weights = at(reference, (padded * (padded + 3) // lanes + 1) * lanes)
    most_rows = (room // lanes - padded * (padded + 3) // lanes - 1) // (padded + 1) * lanes
    block = at(weights, most_rows)
    for place in range(count):
        s = (place // SETS_A_TURN * threads + thread) * SETS_A_TURN + place % SETS_A_TURN
        if s >= count:
            break
        items, size = at(address(rows), starts[s]), sizes[s]
        vectors = (size + lanes - 1) // lanes
        _stage(items, address(offsets), address(floors), columns, padded, size, chosen[s], reference, block)
        for k in range(components):
            for j in range(columns):
                coefficients[j] = beta[k, s, j]
            top, mass = _softmax(block, coefficients, padded, size, weights)
            log_probability[k, s] = -top - math.log(mass)
            if gradient.shape[2] == 0:
                continue
            if covariance.shape[2] == 0:
                sum_columns(block, weights, padded, vectors, sums)
            else:
                sum_products(block, weights, padded, vectors, sums, products)
            mean, share = at(address(gradient), (k * count + s) * columns), 1 / mass
            for j in range(columns):
                mean[j] = sums[j] * share
            if covariance.shape[2]:
                triangle = at(address(covariance), (k * count + s) * covariance.shape[2])
                _centre(products, share, mean, columns, padded, triangle)


@inlined
def _stage(
    first: Pointer,
    offsets: Pointer,
    floors: Pointer,
    columns: int,
    padded: int,
    size: int,
    chosen: int,
    reference: Pointer,
    block: Pointer,
) -> None:
    """Copy a set's columns, less the chosen item's, into the block. Lanes past its end get zero."""
    lanes = width(block)
    for j in range(columns):
        reference[j] = max(first[offsets[j] + chosen], floors[j])
    whole = size // lanes * lanes
    for row in range(0, whole, lanes):
        for j in range(columns):
            prefetch(first, offsets[j] + row + ROWS_AHEAD)
            x = larger(load(first, offsets[j] + row), splat(block, floors[j]))
            store(block, row * padded + j * lanes, x - splat(block, reference[j]))
    if whole < size:
        for j in range(columns):
            prefetch(first, offsets[j] + whole + ROWS_AHEAD)
            base = splat(block, reference[j])
            x = larger(load_first(at(first, offsets[j] + whole), size - whole, base), splat(block, floors[j]))
            store(block, whole * padded + j * lanes, x - base)


@inlined
def _softmax(block: Pointer, coefficients: Pointer, padded: int, size: int, weights: Pointer) -> tuple[float, float]:
    """Set each row's weight to exp(utility - top). Returns the top utility and the sum of the weights."""
    lanes, zero = width(block), splat(block, 0.0)
    tops = zero  # The chosen item's utility.
    for row in range(0, size, lanes):
        utility = zero
        for j in range(0, padded, TILE):
            place = row * padded + j * lanes
            part = load(block, place) * splat(block, coefficients[j])
            part += load(block, place + lanes) * splat(block, coefficients[j + 1])
            part += load(block, place + 2 * lanes) * splat(block, coefficients[j + 2])
            utility += part
        utility = keep_first(utility, size - row, splat(block, -np.inf))
        tops = larger(tops, utility)
        store(weights, row, utility)
    top, mass = largest(tops), zero
    for row in range(0, size, lanes):
        weight = exp(load(weights, row) - splat(block, top))
        mass += weight
        store(weights, row, weight)
    return np.float64(top), np.float64(total(mass))


@inlined
def sum_columns(block: Pointer, weights: Pointer, padded: int, vectors: int, sums: Pointer) -> None:
    """sums[p] = the sum of w y_p."""
    lanes = width(block)
    for p in range(0, padded, TILE):
        s0 = s1 = s2 = splat(block, 0.0)
        for v in range(vectors):
            w, y = load(weights, v * lanes), at(block, (v * padded + p) * lanes)
            s0 += w * load(y, 0)
            s1 += w * load(y, lanes)
            s2 += w * load(y, 2 * lanes)
        _put(sums, p, s0, s1, s2)


@inlined
def sum_products(block: Pointer, weights: Pointer, padded: int, vectors: int, sums: Pointer, products: Pointer) -> None:
    """sums[p] = the sum of w y_p, and products[p, q] = the sum of w y_p y_q for q <= p."""
    lanes, zero = width(block), splat(block, 0.0)
    for p in range(0, padded, TILE):
        s0 = s1 = s2 = s00 = s10 = s11 = s20 = s21 = s22 = zero
        for v in range(vectors):
            w, y = load(weights, v * lanes), at(block, (v * padded + p) * lanes)
            y0, y1, y2 = load(y, 0), load(y, lanes), load(y, 2 * lanes)
            w0, w1, w2 = w * y0, w * y1, w * y2
            s0, s1, s2 = s0 + w0, s1 + w1, s2 + w2
            s00, s10, s11 = s00 + w0 * y0, s10 + w1 * y0, s11 + w1 * y1
            s20, s21, s22 = s20 + w2 * y0, s21 + w2 * y1, s22 + w2 * y2
        _put(sums, p, s0, s1, s2)
        _put(products, p * padded + p, s00, zero, zero)
        _put(products, (p + 1) * padded + p, s10, s11, zero)
        _put(products, (p + 2) * padded + p, s20, s21, s22)
        for q in range(0, p, TILE):
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = zero
            for v in range(vectors):
                w, y = load(weights, v * lanes), at(block, (v * padded + p) * lanes)
                w0, w1, w2 = w * load(y, 0), w * load(y, lanes), w * load(y, 2 * lanes)
                y = at(block, (v * padded + q) * lanes)
                y0, y1, y2 = load(y, 0), load(y, lanes), load(y, 2 * lanes)
                s00, s01, s02 = s00 + w0 * y0, s01 + w0 * y1, s02 + w0 * y2
                s10, s11, s12 = s10 + w1 * y0, s11 + w1 * y1, s12 + w1 * y2
                s20, s21, s22 = s20 + w2 * y0, s21 + w2 * y1, s22 + w2 * y2
            _put(products, p * padded + q, s00, s01, s02)
            _put(products, (p + 1) * padded + q, s10, s11, s12)
            _put(products, (p + 2) * padded + q, s20, s21, s22)


@inlined
def _put(target: Pointer, place: int, first: Any, second: Any, third: Any) -> None:
    target[place], target[place + 1], target[place + 2] = total(first), total(second), total(third)


@inlined
def _centre(products: Pointer, share: float, mean: Pointer, columns: int, padded: int, triangle: Pointer) -> None:
    """The covariance's lower triangle: E[y_p y_q] - E[y_p] E[y_q]."""
    place = 0
    for p in range(columns):
        for q in range(p + 1):
            triangle[place] = products[p * padded + q] * share - mean[p] * mean[q]
            place += 1

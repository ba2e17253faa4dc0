"""The simulated kernel for the CPU: compiled, vectorised across draws, and threaded across people.

A first pass over a person's sets gives each draw's likelihood, and so its posterior weight. A second takes the
derivatives, as averages under those weights. Both work on a block of draws at a time, so the only memory that
grows with the draws is two lists a thread. People are summed in fixed groups, whatever the thread count.
"""

from typing import Any

import numpy as np
import torch
from numba import prange
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.kernels.cpu import Arrays
from contextlogit.kernels.jit import compiled, torch_threads
from contextlogit.kernels.simulated import blocks
from contextlogit.kernels.simulated.blocks import BLOCK
from contextlogit.kernels.simulated.draws import quantiles
from contextlogit.kernels.simulated.inputs import Items, People, Simulated, Slopes, Tastes

GROUPS = 32
LIGHT = 0.01  # Draws with less than this of an even share are left out of the costliest part of the Hessian.


def likelihood(
    rows: Items, people: People, tastes: Tastes, slopes: Slopes, order: Order, light: float = LIGHT
) -> Simulated:
    """Each person's simulated log-likelihood, and its derivatives. With `light=0` the Hessian too is exact."""
    count, size, random = len(people.weights), len(slopes.term), len(tastes.lognormal)
    (taste, draw), columns = tastes.places, len(slopes.scaled_by)
    groups, zeros = min(GROUPS, count), rows.fixed.new_zeros
    each = zeros(count), zeros(count, size), zeros(count, 2, random)
    second = size if order >= Order.COMPLETE else 0
    sums = zeros(groups, second, second), zeros(groups, second and size + random, second and size + random)
    # A column's derivative is a stored value times a row of the factors: 1, a taste, or a taste's derivative.
    factor = torch.cat([1 + slopes.scaled_by, 1 + random + torch.arange(len(taste))])
    stored = torch.cat([torch.arange(columns), columns + taste])
    of_tastes, of_slopes = _arrays(*tastes[:4], tastes.widening * quantiles()), _arrays(*slopes[:3], factor, stored)
    inputs = _arrays(*rows), _arrays(*people), of_tastes, of_slopes
    with torch_threads():
        _all_people(*inputs, _arrays(*each), _arrays(*sums), int(order), float(light), float(tastes.widening))
    if not second:
        return Simulated(*each, zeros(size, size), zeros(size, size))
    complete, products = (part.sum(0).tril() + part.sum(0).tril(-1).T for part in sums)
    # A lognormal taste is curved in its spreads: the second derivative is z times the first.
    own = torch.cat([slopes.scaled_by, taste])[slopes.column] == taste[:, None]
    curved = zeros(size, size)
    curved[-len(taste) :] = products[size + draw, :size] * own * tastes.lognormal[taste, None]
    curved = curved.tril() + curved.tril(-1).T
    variance = products[:size, :size] - each[1].T * people.weights @ each[1]
    return Simulated(*each, complete + curved - variance, complete)


def probabilities(rows: Items, tastes: Tastes) -> Tensor:
    """(rows,) each item's probability for a person of whom nothing is known. All sets get the same draws."""
    found = torch.zeros_like(rows.fixed)
    with torch_threads() as threads:
        _all_sets(_arrays(*rows), _arrays(*tastes[:4], quantiles()), found.numpy(), threads)
    return found / tastes.points.shape[1]


def _arrays(*tensors: Tensor) -> Arrays:
    return tuple(tensor.detach().contiguous().numpy() for tensor in tensors)


@compiled(parallel=True)
def _all_sets(rows: Arrays, tastes: Arrays, found: np.ndarray, threads: int) -> None:
    for thread in prange(threads):
        _some_sets(np.int64(thread), threads, rows, tastes, found)


@compiled()
def _some_sets(thread: int, threads: int, rows: Arrays, tastes: Arrays, found: np.ndarray) -> None:
    ptr, (random, draws) = rows[2], tastes[3].shape
    factors, z, work = blocks.scratch(rows, random, len(tastes[0]))
    numbers, shift = np.arange(draws), np.zeros(random, np.int32)
    for first in range(0, draws, BLOCK):
        count = blocks.draw(tastes, shift, numbers[first : first + BLOCK], factors, z)
        for s in range((len(ptr) - 1) * thread // threads, (len(ptr) - 1) * (thread + 1) // threads):
            blocks.softmax(rows, s, random, count, factors, work)
            blocks.add_probabilities(count, work, found[ptr[s] : ptr[s + 1]])


@compiled(parallel=True)
def _all_people(
    rows: Arrays,
    people: Arrays,
    tastes: Arrays,
    slopes: Arrays,
    each: Arrays,
    sums: Arrays,
    order: int,
    light: float,
    widening: float,
) -> None:
    for group in prange(len(sums[0])):
        _some_people(np.int64(group), rows, people, tastes, slopes, each, sums, order, light, widening)


@compiled()
def _some_people(
    group: int,
    rows: Any,
    people: Any,
    tastes: Any,
    slopes: Any,
    each: Any,
    sums: Any,
    order: int,
    light: float,
    widening: float,
) -> None:
    (ptr, weights, shifts), (log_likelihood, scores, posterior) = people, each
    (random, draws), size, columns = tastes[3].shape, scores.shape[1], len(slopes[3])
    factors, z, work = blocks.scratch(rows, random, len(tastes[0]))
    numbers, kept, logs, shares = np.arange(draws), np.arange(draws + 1), np.zeros(draws), np.zeros(BLOCK)
    of_set, of_person = blocks.gram_scratch(columns), blocks.gram_scratch(size + random)
    means, information = np.zeros((columns, BLOCK)), np.zeros((columns, columns))
    for person in range(group, len(weights), len(sums[0])):
        total_weight = 0.0
        for first in range(0, draws, BLOCK):
            blocks.draw(tastes, shifts[person], numbers[first : first + BLOCK], factors, z)
            own = logs[first : first + BLOCK]
            blocks.log_likelihoods(rows, ptr[person], ptr[person + 1], random, factors, work, own)
            total_weight += blocks.add_log_weights(z, widening, own)
        log_total, heavy, useful, mass = blocks.posterior_shares(logs, light, kept)
        log_likelihood[person] = log_total - np.log(total_weight)
        for first in range(0, useful if order >= Order.GRADIENT else 0, BLOCK):
            count = blocks.draw(tastes, shifts[person], kept[first : min(first + BLOCK, useful)], factors, z)
            for r in range(BLOCK):
                shares[r] = logs[kept[first + r]] if r < count else 0.0
            blocks.start_scores(count, z, factors, shares, size, of_person[0], posterior[person])
            for s in range(ptr[person], ptr[person + 1]):
                blocks.softmax(rows, s, random, count, factors, work)
                blocks.add_scores(rows, s, slopes, count, factors, work, means, of_person[0])
                if order >= Order.COMPLETE and first < heavy:
                    some = min(count, heavy - first)
                    blocks.set_information(rows, s, slopes, some, factors, work, means, shares, of_set, information)
                    blocks.add_information(slopes, s, weights[person] / mass, information, sums[0][group])
            blocks.add_person(count, shares, of_person, weights[person], scores[person], sums[1][group])

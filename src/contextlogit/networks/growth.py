"""The compiled steps of the synthetic network: random edges, and closures chosen by a known model."""

from typing import NamedTuple

import numpy as np

from contextlogit.kernels.jit import compiled


class Recipe(NamedTuple):
    theta: np.ndarray
    A: np.ndarray
    closure_probability: float
    mean_gap: float
    smallest_set: int


class Network(NamedTuple):
    """The network so far. It ends up dense, so pairs are held in matrices."""

    clock: np.ndarray  # One value.
    out_degree: np.ndarray
    in_degree: np.ndarray
    last_sent: np.ndarray
    last_received: np.ndarray
    targets: np.ndarray  # [u, :out_degree[u]] are u's out-neighbours.
    heard: np.ndarray  # [u, i] counts the events i -> u.
    last_heard: np.ndarray
    neighbours: np.ndarray  # [u] is a bit set.
    candidates: np.ndarray  # This and the rest are scratch space for one choice.
    features: np.ndarray
    odds: np.ndarray
    context: np.ndarray


BYTES_PER_PAIR = 17


def empty_network(nodes: int) -> Network:
    return Network(
        clock=np.zeros(1),
        out_degree=np.zeros(nodes, np.int64),
        in_degree=np.zeros(nodes, np.int64),
        last_sent=np.full(nodes, -np.inf),
        last_received=np.full(nodes, -np.inf),
        targets=np.zeros((nodes, nodes), np.int32),
        heard=np.zeros((nodes, nodes), np.int32),
        last_heard=np.full((nodes, nodes), -np.inf),
        neighbours=np.zeros((nodes, -(-nodes // 64)), np.uint64),
        candidates=np.zeros(nodes, np.int64),
        features=np.zeros((6, nodes)),
        odds=np.zeros(nodes),
        context=np.zeros(6),
    )


@compiled()
def _bits_set(word: np.uint64) -> np.uint64:
    """LLVM turns this idiom into one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@compiled()
def _describe(net: Network, u: int, size: int) -> None:
    """The candidates' six features, as `replay` defines them. A time of minus infinity gives recency 0."""
    now, features, neighbours = net.clock[0], net.features, net.neighbours
    for place in range(size):
        i = net.candidates[place]
        shared = np.uint64(0)
        for word in range(neighbours.shape[1]):
            shared += _bits_set(neighbours[u, word] & neighbours[i, word])
        features[0, place] = np.log(net.in_degree[i])
        features[1, place] = np.log(shared)
        features[2, place] = np.log(1.0 + net.heard[u, i])
        features[3, place] = 1.0 / np.log(2.0 + now - net.last_sent[i])
        features[4, place] = 1.0 / np.log(2.0 + now - net.last_received[i])
        features[5, place] = 1.0 / np.log(2.0 + now - net.last_heard[u, i])


@compiled()
def _choose(net: Network, recipe: Recipe, size: int, draw: float) -> int:
    """The place of the candidate that the LCL picks, given a uniform draw."""
    features, odds, context = net.features, net.odds, net.context
    for q in range(6):
        total = 0.0
        for place in range(size):
            total += features[q, place]
        context[q] = total / size
    odds[:size] = 0.0
    for p in range(6):
        beta = recipe.theta[p]
        for q in range(6):
            beta += recipe.A[p, q] * context[q]
        for place in range(size):
            odds[place] += beta * features[p, place]
    top, total = -np.inf, 0.0
    for place in range(size):
        top = max(top, odds[place])
    for place in range(size):
        total += np.exp(odds[place] - top)
        odds[place] = total
    place = 0
    while odds[place] <= draw * total and place < size - 1:
        place += 1
    return place


@compiled()
def _send(net: Network, u: int, w: int) -> None:
    if net.heard[w, u] == 0:
        net.targets[u, net.out_degree[u]] = w
        net.out_degree[u] += 1
        net.in_degree[w] += 1
        net.neighbours[u, w >> 6] |= np.uint64(1) << np.uint64(w & 63)
        net.neighbours[w, u >> 6] |= np.uint64(1) << np.uint64(u & 63)
    net.heard[w, u] += 1
    net.last_sent[u] = net.last_received[w] = net.last_heard[w, u] = net.clock[0]


@compiled()
def grow(
    net: Network,
    recipe: Recipe,
    random: np.random.Generator,
    first: int,
    last: int,
    ptr: np.ndarray,
    chosen: np.ndarray,
    choosers: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Add events until choices `first:last` are made. Their features are kept unless `columns` is empty."""
    nodes, choice = len(net.out_degree), first
    while choice < last:
        net.clock[0] += random.poisson(recipe.mean_gap)
        u, size = int(random.random() * nodes), 0
        if net.out_degree[u] and random.random() < recipe.closure_probability:
            v = net.targets[u, int(random.random() * net.out_degree[u])]
            for i in net.targets[v, : net.out_degree[v]]:
                net.candidates[size] = i
                size += i != u
        if size < recipe.smallest_set:
            other = int(random.random() * (nodes - 1))
            _send(net, u, other + (other >= u))
            continue
        _describe(net, u, size)
        chosen[choice], choosers[choice] = _choose(net, recipe, size, random.random()), u
        ptr[choice + 1] = ptr[choice] + size
        if columns.size:
            for p in range(6):
                for place in range(size):
                    columns[p, ptr[choice] + place] = net.features[p, place]
        _send(net, u, net.candidates[chosen[choice]])
        choice += 1

"""A temporal network, indexed so that its state before any event can be read without replaying it.

Events are numbered in replay order. Every list is sorted by event, so its state before event e is a prefix.
"""

from typing import NamedTuple

import numpy as np

from contextlogit.kernels.jit import compiled


class Lists(NamedTuple):
    """A list for each node: node a's entries are `start[a]:start[a + 1]`."""

    start: np.ndarray
    node: np.ndarray  # The other end.
    event: np.ndarray


class History(NamedTuple):
    sender: np.ndarray
    receiver: np.ndarray
    time: np.ndarray
    is_new: np.ndarray  # Whether each event is the first along its edge.
    sent: Lists  # Every event.
    received: Lists
    outgoing: Lists  # Each distinct neighbour, at the event that made it one.
    incoming: Lists
    neighbours: Lists  # In either direction.
    outgoing_by_id: Lists  # The same three sorted by the other end, for binary search.
    incoming_by_id: Lists
    neighbours_by_id: Lists


def index_history(sender: np.ndarray, receiver: np.ndarray, time: np.ndarray, nodes: int) -> History:
    """From events in replay order, between nodes numbered from 0."""
    sender, receiver = sender.astype(np.int32), receiver.astype(np.int32)
    events = np.arange(len(time), dtype=np.int32)
    new = _firsts(sender, receiver)
    tail, head = sender[new], receiver[new]
    ends, others = np.stack([tail, head], 1).ravel(), np.stack([head, tail], 1).ravel()
    met = _firsts(ends, others)
    distinct = [
        (tail, head, events[new]),
        (head, tail, events[new]),
        (ends[met], others[met], events[new].repeat(2)[met]),
    ]

    def lists(owner: np.ndarray, node: np.ndarray, event: np.ndarray, by_id: bool = False) -> Lists:
        order = pair_order(owner, node) if by_id else _order(owner)
        return Lists(np.append(0, np.bincount(owner, minlength=nodes).cumsum()), node[order], event[order])

    return History(
        sender,
        receiver,
        time,
        new,
        lists(sender, receiver, events),
        lists(receiver, sender, events),
        *[lists(*each) for each in distinct],
        *[lists(*each, by_id=True) for each in distinct],
    )


def _firsts(owner: np.ndarray, node: np.ndarray) -> np.ndarray:
    """Which entries are the first of their pair."""
    order = pair_order(owner, node)
    first = np.ones(len(owner), dtype=bool)
    first[order[1:]] = (np.diff(owner[order]) != 0) | (np.diff(node[order]) != 0)
    return first


def pair_order(owner: np.ndarray, node: np.ndarray) -> np.ndarray:
    by_node = _order(node)
    return by_node[_order(owner[by_node])]


def _order(nodes: np.ndarray) -> np.ndarray:
    """A stable argsort of node numbers, by counting, in linear time."""
    counts, order = np.bincount(nodes), np.empty(len(nodes), np.int64)
    _deal(nodes, counts.cumsum() - counts, order)
    return order


@compiled()
def _deal(nodes: np.ndarray, slots: np.ndarray, order: np.ndarray) -> None:
    for place in range(len(nodes)):
        order[slots[nodes[place]]] = place
        slots[nodes[place]] += 1

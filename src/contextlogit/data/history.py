"""A temporal network, indexed so that its state before any event can be read without replaying it.

Events are numbered in replay order. Every list is sorted by event, so its state before event e is a prefix.
"""

from typing import NamedTuple

import numpy as np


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
    new = _firsts(sender, receiver, nodes)
    tail, head = sender[new], receiver[new]
    ends, others = np.stack([tail, head], 1).ravel(), np.stack([head, tail], 1).ravel()
    met = _firsts(ends, others, nodes)
    distinct = [
        (tail, head, events[new]),
        (head, tail, events[new]),
        (ends[met], others[met], events[new].repeat(2)[met]),
    ]
    return History(
        sender,
        receiver,
        time,
        new,
        _lists(sender, receiver, events, events, nodes),
        _lists(receiver, sender, events, events, nodes),
        *[_lists(owner, node, event, event, nodes) for owner, node, event in distinct],
        *[_lists(owner, node, event, node, nodes) for owner, node, event in distinct],
    )


def _firsts(owner: np.ndarray, node: np.ndarray, nodes: int) -> np.ndarray:
    first = np.zeros(len(owner), dtype=bool)
    first[np.unique(owner.astype(np.int64) * nodes + node, return_index=True)[1]] = True
    return first


def _lists(owner: np.ndarray, node: np.ndarray, event: np.ndarray, by: np.ndarray, nodes: int) -> Lists:
    order = np.argsort((owner.astype(np.int64) << 32) | by)
    start = np.concatenate([[0], np.bincount(owner, minlength=nodes).cumsum()])
    return Lists(start, node[order], event[order])

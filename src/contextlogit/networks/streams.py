"""Events grouped by node or by pair, with the latest of each group as of any moment.

Whatever has happened in a group is a running total at its latest event. So a feature costs one look-up a row, and
the state is a number for each node or each pair that has met. Moments are cheapest in order of time.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from contextlogit.networks.history import pair_order
from contextlogit.networks.replay import SEARCH_COST, compiled_pass, compiled_step, search

NONE = -1  # No event. As an index it finds the spare last entry of a table.


class Replay(NamedTuple):
    """Each group's last event among the first `done[0]`. It can be wound either way."""

    key: np.ndarray  # Each event's group.
    previous: np.ndarray  # The event before it in its group.
    last: np.ndarray
    done: np.ndarray


class Ranking(NamedTuple):
    """For each owner, its groups in a doubly linked list with the most recently active first."""

    owner: np.ndarray  # Of each event's group.
    head: np.ndarray
    older: np.ndarray
    newer: np.ndarray
    came_after: np.ndarray  # For each event, the group that its own followed before it moved to the front.


class EventGroups:
    """Events in `count` groups. `key` is each event's group, and `owner` whose group that is, if anyone's."""

    def __init__(self, key: np.ndarray, count: int, owner: np.ndarray | None = None) -> None:
        self.key, self.count, self._owner = key, count, owner
        self.previous = np.empty_like(key)
        _chain(key, _unset(count), self.previous)
        self.replay = self._new_replay()
        self.tables: dict[object, np.ndarray] = {}

    @property
    def ordinals(self) -> np.ndarray:
        """Each event's place in its group, from 1."""
        return self.running(np.ones(len(self.key)), np.empty(0), None)[:-1]

    def running(self, values: np.ndarray, time: np.ndarray, half_life: float | None) -> np.ndarray:
        """For each event, its group's total of `values` up to and including it; then a 0."""
        totals = np.zeros(len(values) + 1)
        _accumulate(self.previous, values, time, 0.0 if half_life is None else np.log(2) / half_life, totals)
        return totals

    def latest(self, cutoff: np.ndarray, ptr: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """For each row, the last event before its set's cutoff in the group `nodes[row]`."""
        found = np.empty(len(nodes), np.int64)
        _latest_of_nodes(self.replay, cutoff, ptr, nodes, found)
        return found

    def recent(self, cutoff: np.ndarray, owners: np.ndarray, most: int) -> np.ndarray:
        """(sets, most) the last events of each owner's most recent groups, newest first, padded with NONE."""
        found = np.full((len(cutoff), most), NONE)
        _recent(*self._ranked, cutoff, owners, found)
        return found

    @cached_property
    def _ranked(self) -> tuple[Replay, Ranking]:
        owner = np.zeros_like(self.key) if self._owner is None else self._owner
        sizes = int(owner.max()) + 1, self.count, self.count, len(owner)
        return self._new_replay(), Ranking(owner, *map(_unset, sizes))

    def _new_replay(self) -> Replay:
        return Replay(self.key, self.previous, _unset(self.count), np.zeros(1, np.int64))


class Pairs:
    """Groups that are pairs: each event belongs to its (`owner`, `other`)."""

    def __init__(self, owner: np.ndarray, other: np.ndarray, owners: int, nodes: int) -> None:
        order = pair_order(owner, other)
        owner_of, other_of = owner[order], other[order]
        first = np.append(True, (np.diff(owner_of) != 0) | (np.diff(other_of) != 0))
        key = np.empty(len(order), np.int32)
        key[order] = first.cumsum(dtype=np.int32) - 1
        self._start = np.append(0, np.bincount(owner_of[first], minlength=owners).cumsum())
        self._other, self._marks = other_of[first], _unset(nodes)
        self.groups = EventGroups(key, len(self._other), owner)

    def latest(self, cutoff: np.ndarray, ptr: np.ndarray, owners: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """For each row, the last event before its set's cutoff of the pair (`owners[set]`, `nodes[row]`)."""
        found = np.empty(len(nodes), np.int64)
        _latest_of_pairs(self.groups.replay, self._start, self._other, self._marks, cutoff, ptr, owners, nodes, found)
        return found


def _unset(size: int) -> np.ndarray:
    return np.full(size, NONE, np.int32)


@compiled_pass
def _chain(key: np.ndarray, last: np.ndarray, previous: np.ndarray) -> None:
    for event in range(len(key)):
        previous[event] = last[key[event]]
        last[key[event]] = event


@compiled_pass
def _accumulate(previous: np.ndarray, values: np.ndarray, time: np.ndarray, rate: float, totals: np.ndarray) -> None:
    for event in range(len(previous)):
        before, totals[event] = previous[event], values[event]
        if before != NONE:
            totals[event] += totals[before] * (np.exp(rate * (time[before] - time[event])) if rate else 1.0)


@compiled_step
def _wind(replay: Replay, cutoff: int) -> None:
    for event in range(replay.done[0] - 1, cutoff - 1, -1):
        replay.last[replay.key[event]] = replay.previous[event]
    for event in range(replay.done[0], cutoff):
        replay.last[replay.key[event]] = event
    replay.done[0] = cutoff


@compiled_pass
def _latest_of_nodes(replay: Replay, cutoff: np.ndarray, ptr: np.ndarray, nodes: np.ndarray, found: np.ndarray) -> None:
    last = replay.last
    for each in range(len(cutoff)):
        _wind(replay, cutoff[each])
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            found[row] = last[np.uint32(nodes[row])]  # Unsigned indices skip the check for a negative one.


@compiled_pass
def _latest_of_pairs(
    replay: Replay,
    start: np.ndarray,
    other: np.ndarray,
    marks: np.ndarray,
    cutoff: np.ndarray,
    ptr: np.ndarray,
    owners: np.ndarray,
    nodes: np.ndarray,
    found: np.ndarray,
) -> None:
    last = replay.last
    for each in range(len(cutoff)):
        _wind(replay, cutoff[each])
        if owners[each] == NONE:
            found[ptr[each] : ptr[each + 1]] = NONE
            continue
        low, high = start[owners[each]], start[owners[each] + 1]
        if high - low > SEARCH_COST * (ptr[each + 1] - ptr[each]):
            for row in range(ptr[each], ptr[each + 1]):
                pair = search(other, low, high, np.int64(nodes[row]))
                found[row] = last[pair] if pair < high and other[pair] == nodes[row] else NONE
            continue
        for pair in range(low, high):
            marks[other[pair]] = last[pair]
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            found[row] = marks[np.uint32(nodes[row])]
        for pair in range(low, high):
            marks[other[pair]] = NONE


@compiled_pass
def _recent(replay: Replay, ranking: Ranking, cutoff: np.ndarray, owners: np.ndarray, found: np.ndarray) -> None:
    (key, previous, last, done), (owner, head, older, newer, came_after) = replay, ranking

    def unlink(event: int) -> None:
        before, after = newer[key[event]], older[key[event]]
        if before == NONE:
            head[owner[event]] = after
        else:
            older[before] = after
        if after != NONE:
            newer[after] = before

    def link(event: int, before: int) -> None:
        group, after = key[event], head[owner[event]] if before == NONE else older[before]
        newer[group], older[group] = before, after
        if before == NONE:
            head[owner[event]] = group
        else:
            older[before] = group
        if after != NONE:
            newer[after] = group

    for each in range(len(cutoff)):
        for event in range(done[0] - 1, cutoff[each] - 1, -1):
            unlink(event)
            if previous[event] != NONE:
                link(event, came_after[event])
        for event in range(done[0], cutoff[each]):
            if previous[event] != NONE:
                came_after[event] = newer[key[event]]
                unlink(event)
            link(event, NONE)
        _wind(replay, cutoff[each])
        group, place = head[owners[each]] if 0 <= owners[each] < len(head) else NONE, 0
        while group != NONE and place < found.shape[1]:
            found[each, place] = last[group]
            group, place = older[group], place + 1

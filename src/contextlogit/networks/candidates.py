"""What a feature sees: rows of (sender, candidate), and only the events before each row's moment."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.networks.events import Events
from contextlogit.networks.history import index_history
from contextlogit.networks.replay import compiled_pass
from contextlogit.networks.streams import NONE, EventGroups, Pairs
from contextlogit.networks.walks import Walks

Feature = Callable[["Candidates"], np.ndarray]

LAST_PLACE = 64  # Places are counted this far.


class Moments(NamedTuple):
    """For each set: who chooses, how many of the events it may see, and when it is."""

    sender: np.ndarray
    cutoff: np.ndarray
    time: np.ndarray

    def take(self, sets: slice | np.ndarray) -> "Moments":
        return Moments(*(values[sets] for values in self))


class Past:
    """A network's events, with each index built when a feature first needs it. Not for several threads."""

    def __init__(self, events: Events, closures: bool = False) -> None:
        self.events, self.closures = events, closures
        self.time = np.append(events.time, -np.inf)
        self.sent, self.received = EventGroups(events.sender, events.nodes), EventGroups(events.receiver, events.nodes)

    def new_pairs(self) -> np.ndarray:
        """Which events are the first of their pair."""
        return self.pairs.groups.previous == NONE

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.events.sender, self.events.receiver, self.events.nodes, self.events.nodes)

    @cached_property
    def reversed_pairs(self) -> Pairs:
        return Pairs(self.events.receiver, self.events.sender, self.events.nodes, self.events.nodes)

    @cached_property
    def sequels(self) -> Pairs:
        """Each event as (its sender's previous receiver, its own)."""
        return self._after(self.events.receiver, self.events.nodes)

    @cached_property
    def own_sequels(self) -> Pairs:
        """Each event as (the pair of its sender's previous event, its receiver)."""
        return self._after(self.pairs.groups.key, self.pairs.groups.count)

    @cached_property
    def senders(self) -> np.ndarray:
        """Each event's sender, and for NONE one past the last node."""
        return np.append(self.events.sender, np.int32(self.events.nodes))

    @cached_property
    def trails(self) -> Pairs:
        """Each event as (its sender, its receiver's previous sender)."""
        nodes = self.events.nodes
        return Pairs(self.events.sender, self.senders[self.received.previous], nodes, nodes + 1)

    def _after(self, state: np.ndarray, states: int) -> Pairs:
        owner = np.append(state, np.int32(states))[self.sent.previous]
        return Pairs(owner, self.events.receiver, states + 1, self.events.nodes)

    @cached_property
    def walks(self) -> Walks:
        events = self.events
        return Walks(index_history(events.sender, events.receiver, events.time, events.nodes))


class Stream:
    """For each row, one kind of earlier event, such as those from the sender to the candidate.

    Every method gives a value for each row. A `column` is one of `msg`, by position or by its name in `data.msg`.
    A `half_life` is in seconds, and makes older events count for less.
    """

    def __init__(
        self, rows: "Candidates", groups: EventGroups, last: np.ndarray, owners: np.ndarray | None = None
    ) -> None:
        self._past, self._moments, self._ptr = rows._past, rows._moments, rows._ptr
        self._groups, self._last, self._owners = groups, last, owners

    def any(self) -> np.ndarray:
        """Whether there is such an event."""
        return self._last != NONE

    def count(self, half_life: float | None = None) -> np.ndarray:
        """How many there are."""
        return self._total(None, half_life)

    def distinct(self, half_life: float | None = None) -> np.ndarray:
        """How many different pairs of nodes they are between. A pair is as old as its first event."""
        return self._total(Past.new_pairs, half_life)

    def total(self, column: int | str = 0, half_life: float | None = None) -> np.ndarray:
        """The sum of their `msg` in one column."""
        return self._total(self._column(column), half_life)

    def latest(self, column: int | str | None = None) -> np.ndarray:
        """The `msg` of the last one, or 0 if there is none. With no column it is (rows, all the columns)."""
        values = self._messages()[self._last, slice(None) if column is None else self._column(column)]
        values[self._last == NONE] = 0
        return values

    def wait(self) -> np.ndarray:
        """Seconds since the last one, or infinity if there is none."""
        return self._waits.copy()

    def _place(self) -> np.ndarray:
        """1 + how many of the owner's other groups have a later event; at most LAST_PLACE."""
        cutoff, places = self._moments.cutoff, np.empty(len(self._last), np.float32)
        owners = np.zeros(len(cutoff), np.int32) if self._owners is None else self._owners
        _places(self._groups.recent(cutoff, owners, LAST_PLACE - 1), self._ptr, self._last, places)
        return places

    @cached_property
    def _waits(self) -> np.ndarray:
        waits = np.empty(len(self._last), np.float32)
        _waits(self._past.time, self._moments.time, self._ptr, self._last, waits)
        return waits

    def _at_last(self, name: str, values: Callable[[Past], np.ndarray]) -> np.ndarray:
        """The last event's entry in `values`, which are kept under this name; or 0."""
        if name not in self._groups.tables:
            self._groups.tables[name] = np.append(values(self._past), 0).astype(np.float32)
        return self._groups.tables[name].take(self._last, mode="wrap")

    def _total(self, of: int | Callable[[Past], np.ndarray] | None, half_life: float | None) -> np.ndarray:
        """The sum of a column of `msg`, or the count of the events that a function picks, or of them all."""
        if half_life is not None and not half_life > 0:
            raise ContextLogitError(f"A half-life must be a positive number of seconds (got {half_life}).")
        tables = self._groups.tables
        if (of, half_life) not in tables:
            if isinstance(of, int):
                table = self._groups.running(self._messages()[:, of].astype(float), self._past.time, half_life)
            else:
                counted = np.ones(len(self._past.events)) if of is None else of(self._past).astype(float)
                table = self._groups.running(counted, self._past.time, half_life).astype(np.float32)
            tables[of, half_life] = table
        totals = tables[of, half_life].take(self._last, mode="wrap")
        if half_life is not None:  # The floor keeps clear of subnormal numbers, which are slow.
            totals *= np.exp(np.maximum(self._waits * np.float32(-np.log(2) / half_life), -40))
        return totals

    def _messages(self) -> np.ndarray:
        if self._past.events.msg is None:
            raise ContextLogitError(
                "A feature reads the events' msg, but they have none. Name its columns in data.msg."
            )
        return self._past.events.msg

    def _column(self, column: int | str) -> int:
        names, count = self._past.events.msg_names, self._messages().shape[1]
        if isinstance(column, str) and column not in names:
            raise ContextLogitError(f"data.msg has no column {column!r}. {suggest(column, names or range(count))}")
        if not isinstance(column, str) and not 0 <= column < count:
            raise ContextLogitError(f"msg has no column {column}: it has {count}, counted from 0.")
        return names.index(column) if isinstance(column, str) else int(column)


class Candidates:
    """A batch of (sender, candidate) rows. A network feature is a function from these to a number for each row.

    `pair`, `reverse`, `sent` and `received` hold only earlier events, so a feature cannot see its own outcome.
    Each has `any()`, `count(half_life)`, `distinct(half_life)`, `wait()`, `total(column, half_life)` and
    `latest(column)`.

    >>> def exchanged(rows):
    ...     return np.log1p(rows.pair.count() + rows.reverse.count())
    >>> cl.LinkDataModule(path="examples/messages.csv", features=[exchanged], max_choices=100).choices.names
    ['exchanged']
    """

    def __init__(self, past: Past, moments: Moments, ptr: np.ndarray, nodes: np.ndarray) -> None:
        self._past, self._moments, self._ptr, self._nodes = past, moments, ptr, nodes

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def id(self) -> np.ndarray:
        """The candidate's id."""
        return self._past.events.ids[self._nodes]

    @property
    def time(self) -> np.ndarray:
        """The moment of choice, in seconds."""
        return self._each_row(self._moments.time + self._past.events.began)

    @cached_property
    def pair(self) -> Stream:
        """The events from the sender to the candidate."""
        return self._between(self._past.pairs, self._moments.sender)

    @cached_property
    def reverse(self) -> Stream:
        """The events from the candidate to the sender."""
        return self._between(self._past.reversed_pairs, self._moments.sender)

    @cached_property
    def sent(self) -> Stream:
        """The events from the candidate to anyone."""
        return Stream(self, self._past.sent, self._past.sent.latest(self._moments.cutoff, self._ptr, self._nodes))

    @cached_property
    def received(self) -> Stream:
        """The events from anyone to the candidate."""
        groups = self._past.received
        return Stream(self, groups, groups.latest(self._moments.cutoff, self._ptr, self._nodes))

    def attribute(self, name: str) -> np.ndarray:
        """The candidate's value in a column of the node table. A missing one is NaN.

        >>> def is_manager(rows):
        ...     return rows.attribute("role") == "manager"
        >>> people = pd.DataFrame({"id": ["kim.g", "pam.r"], "role": ["manager", "clerk"]})
        >>> data = cl.LinkDataModule(path="examples/messages.csv", features=[is_manager], node_table=people)
        >>> data.variant(max_choices=100).choices.features.unique().tolist()
        [0.0, 1.0]
        """
        table: pd.DataFrame | None = self._past.events.attributes
        if table is None or name not in table:
            advice = "Give one as data.node_table." if table is None else suggest(name, table.columns)
            raise ContextLogitError(f"There is no node table with a column {name!r}. {advice}")
        return np.asarray(table[name].array.take(self._nodes))

    def of_sender(self, feature: Feature) -> np.ndarray:
        """A feature of the row's sender.

        >>> def share_of_mail(rows):
        ...     return rows.pair.count() / (1 + rows.of_sender(lambda node: node.sent.count()))
        >>> cl.LinkDataModule(path="examples/messages.csv", features=[share_of_mail], max_choices=100).choices.names
        ['share_of_mail']
        """
        return self._each_row(feature(self._senders))

    @cached_property
    def _senders(self) -> "Candidates":
        """One row a set, whose candidate is the sender."""
        return Candidates(self._past, self._moments, np.arange(len(self._ptr)), self._moments.sender)

    def _each_row(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, np.diff(self._ptr), axis=0)

    def _between(self, pairs: Pairs, owners: np.ndarray) -> Stream:
        return Stream(self, pairs.groups, pairs.latest(self._moments.cutoff, self._ptr, owners, self._nodes), owners)

    def _sequels(self, back: int) -> Stream:
        """The events to the candidate that came next after one to the sender's last receiver, or one further `back`."""
        return self._between(self._past.sequels, self._partners(back + 1)[:, back].copy())

    def _partners(self, most: int) -> np.ndarray:
        """(sets, most) the different nodes that the sender last sent to, newest first, padded with NONE."""
        last = self._past.pairs.groups.recent(self._moments.cutoff, self._moments.sender, most)
        return np.where(last == NONE, np.int32(NONE), self._past.events.receiver[last])

    def _through_peers(self, partners: int) -> np.ndarray:
        sender, cutoff, _ = self._moments
        return self._past.walks.through_peers(sender, cutoff, self._partners(partners), self._ptr, self._nodes)

    @cached_property
    def _own_sequels(self) -> Stream:
        """The sender's own events to the candidate that came next after one to its last receiver."""
        past, last = self._past, self._senders.sent._last
        return self._between(past.own_sequels, np.where(last == NONE, np.int32(NONE), past.pairs.groups.key[last]))

    def _trailing(self) -> Stream:
        """The sender's events that came next, at any receiver, after one from the candidate's last sender."""
        past, moments = self._past, self._moments
        leaders = past.senders[self.received._last]
        return Stream(self, past.trails.groups, past.trails.latest(moments.cutoff, self._ptr, moments.sender, leaders))

    def _walks(self, either_way: bool) -> np.ndarray:
        return self._past.walks.count(either_way, self._moments.sender, self._moments.cutoff, self._ptr, self._nodes)


@compiled_pass
def _waits(time: np.ndarray, now: np.ndarray, ptr: np.ndarray, last: np.ndarray, waits: np.ndarray) -> None:
    for each in range(len(now)):
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            waits[row] = now[each] - time[last[row]]


@compiled_pass
def _places(later: np.ndarray, ptr: np.ndarray, last: np.ndarray, places: np.ndarray) -> None:
    for each in range(len(later)):
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            when, place = last[row], LAST_PLACE
            if when != NONE and when >= later[each, -1]:
                place = 1
                while later[each, place - 1] > when:
                    place += 1
            places[row] = place

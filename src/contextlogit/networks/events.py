"""A network's events, checked, put in order of time and numbered."""

import re
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, ContextLogitWarning

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

_THINGS = re.compile(
    "item|product|movie|film|song|track|artist|album|book|article|page|post|video|sku|asin|venue|place|poi|store|shop"
    "|restaurant|business|hotel|game|course|subreddit|tag|job|repo|url|doc",
    re.IGNORECASE,
)
_MIRRORED = 0.9  # Real replies stay below this share: 61% of bitcoin-alpha's ratings are returned on the same day.


@dataclass
class Events:
    """Events in order of time, ties in the order given, between nodes numbered from 0.

    An undirected contact is two events in a row, one each way, and only the first `chooses`.
    """

    sender: np.ndarray
    receiver: np.ndarray
    time: np.ndarray  # float64 seconds since `began`.
    chooses: np.ndarray
    msg: np.ndarray | None
    ids: np.ndarray  # Each node's own id.
    began: float
    directed: bool = True
    first_receiver: int = 0  # In a bipartite network, the nodes before this one are the senders.
    loops: int | None = 0  # How many events from a node to itself were left out. None if they are kept.
    notes: list[str] = field(default_factory=list)
    msg_names: list[str] = field(default_factory=list)
    attributes: pd.DataFrame | None = None  # A row for each node.

    def __len__(self) -> int:
        return len(self.time)

    @property
    def nodes(self) -> int:
        return len(self.ids)

    @property
    def bipartite(self) -> bool:
        return self.first_receiver > 0

    @property
    def candidates(self) -> int:
        """How many nodes a sender can choose from."""
        return self.nodes - (self.first_receiver or 1)

    def choosers(self, senders: np.ndarray) -> np.ndarray:
        """For `ChoiceSets.choosers`: the senders' ids if those are whole numbers, else their numbers."""
        return senders if self.ids.dtype == object else self.ids[senders]


def in_order(
    data: "TemporalData",
    ids: np.ndarray | None = None,
    *,
    directed: bool = True,
    bipartite: bool | None = False,
    self_loops: bool = False,
    others: np.ndarray | None = None,
    only_others: bool = False,
) -> Events:
    """The events of `data`, whose whole numbers are the nodes' ids or else places in `ids`.

    Nodes are numbered in the order of their ids, so the numbering does not depend on the order of the events.
    `others` are the ids of more nodes, which need have no event. `only_others` drops the rest, with their
    events; in a bipartite network, only from a side that has some of the `others`.
    """
    sender, receiver, time = _checked(data)
    rows = np.argsort(time, kind="stable")
    began = time[rows[0]]
    if bipartite is None:
        bipartite = directed and not np.isin(receiver, sender).any()
    if only_others and others is not None:
        listed = [pd.Index(end if ids is None else ids[end]).isin(others) for end in (sender, receiver)]
        rows = rows[np.all([side | (bipartite and not side.any()) for side in listed], axis=0)[rows]]
    count = len(rows)
    if not (self_loops or bipartite):
        rows = rows[(sender != receiver)[rows]]
    loops = None if self_loops else count - len(rows)
    if bipartite and not directed:
        raise ContextLogitError("In a bipartite network the senders choose, so leave data.directed=true.")
    if bipartite:
        (senders, sender_ids), (receivers, receiver_ids) = _numbered(sender[rows], ids), _numbered(receiver[rows], ids)
        ends, ids = np.stack([senders, receivers + len(sender_ids)]), np.concatenate([sender_ids, receiver_ids])
    else:
        numbers, ids = _numbered(np.concatenate([sender[rows], receiver[rows]]), ids, others)
        ends = numbers.reshape(2, -1)
    seconds, chooses = (time[rows] - began).astype(np.float64), np.ones(len(rows), bool)
    if not directed:
        contacts = np.flatnonzero(~_mirrors(ends, seconds))
        twice = contacts.repeat(1 + (ends[0, contacts] != ends[1, contacts]))
        chooses = np.diff(twice, prepend=-1) > 0
        ends, seconds, rows = np.where(chooses, ends[:, twice], ends[::-1, twice]), seconds[twice], rows[twice]
    return Events(
        ends[0],
        ends[1],
        seconds,
        chooses,
        _messages(data, len(time), rows),
        ids,
        float(began),
        directed,
        len(sender_ids) if bipartite else 0,
        loops,
    )


def ids_in(data: "TemporalData", ids: np.ndarray | None) -> pd.Index:
    """The ids of the nodes that have an event, as text. The arguments are those of `in_order`."""
    numbers = pd.unique(np.concatenate(_checked(data)[:2]))
    return pd.Index(numbers if ids is None else ids[numbers]).astype("str")


def both_ways_notes(events: Events) -> list[str]:
    """A note if a network read as directed looks like contacts that were listed once each way."""
    if not events.directed or events.bipartite:
        return []
    tied = np.diff(events.time) == 0
    rows = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
    if len(rows) <= _MIRRORED * len(events):
        return []
    mirrored = 2 * _mirrors(np.stack([events.sender[rows], events.receiver[rows]]), events.time[rows]).sum()
    if mirrored <= _MIRRORED * len(events):
        return []
    return [
        f"{mirrored / len(events):.0%} of the events have a twin that runs the other way at the same time, as when "
        "each contact is listed both ways. A contact then counts twice, and its first row can give the second away. "
        "If contacts have no direction, set data.directed=false."
    ]


def two_kinds_notes(events: Events, titles: tuple[str, str] | None) -> list[str]:
    """A note if senders and receivers, which were taken for one kind of node, look like two that share ids."""
    if events.bipartite or not events.directed or not len(events):
        return []
    if titles and _THINGS.search(titles[1]) and not _THINGS.search(titles[0]):
        sign = f"The columns are called {titles[0]!r} and {titles[1]!r}"
    else:
        sides = [pd.to_numeric(events.ids[np.unique(end)], errors="coerce") for end in (events.sender, events.receiver)]
        counted = all(side.min() in (0, 1) and len(side) > 0.95 * (side.max() - side.min() + 1) for side in sides)
        few, many = sorted(map(len, sides))
        if not (counted and events.loops and few < 0.9 * many):
            return []
        sign = f"The {len(sides[0]):,} senders and the {len(sides[1]):,} receivers each seem numbered from the start"
    return [
        f"{sign}, as if they were two kinds of node. Yet an id that is in both was taken for one node, so senders are "
        "candidates too. If they are two kinds, set data.bipartite=true; data.bipartite=false says that they are one."
    ]


def _mirrors(ends: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Which rows repeat an earlier one backwards, at the same time. Each row has at most one such twin."""
    rows = pd.DataFrame({"time": time, "low": ends.min(0), "high": ends.max(0), "up": ends[0] < ends[1]})
    rows["turn"] = rows.groupby(list(rows), sort=False).cumcount()
    return rows.duplicated(["time", "low", "high", "turn"]).to_numpy()


def _numbered(
    values: np.ndarray, ids: np.ndarray | None, others: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    numbers, found = pd.factorize(values)
    found = found if ids is None else ids[found]
    found = found if others is None else np.concatenate([found, others])
    places, found = pd.factorize(pd.Series(found, dtype=None if ids is None else "str"), sort=True)
    return places.astype(np.int32)[numbers], np.asarray(found, dtype=None if ids is None else object)


def _messages(data: "TemporalData", count: int, rows: np.ndarray) -> np.ndarray | None:
    if (msg := getattr(data, "msg", None)) is None:
        return None
    if len(msg) != count:
        raise ContextLogitError(f"msg needs a row for each of the {count:,} events (got {len(msg):,}).")
    return msg.detach().cpu().numpy().reshape(count, -1)[rows]


def _checked(events: "TemporalData") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Senders, receivers and 64-bit times. TemporalData itself checks nothing."""
    try:
        sender, receiver, time = (each.detach().cpu().numpy() for each in (events.src, events.dst, events.t))
    except AttributeError:
        raise ContextLogitError(
            f"Expected a TemporalData with tensors src, dst and t (got {type(events).__name__})."
        ) from None
    if time.ndim != 1 or not sender.shape == receiver.shape == time.shape or not 0 < len(time) < 2**30:
        raise ContextLogitError(
            "src, dst and t must be flat, equally long and not empty "
            f"(got shapes {sender.shape}, {receiver.shape} and {time.shape})."
        )
    if sender.dtype.kind not in "iu" or receiver.dtype.kind not in "iu":
        raise ContextLogitError(f"src and dst must be integer ids (got {sender.dtype} and {receiver.dtype}).")
    if not np.isfinite(time).all():
        raise ContextLogitError(f"t must be finite (event {np.isfinite(time).argmin()} is not).")
    if time.dtype.kind == "f" and np.spacing(np.abs(time).max()) > 1 and time.dtype != np.float64:
        message = f"Times this large merge neighbouring seconds in {time.dtype}; give t as int64 or float64."
        warnings.warn(message, ContextLogitWarning, stacklevel=4)
    return sender, receiver, time.astype(np.float64 if time.dtype.kind == "f" else np.int64)

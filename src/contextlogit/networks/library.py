"""The built-in features of a network's candidates. docs/network-features.md says what each means."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from contextlogit.networks.candidates import Candidates, Feature, Past, Stream
from contextlogit.networks.events import Events

PAPER = (
    "in_degree",
    "shared_neighbors",
    "reciprocal_weight",
    "send_recency",
    "receive_recency",
    "reciprocal_recency",
)
LOG_PATHS = "log_paths"

GROUPS = {
    "paper": PAPER,
    "basic": (
        *("met", "pair_weight", "pair_recency", "reciprocated", "reciprocal_weight", "reciprocal_recency"),
        *("pair_place", "pair_share", "in_degree", "receive_weight_1d", "send_recency", "receive_recency", "follows"),
    ),
    "rich": (
        *("met", "pair_weight", "pair_weight_2w", "pair_wait", "pair_recency", "pair_place"),
        *("pair_last", "pair_share", "pair_returns", "pair_missed", "pair_popularity"),
        *("reciprocated", "reciprocal_weight", "reciprocal_weight_1d", "reciprocal_wait"),
        *("reciprocal_unanswered", "reciprocal_new"),
        *("in_degree", "in_degree_1h", "in_degree_1d", "receive_weight_1h", "receive_weight_1d", "receive_weight_2w"),
        *("receive_wait", "receive_from_regular", "receive_together", "send_wait", "shared_neighbors"),
        *("peers", "follows", "follows_earlier", "follows_own_recency", "trails"),
    ),
    "habits": (
        *("out_degree", "send_wait", "send_recency", "receive_wait"),
        *("send_new_share", "send_switch_share", "send_haste_share"),
    ),
}

_LONGEST_WAIT = 1e9  # Seconds, or 32 years. Never counts as this long.
_HASTE = 600  # Seconds.
_POPULARITY_HALF_LIFE = 86_400
_PARTNERS, _PEERS_SCALE = 8, 1000  # A walk's chance begins to count at about 1 in 1,000.


def _log(rows: Candidates, count: np.ndarray) -> np.ndarray:
    """A closure's counts are at least 1. Among everyone they can be 0."""
    return np.log(count if rows._past.closures else 1 + count)


def _weight(stream: Stream, half_life: float | None = None) -> np.ndarray:
    return np.log(1 + stream.count(half_life))


def _recency(stream: Stream) -> np.ndarray:
    return 1 / np.log(2 + stream._waits)


def _wait(stream: Stream) -> np.ndarray:
    return np.log(1 + np.minimum(stream._waits, _LONGEST_WAIT))


def _missed(rows: Candidates) -> np.ndarray:
    """What the candidate has received since the sender last sent to it."""
    then = rows.pair._at_last("received", lambda past: past.received.ordinals)
    return np.log(1 + (rows.received.count() - then) * rows.pair.any())


def _together(rows: Candidates) -> np.ndarray:
    """Whether the candidate and the sender last received at the same instant, as two who are sent one email do."""
    time = rows._past.time
    return rows.received.any() & (time[rows.received._last] == rows.of_sender(lambda node: time[node.received._last]))


def _switches(past: Past) -> np.ndarray:
    """Which events go to someone other than their sender's last receiver. A sender's first does not."""
    return past.pairs.groups.previous != past.sent.previous


def _hasty(past: Past) -> np.ndarray:
    """Which events come hard on another sender's event to the same receiver."""
    before = past.received.previous
    return (past.time[:-1] - past.time[before] < _HASTE) & (before != past.pairs.groups.previous)


def _share_sent(which: Callable[[Past], np.ndarray], rows: Candidates) -> np.ndarray:
    """Half an event more in the count pulls a short history towards 0."""
    return rows.sent._total(which, None) / (rows.sent.count() + 0.5)


_STREAMS: dict[str, Callable[[Candidates], Stream]] = {
    "pair": lambda rows: rows.pair,
    "reciprocal": lambda rows: rows.reverse,
    "send": lambda rows: rows.sent,
    "receive": lambda rows: rows.received,
}


def _of_stream(measure: Callable[[Stream], np.ndarray], stream: str, rows: Candidates) -> np.ndarray:
    return measure(_STREAMS[stream](rows))


LIBRARY: dict[str, Feature] = {
    "met": lambda rows: rows.pair.any(),
    "reciprocated": lambda rows: rows.reverse.any(),
    **{f"{stream}_weight": partial(_of_stream, _weight, stream) for stream in _STREAMS},
    **{f"{stream}_recency": partial(_of_stream, _recency, stream) for stream in _STREAMS},
    **{f"{stream}_wait": partial(_of_stream, _wait, stream) for stream in _STREAMS},
    "pair_place": lambda rows: np.log(rows.pair._place()),
    "pair_share": lambda rows: rows.pair.count() / rows.of_sender(lambda node: node.sent.count().clip(1)),
    "pair_last": lambda rows: rows.pair.any() & (rows.pair._last == rows.of_sender(lambda node: node.sent._last)),
    "pair_returns": lambda rows: np.log(1 + rows.pair._total(_switches, None)),
    "pair_missed": _missed,
    "pair_popularity": lambda rows: rows.pair.any() * _weight(rows.received, _POPULARITY_HALF_LIFE),
    "reciprocal_place": lambda rows: np.log(rows.reverse._place()),
    "reciprocal_unanswered": lambda rows: rows.reverse._last > rows.pair._last,
    "reciprocal_new": lambda rows: rows.reverse._last > rows.of_sender(lambda node: node.sent._last),
    "in_degree": lambda rows: _log(rows, rows.received.distinct()),
    "out_degree": lambda rows: np.log(1 + rows.sent.distinct()),
    "receive_from_regular": lambda rows: rows.received._at_last("sent", lambda past: np.log(past.sent.ordinals)),
    "receive_together": _together,
    "send_new_share": partial(_share_sent, Past.new_pairs),
    "send_switch_share": partial(_share_sent, _switches),
    "send_haste_share": partial(_share_sent, _hasty),
    "shared_neighbors": lambda rows: _log(rows, rows._walks(either_way=True)),
    "two_paths": lambda rows: rows._walks(either_way=False),
    LOG_PATHS: lambda rows: _log(rows, rows._walks(either_way=False)),
    "peers": lambda rows: np.log(1 + _PEERS_SCALE * rows._through_peers(_PARTNERS)) * ~rows.pair.any(),
    "follows": lambda rows: _weight(rows._sequels(0)),
    "follows_earlier": lambda rows: np.log(1 + rows._sequels(1).count() + rows._sequels(2).count()),
    "follows_own": lambda rows: _weight(rows._own_sequels),
    "follows_own_recency": lambda rows: _recency(rows._own_sequels),
    "trails": lambda rows: _weight(rows._trailing()) * (rows.pair._last != rows.received._last),
}

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DECAYED = re.compile(rf"(?:({'|'.join(_STREAMS)})_weight|(in|out)_degree)_([1-9]\d*)([{''.join(_SECONDS)}])")

# What a group leaves out, because there it is always 0 or the copy of another feature.
_NOT_OF_DESTINATIONS = re.compile(r"recipro|send_|out_degree|receive_together|shared_neighbors|two_paths|log_paths")
_NOT_OF_SOURCES = re.compile(r"receive_|in_degree")
_NOT_UNDIRECTED = re.compile(r"recipro|send_weight|receive_recency|receive_wait|log_paths")
_NOT_IN_CLOSURES = re.compile(r"met$|pair_|follows_own")

_FAMILIES = {
    r"met$|pair_": "what the sender has sent to the candidate",
    r"recipro": "what the candidate has sent to the sender",
    r"in_degree|receive_": "what the candidate has received",
    r"out_degree|send_": "what the candidate has sent",
    r"shared_neighbors|two_paths|log_paths": "contacts in common",
    r"peers": "whom senders with the same receivers also send to",
    r"follows": "who tends to come after the sender's last receivers",
    r"trails": "whether the sender tends to come after the candidate's last sender",
}


def built_in(name: str) -> Feature | None:
    """The library's feature of this name, if there is one."""
    if not (match := _DECAYED.fullmatch(name)):
        return LIBRARY.get(name)
    stream, degree, half_life = match[1], match[2], int(match[3]) * _SECONDS[match[4]]
    if stream:
        return partial(_of_stream, partial(_weight, half_life=half_life), stream)
    return lambda rows: np.log(1 + (rows.received if degree == "in" else rows.sent).distinct(half_life))


def members(group: str, events: Events, closures: bool, of_sender: bool) -> list[str]:
    """The features of a group that mean something in this kind of network."""
    rules = [
        (_NOT_OF_SOURCES if of_sender else _NOT_OF_DESTINATIONS, events.bipartite),
        (_NOT_UNDIRECTED, not events.directed),
        (_NOT_IN_CLOSURES, closures),
    ]
    return [name for name in GROUPS[group] if not any(holds and rule.match(name) for rule, holds in rules)]


def family(name: str) -> str:
    """In words, the history that a feature of the library sums up. Any other feature is its own family."""
    return next((words for pattern, words in _FAMILIES.items() if built_in(name) and re.match(pattern, name)), name)

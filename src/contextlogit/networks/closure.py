"""Triadic closure as choice: whom, among a contact's contacts, a sender reaches out to."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import torch

from contextlogit.choices import ChoiceSets, Labels, Origin
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.jit import torch_threads
from contextlogit.networks import replay
from contextlogit.networks.candidates import Moments, Past
from contextlogit.networks.capacity import Reserve, allocate_columns
from contextlogit.networks.events import Events, both_ways_notes, in_order
from contextlogit.networks.features import Wanted, fill_sets, imported, resolve, schema
from contextlogit.networks.history import History, Lists, index_history
from contextlogit.networks.library import LOG_PATHS, PAPER
from contextlogit.progress import progress
from contextlogit.tables.layout import MAX_ITEMS

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

Intermediary = Literal["uniform", "latest"]

FEATURES = PAPER

TOO_MANY_REMEDY = "data.start and data.end keep fewer events."

_BIAS_NOTE = (
    "Each set comes from one intermediary, drawn from those that lead to the receiver. That biases the coefficients, "
    "and can pass for a context effect in the paper's test; data.paths=true corrects for it."
)
_PIECES = 32  # Enough for an even load on the threads and a smooth progress bar.


def triadic_closures(
    events: "TemporalData",
    *,
    intermediary: Intermediary = "uniform",
    include_chooser: bool = False,
    self_loops: bool = False,
    directed: bool = True,
    paths: bool = False,
    features: Wanted | None = None,
    seed: int = 0,
    max_items: int = MAX_ITEMS,
) -> ChoiceSets:
    """The choices in a temporal network, in order of time, with features of each candidate.

    Events are replayed by time, ties in the order given. u -> w is a choice when that edge is new, u is not
    w, and some v has u -> v and v -> w. The set is v's out-neighbours that are not u's. `choosers` holds u.

    Args:
        events: `src` and `dst` are any whole-number ids, and `t` is seconds, as int64 or float64.
        intermediary: v is drawn uniformly, or is the one that u sent to last.
        include_chooser: leave u in its own set when v -> u, as the paper does. It can never be chosen.
        self_loops: count u -> u as an edge, as the paper does. Otherwise such events are ignored.
        directed: if false, an event links its nodes both ways, and one that is listed both ways counts once.
            Each candidate then gets one intermediary, as w does, and the set is those who share w's.
        paths: add `log_paths`, the log of the number of intermediaries that lead to the candidate.
        features: names from the library, and functions of `Candidates`. None is the paper's six.
        seed: seeds the uniform draw.
        max_items: refuse to build more item rows than this.

    Node 0 writes to 1, who has written to 2 and 3, and then picks 3:

    >>> from torch_geometric.data import TemporalData
    >>> events = TemporalData(src=torch.tensor([1, 1, 0, 0]), dst=torch.tensor([2, 3, 1, 3]), t=torch.arange(4))
    >>> cl.triadic_closures(events, features=["in_degree"])
    ChoiceSets(1 choices, 2 items, features=['in_degree'])
    """
    ordered = in_order(events, directed=directed, self_loops=self_loops)
    return build_closures(
        ordered, features and imported(features), intermediary, bool(include_chooser), paths, seed, max_items
    )


def build_closures(
    events: Events,
    features: Wanted | None,
    intermediary: Intermediary,
    include_chooser: bool,
    paths: bool,
    seed: int,
    max_items: int,
    reserve: Reserve | None = None,
) -> ChoiceSets:
    """`triadic_closures`, for events that are already in order."""
    if intermediary not in get_args(Intermediary):
        raise ContextLogitError(
            f"There is no data.intermediary {intermediary!r}. {suggest(intermediary, get_args(Intermediary))}"
        )
    wanted = resolve(
        [*(features or ["paper"]), *[LOG_PATHS] * (bool(paths) and events.directed)], events, closures=True
    )
    names = list(wanted)
    include_chooser = include_chooser and events.directed  # Otherwise it would be in every set.
    past = index_history(events.sender, events.receiver, events.time, events.nodes)
    latest, key = (
        intermediary == "latest",
        int(np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0] >> 1),
    )
    via, sizes, offers_chooser = _find(past, events.chooses, latest, include_chooser, key)
    is_choice = via >= 0
    if not is_choice.any():
        raise ContextLogitError(
            f"None of the network's {events.chooses.sum():,} events closes a triangle (a new edge u -> w after "
            "u -> v and v -> w), so there are no choices to fit. Check data.source, data.target and data.time."
        )
    starts = np.concatenate([[0], sizes.cumsum()])
    columns = allocate_columns(
        len(names), int(starts[-1]), max_items=max_items, remedy=TOO_MANY_REMEDY, reserve=reserve
    )
    chosen, candidates, counts = _fill(dict(zip(names, columns, strict=True)), past, via, starts, include_chooser)
    if not events.directed:
        # log_paths cannot correct for the intermediary here, since it equals shared_neighbors.
        rows = np.flatnonzero(_own_rows(past, latest, key, via, starts, candidates))
        chosen, starts = rows.searchsorted(starts[:-1] + chosen), rows.searchsorted(starts)
        chosen -= starts[:-1]
        columns, candidates, counts = columns.take(rows, 1), candidates[rows], counts[rows]

    ptr, senders = np.append(starts[:-1][is_choice], starts[-1]), past.sender[is_choice]
    if others := {name: wanted[name] for name in names if name not in (*PAPER, LOG_PATHS)}:
        moments = Moments(senders, np.flatnonzero(is_choice), past.time[is_choice])
        own_columns = [columns[names.index(name)] for name in others]
        fill_sets(own_columns, others, Past(events, closures=True), moments, ptr, candidates)
    choices = ChoiceSets(columns.T, ptr, chosen[is_choice], names, choosers=events.choosers(senders))
    choices.paths = torch.from_numpy(counts)
    choices.labels = Labels(np.arange(len(choices)), events.ids.tolist(), candidates)
    edges = int((past.is_new & events.chooses).sum())
    choices.origin = Origin(ordered=True, nodes=events.nodes, edges=edges, doubts=both_ways_notes(events))
    choices.origin.schema, notes = schema("closures", events, wanted, {}), choices.origin.notes
    if include_chooser and offers_chooser.any():
        notes.append(
            f"In {offers_chooser.sum():,} sets the chooser is its own candidate, as in the paper, "
            "which biases the fit; data.include_chooser=false removes it."
        )
    if events.loops:
        notes.append(
            f"Ignored self-loops ({events.loops:,} of {events.loops + events.chooses.sum():,} events); "
            "data.self_loops=true keeps them."
        )
    notes += events.notes + choices.origin.doubts
    if paths and not events.directed:
        notes.append("data.paths added nothing: without direction, log_paths is the same as shared_neighbors.")
    if events.directed and not latest and LOG_PATHS not in names and counts.max() > 1:
        notes.append(_BIAS_NOTE)
    return choices


def _find(past: History, chooses: np.ndarray, latest: bool, include_chooser: bool, key: int) -> tuple[np.ndarray, ...]:
    """For each event: its intermediary or -1, the size of its set, and whether the rule offers its sender."""
    nodes, events = len(past.sent.start) - 1, len(past.time)
    via, sizes, offers_chooser = np.full(events, -1), np.zeros(events, np.int64), np.zeros(events, bool)

    def find(first: int, last: int) -> None:
        since, scratch = np.full(nodes, replay.NEVER, np.int32), np.zeros((2, nodes), np.int32)
        lists = past.sent, past.outgoing, past.outgoing_by_id, past.incoming, past.incoming_by_id
        replay.find_choices(
            first, last, since, scratch, *lists, chooses, latest, key, include_chooser, via, sizes, offers_chooser
        )

    _spread("Finding closures", find, past.outgoing.start)
    return via, sizes, offers_chooser


def _fill(
    wanted: dict[str, np.ndarray], past: History, via: np.ndarray, starts: np.ndarray, include_chooser: bool
) -> tuple[np.ndarray, ...]:
    """Write the paper's features and `log_paths` into their columns of `wanted`.

    Returns the chosen item's place for each event, and for each row its node and its number of intermediaries.
    """
    nodes = len(past.sent.start) - 1
    chosen, unwanted = np.zeros_like(via), np.empty_like(next(iter(wanted.values())))
    columns = tuple(wanted.get(name, unwanted) for name in PAPER)
    candidates, counts = (np.empty(len(unwanted), np.int16 if nodes < 2**15 else np.int32) for _ in range(2))
    logs = np.log(np.arange(2 * len(via) + 2).clip(1)).astype(unwanted.dtype)

    def fill_pairs(first: int, last: int) -> None:
        since, (heard, scratch) = np.full(nodes, replay.NEVER, np.int32), np.zeros((2, 3, nodes), np.int32)

        def count(near: Lists, back: Lists, back_by_id: Lists, counted: np.ndarray) -> None:
            lists, results = (past.outgoing, near, back, back_by_id), (logs, columns[replay.SHARED], counted)
            replay.count_walks(first, last, since, scratch, *lists, starts, candidates, *results)

        events = past.outgoing, past.received, past.time
        results = columns[replay.RECIPROCAL_WEIGHT], columns[replay.RECIPROCAL_RECENCY], candidates, chosen
        replay.fill_pairs(first, last, since, heard, *events, include_chooser, via, starts, logs, *results)
        if "shared_neighbors" in wanted:
            count(past.neighbours, past.neighbours, past.neighbours_by_id, counts[:0])
        count(past.outgoing, past.incoming, past.incoming_by_id, counts)

    def fill_nodes(first: int, last: int) -> None:
        replay.fill_nodes(first, last, past, starts, logs, columns, candidates)
        if LOG_PATHS in wanted:
            rows = slice(starts[first], starts[last])
            np.log(counts[rows], out=wanted[LOG_PATHS][rows], dtype=logs.dtype)

    rows_by_sender = np.bincount(past.sender, np.diff(starts), minlength=nodes)
    _spread("Counting shared neighbours", fill_pairs, np.append(0, rows_by_sender.cumsum()))
    _spread("Timing recent activity", fill_nodes, starts)
    return chosen, candidates, counts


def _own_rows(
    past: History, latest: bool, key: int, via: np.ndarray, starts: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Which candidates have the set's intermediary as their own. Any of them, if chosen, gives the same set."""
    nodes, kept = len(past.sent.start) - 1, np.ones(len(candidates), bool)

    def keep(first: int, last: int) -> None:
        since, last_sent = np.full((2, nodes), replay.NEVER, np.int32)
        replay.keep_own(first, last, since, last_sent, past, latest, key, via, starts, candidates, kept)

    _spread("Assigning intermediaries", keep, past.outgoing.start)
    return kept


def _spread(description: str, work: Callable[[int, int], None], cost_before: np.ndarray) -> None:
    """Run `work(first, last)` on threads, over ranges of about equal cost. The passes drop the GIL."""
    with torch_threads() as threads, ThreadPoolExecutor(threads) as pool:
        shares = np.linspace(0, cost_before[-1], max(_PIECES, 2 * threads), endpoint=False)[1:]
        cuts = sorted({0, *np.searchsorted(cost_before, shares).tolist(), len(cost_before) - 1})
        with progress(description, len(cuts) - 1) as report:
            for done, _ in enumerate(pool.map(lambda ends: work(*ends), pairwise(cuts)), 1):
                report(done)

"""Triadic closure as choice: whom, among a contact's contacts, a sender reaches out to."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets, Origin
from contextlogit.errors import ContextLogitError, ContextLogitWarning, suggest
from contextlogit.kernels.jit import torch_threads
from contextlogit.networks import replay
from contextlogit.networks.capacity import allocate_columns
from contextlogit.networks.history import History, index_history
from contextlogit.progress import progress
from contextlogit.tables.layout import MAX_ITEMS

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

Intermediary = Literal["uniform", "latest"]

FEATURES = (
    "in_degree",
    "shared_neighbors",
    "reciprocal_weight",
    "send_recency",
    "receive_recency",
    "reciprocal_recency",
)

TOO_MANY_REMEDY = "data.start and data.end keep fewer events."

_PIECES = 32  # Enough for an even load on the threads and a smooth progress bar.


def triadic_closures(
    events: "TemporalData",
    *,
    intermediary: Intermediary = "uniform",
    include_chooser: bool = False,
    self_loops: bool = False,
    seed: int = 0,
    max_items: int = MAX_ITEMS,
) -> ChoiceSets:
    """The choices in a temporal network, in order of time, with six features of each candidate.

    Events are replayed by time, ties in the order given. u -> w is a choice when that edge is new, u is not
    w, and some v has u -> v and v -> w. The set is v's out-neighbours that are not u's. `choosers` holds u.

    Args:
        events: `src` and `dst` are any whole-number ids, and `t` is seconds, as int64 or float64.
        intermediary: v is drawn uniformly, or is the one that u sent to last.
        include_chooser: leave u in its own set when v -> u, as the paper does. It can never be chosen.
        self_loops: count u -> u as an edge, as the paper does. Otherwise such events are ignored.
        seed: seeds the uniform draw.
        max_items: refuse to build more item rows than this.
    """
    return build_closures(events, intermediary, include_chooser, self_loops, seed, max_items, for_cache=False)


def build_closures(
    events: "TemporalData",
    intermediary: Intermediary,
    include_chooser: bool,
    self_loops: bool,
    seed: int,
    max_items: int,
    *,
    for_cache: bool,
) -> ChoiceSets:
    """`triadic_closures`; with `for_cache`, it also refuses at once what the cache's disk cannot hold."""
    if intermediary not in get_args(Intermediary):
        raise ContextLogitError(
            f"There is no data.intermediary {intermediary!r}. {suggest(intermediary, get_args(Intermediary))}"
        )
    sender, receiver, time = _in_replay_order(events)
    kept = np.ones_like(time, dtype=bool) if self_loops else sender != receiver
    numbers, ids = pd.factorize(np.concatenate([sender[kept], receiver[kept]]), sort=True)
    ends = numbers.reshape(2, -1)
    past = index_history(ends[0], ends[1], time[kept], len(ids))

    via, sizes, offers_chooser = _find(past, intermediary == "latest", bool(include_chooser), seed)
    is_choice = via >= 0
    if not is_choice.any():
        raise ContextLogitError(
            f"None of the network's {len(time):,} events closes a triangle (a new edge u -> w after u -> v "
            "and v -> w), so there are no choices to fit. Check data.source, data.target and data.time."
        )
    starts = np.concatenate([[0], sizes.cumsum()])
    columns = allocate_columns(
        len(FEATURES), int(starts[-1]), max_items=max_items, for_cache=for_cache, remedy=TOO_MANY_REMEDY
    )
    chosen = _fill(columns, past, via, starts, bool(include_chooser))

    ptr = np.append(starts[:-1][is_choice], starts[-1])
    choices = ChoiceSets(columns.T, ptr, chosen[is_choice], FEATURES, choosers=ids[past.sender[is_choice]])
    choices.origin = Origin(ordered=True, nodes=len(ids), edges=int(past.is_new.sum()))
    if include_chooser and offers_chooser.any():
        choices.origin.notes.append(
            f"In {offers_chooser.sum():,} sets the chooser is its own candidate, as in the paper, "
            "which biases the fit; data.include_chooser=false removes it."
        )
    if not kept.all():
        choices.origin.notes.append(
            f"Ignored self-loops ({(~kept).sum():,} of {len(kept):,} events); data.self_loops=true keeps them."
        )
    return choices


def _in_replay_order(events: "TemporalData") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Senders, receivers and float64 seconds from the first event. TemporalData itself checks nothing."""
    try:
        sender, receiver, time = (each.detach().cpu().numpy() for each in (events.src, events.dst, events.t))
    except AttributeError:
        raise ContextLogitError(
            f"Expected a TemporalData with tensors src, dst and t (got {type(events).__name__})."
        ) from None
    if time.ndim != 1 or not sender.shape == receiver.shape == time.shape or not 0 < len(time) < replay.NEVER:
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
    time = time.astype(np.float64 if time.dtype.kind == "f" else np.int64)
    order = np.argsort(time, kind="stable")
    return sender[order], receiver[order], (time[order] - time.min()).astype(np.float64)


def _find(past: History, latest: bool, include_chooser: bool, seed: int) -> tuple[np.ndarray, ...]:
    """For each event: its intermediary or -1, the size of its set, and whether the rule offers its sender."""
    nodes, events = len(past.sent.start) - 1, len(past.time)
    via, sizes, offers_chooser = np.full(events, -1), np.zeros(events, np.int64), np.zeros(events, bool)
    key = int(np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)[0] >> 1)

    def find(first: int, last: int) -> None:
        since, scratch = np.full(nodes, replay.NEVER, np.int32), np.zeros((2, nodes), np.int32)
        replay.find_choices(first, last, since, scratch, past, latest, key, include_chooser, via, sizes, offers_chooser)

    _spread("Finding closures", find, past.outgoing.start)
    return via, sizes, offers_chooser


def _fill(columns: np.ndarray, past: History, via: np.ndarray, starts: np.ndarray, include_chooser: bool) -> np.ndarray:
    """Write the features into `columns`, and return the chosen item's place for each event."""
    nodes = len(past.sent.start) - 1
    chosen = np.zeros_like(via)
    logs = np.log(np.arange(2 * len(via) + 2).clip(1)).astype(columns.dtype)
    # Each row's node id waits in the in-degree column, which the second pass overwrites.
    candidates = columns[replay.IN_DEGREE].view(f"i{columns.itemsize}")

    def fill_pairs(first: int, last: int) -> None:
        marks, scratch = np.full((2, nodes), replay.NEVER, np.int32), np.zeros((5, nodes), np.int32)
        replay.fill_pairs(
            first, last, marks, scratch, past, include_chooser, via, starts, logs, columns, candidates, chosen
        )

    def fill_nodes(first: int, last: int) -> None:
        replay.fill_nodes(first, last, past, starts, logs, columns, candidates)

    rows_by_sender = np.bincount(past.sender, np.diff(starts), minlength=nodes)
    _spread("Counting shared neighbours", fill_pairs, np.append(0, rows_by_sender.cumsum()))
    _spread("Timing recent activity", fill_nodes, starts)
    return chosen


def _spread(description: str, work: Callable[[int, int], None], cost_before: np.ndarray) -> None:
    """Run `work(first, last)` on threads, over ranges of about equal cost. The passes drop the GIL."""
    with torch_threads() as threads, ThreadPoolExecutor(threads) as pool:
        shares = np.linspace(0, cost_before[-1], max(_PIECES, 2 * threads), endpoint=False)[1:]
        cuts = sorted({0, *np.searchsorted(cost_before, shares).tolist(), len(cost_before) - 1})
        with progress(description, len(cuts) - 1) as report:
            for done, _ in enumerate(pool.map(lambda ends: work(*ends), pairwise(cuts)), 1):
                report(done)

"""Link prediction: where a model ranks each true receiver among everyone, beside two simple rules.

The protocol is that of the Temporal Graph Benchmark (Huang et al. 2023).
"""

import copy
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from threading import Lock
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from contextlogit.analysis.contacts import Scorer, sets_to_score, what_drives_contacts
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.jit import compiled
from contextlogit.networks.candidates import Candidates
from contextlogit.networks.library import built_in
from contextlogit.networks.links import Links
from contextlogit.networks.sampling import Rows
from contextlogit.progress import progress

if TYPE_CHECKING:
    from contextlogit.data.links import LinkDataModule
    from contextlogit.models.base import ChoiceModel

_CHUNK_ROWS = 500_000
_FEWEST_EVENTS = 2000  # Fewer would leave the MRR uncertain by more than 0.01.
_FEWEST_DRAWN = 100
_MOST_THREADS, _MOST_TO_COPY = 2, 1_000_000  # Each thread holds a chunk and its own index of the events.


def ranking(model: "ChoiceModel", data: "LinkDataModule") -> dict[str, Any]:
    """The `ranking` part of `result.json`, for a model that was fitted on `data.split.train`."""
    links = data.links
    part = links.parts[1 if data.rank_on == "validation" else 2]
    numbers, sample = _affordable(part, links.events.candidates, data.max_ranked, data.seed)
    own, recency, edgebank = 1 / ranks(model.log_probabilities, links, numbers, sample, bool(data.means))
    return {
        "events": len(numbers),
        "mrr": float(own.mean()),
        "hits_at_10": float((own >= 1 / 10).mean()),
        "recency_mrr": float(recency.mean()),
        "edgebank_mrr": float(edgebank.mean()),
        "recency_hits_at_10": float((recency >= 1 / 10).mean()),
        "edgebank_hits_at_10": float((edgebank >= 1 / 10).mean()),
        "recency_gap_error": _error(own - recency, links.events.sender[numbers]),
        "part": data.rank_on,
        "events_in_part": len(part),
        "candidates": links.events.candidates,
        "sampled_candidates": sample,
        "update_every": links.update_every,
        **what_drives_contacts(model.log_probabilities, links, part, bool(data.means)),
    }


def ranks(
    score: Scorer, links: Links, numbers: np.ndarray, sample: int | None = None, means: bool = True
) -> np.ndarray:
    """(3, events) each receiver's rank by the model, by recency and by EdgeBank.

    With a `sample` the ranks are estimates, in which each drawn node counts for all those that it stands for.
    """
    step, one_at_a_time = max(1, _CHUNK_ROWS // (sample or links.events.candidates)), Lock()
    chunks, found, copies = np.split(numbers, range(step, len(numbers), step)), [], SimpleQueue[Links]()

    def score_alone(choices: ChoiceSets) -> Tensor:
        with one_at_a_time:
            return score(choices)

    def rank(some: np.ndarray) -> list[np.ndarray]:
        own = copies.get()
        try:
            return _rank_chunk(score_alone, own, some, sample, means)
        finally:
            copies.put(own)

    # A replay is not for several threads, so each has a copy. A user's features may not be for several either.
    can_copy = len(links.events) <= _MOST_TO_COPY and all(map(built_in, [*links.features, *links.controls]))
    threads = min(torch.get_num_threads(), len(chunks), _MOST_THREADS) if can_copy else 1
    for each in [links, *(copy.deepcopy(links, {id(links.events): links.events}) for _ in range(threads - 1))]:
        copies.put(each)
    with progress("Ranking receivers", len(chunks)) as report, ThreadPoolExecutor(threads) as pool:
        for chunk in (pool.map if threads > 1 else map)(rank, chunks):
            found.append(chunk)
            report(len(found))
    return np.concatenate(found, axis=1)


def _rank_chunk(score: Scorer, links: Links, numbers: np.ndarray, sample: int | None, means: bool) -> list[np.ndarray]:
    events, rows = links.events, links.rows(numbers, sample)
    stands_for = np.ones(len(rows.nodes)) if rows.offsets is None else np.exp(rows.offsets)
    instants = (events.time.searchsorted(events.time[numbers], side=side) for side in ("left", "right"))
    marks, true = np.zeros(events.nodes, bool), np.empty(len(numbers), np.int64)
    _drop_true(events.sender, events.receiver, numbers, *instants, rows.ptr, rows.nodes, marks, stands_for, true)
    return [_ranks(each, stands_for, rows.ptr, true) for each in scores(score, links, numbers, rows, means)]


def scores(score: Scorer, links: Links, numbers: np.ndarray, rows: Rows, means: bool) -> Iterator[np.ndarray]:
    """The rows' scores by the model, by recency and by EdgeBank."""
    moments, choices = links.moments(numbers), sets_to_score(links, numbers, rows, means)
    own = score(choices).detach().cpu().double().numpy()
    if np.isnan(own).any():
        raise ContextLogitError(
            "The model gives NaN for some candidates, so they cannot be ranked. Try model.l2=0.001."
        )
    yield own if choices.offsets is None else own - choices.offsets.numpy()
    # Recency puts the sender's partners first, by the pair's last event, and then the rest by when they last received.
    batch = Candidates(links.past, moments, rows.ptr, rows.nodes)
    met = batch.pair.any()
    recency = np.where(met, batch.pair._last + len(links.events), batch.received._last).astype(float)
    yield recency
    yield met.astype(float)


def _affordable(part: np.ndarray, candidates: int, max_rows: int, seed: int) -> tuple[np.ndarray, int | None]:
    """The events to rank, and how many candidates to draw for each, or None for everyone."""
    count = min(len(part), max(max_rows // candidates, _FEWEST_EVENTS))
    numbers = np.sort(np.random.default_rng(seed % 2**64).choice(part, count, replace=False))
    drawn = max(max_rows // count, _FEWEST_DRAWN)
    return numbers, None if drawn >= candidates else drawn


def _error(values: np.ndarray, senders: np.ndarray) -> float | None:
    """The standard error of the mean, allowing for the likeness of one sender's events."""
    totals = np.bincount(np.unique(senders, return_inverse=True)[1], values - values.mean())
    return float(np.sqrt(totals @ totals * len(totals) / (len(totals) - 1)) / len(values)) if len(totals) > 1 else None


@compiled()
def _drop_true(
    sender: np.ndarray,
    receiver: np.ndarray,
    numbers: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    ptr: np.ndarray,
    nodes: np.ndarray,
    marks: np.ndarray,
    weights: np.ndarray,
    true: np.ndarray,
) -> None:
    """Find each event's own row, and give no weight to any of its sender's receivers at that instant."""
    for each, event in enumerate(numbers):
        for other in range(first[each], last[each]):
            marks[receiver[other]] |= sender[other] == sender[event]
        for row in range(ptr[each], ptr[each + 1]):
            if marks[nodes[row]]:
                weights[row] = 0.0
                if nodes[row] == receiver[event]:
                    true[each] = row
        marks[receiver[first[each] : last[each]]] = False


@compiled(fastmath={"reassoc"})
def _ranks(values: np.ndarray, weights: np.ndarray, ptr: np.ndarray, true: np.ndarray) -> np.ndarray:
    """1 + (the number above + the number at or above) / 2."""
    found = np.empty(len(true))
    for each in range(len(true)):
        own, total = values[true[each]], 0.0
        for row in range(np.uint64(ptr[each]), np.uint64(ptr[each + 1])):
            total += weights[row] * ((values[row] > own) + 1.0 * (values[row] >= own))
        found[each] = 1 + total / 2
    return found

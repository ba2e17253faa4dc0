"""Who is next? A sender's likeliest receivers, by a model that was fitted on a network."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.data.network import EventsModule
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.networks import sampling
from contextlogit.networks.candidates import Moments
from contextlogit.networks.events import Events
from contextlogit.networks.features import imported, name_of, resolve
from contextlogit.networks.links import Links
from contextlogit.networks.sampling import CandidateRows
from contextlogit.reading import times

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData


def next_receivers(
    probabilities: Callable[[ChoiceSets], Tensor],
    schema: Mapping[str, Any] | None,
    events: "str | Path | TemporalData",
    sender: Any,
    top: int | None = 10,
    *,
    at: float | str | None = None,
    features: Sequence[str | Callable[..., Any]] = (),
    **reading: Any,
) -> pd.DataFrame:
    """`Fit.next_receivers`, for a model's `probabilities` and `schema`. Its `attrs` hold any `notes`."""
    if not schema or "network" not in schema:
        raise ContextLogitError(
            "This model does not know how to read a network's events. Fit one with data=links or data=edges."
        )
    if top is not None and top < 1:
        raise ContextLogitError(f"top must be 1 or more (got {top}).")
    saved = schema["network"]
    network, closures = _read(events, saved, reading), saved["kind"] == "closures"
    own = {name_of(each): each for each in imported(features) if callable(each)}
    if missing := [name for name in saved["own"] if name not in own]:
        raise ContextLogitError(
            f"The model has features of your own, and a saved model holds no code: {first_few(missing)}. "
            "Pass each as features=[function], or as --feature module:function."
        )
    of_rows, of_sender = (
        resolve([own.get(name, name) for name in saved[key]], network, closures) for key in ("features", "controls")
    )
    links, now, frames = Links(network, of_rows, of_sender, closures=closures), _now(network, at), []
    for number in _senders(network, sender):
        moment = Moments(np.array([number], np.int32), network.time.searchsorted([now]), np.array([now]))
        rows = _closure_sets(links, moment) if closures else sampling.everyone(links.past, moment)
        sets = len(rows.ptr) - 1
        columns = np.empty((len(links.features), len(rows.nodes)))
        each = probabilities(links.sets(moment.take(np.zeros(sets, int)), rows, None, columns)).detach().cpu().numpy()
        chance = pd.Series(each / sets).groupby(rows.nodes).sum().sort_values(ascending=False, kind="stable")[:top]
        frame = {"sender": network.ids[number], "receiver": network.ids[chance.index], "probability": chance.to_numpy()}
        frames.append(pd.DataFrame(frame))
    result = pd.concat(frames, ignore_index=True)
    result.attrs["notes"] = network.notes
    return result


def _read(events: "str | Path | TemporalData", saved: Mapping[str, Any], reading: dict[str, Any]) -> Events:
    """As the fitted events were read, but with no `end`: that chose what to learn from."""
    is_file = isinstance(events, str | Path)
    keys = saved.get("reading", {}) | ({"path": events, "end": None} if is_file else {"start": None, "end": None})
    keys |= {"directed": saved["directed"]} | ({} if is_file else {"events": events}) | reading
    if saved["has_node_table"] and keys.get("node_table") is None:
        raise ContextLogitError("The model was fitted with a node table. Pass it as node_table, or as --node-table.")
    return EventsModule(**keys).read(saved["bipartite"], saved["self_loops"])


def _now(events: Events, at: float | str | None) -> float:
    """By default one usual gap after the last event, since features see only what came strictly before."""
    if at is not None:
        number = pd.to_numeric(at, errors="coerce") if isinstance(at, str) else np.nan  # A command line gives text.
        return times.moment("at", number if np.isfinite(number) else at) - events.began
    gaps = np.diff(np.unique(events.time))
    return float(events.time[-1] + (np.median(gaps) if len(gaps) else 1))


def _senders(events: Events, wanted: Any) -> list[int]:
    known = pd.Index(events.ids[: events.first_receiver or None]).astype("str")
    texts = [str(each).strip() for each in np.atleast_1d(np.asarray(wanted, dtype=object))]
    numbers = known.get_indexer(pd.Index(texts, dtype="str"))
    if not texts:
        raise ContextLogitError("Name at least one sender.")
    if numbers.min() < 0:
        unknown = texts[numbers.argmin()]
        raise ContextLogitError(f"There is no sender {unknown!r} in the events. {suggest(unknown, known[:50_000])}")
    return numbers.tolist()


def _closure_sets(links: Links, moment: Moments) -> CandidateRows:
    """A set for each of the sender's contacts who has a contact that is new to it."""
    events, u, seen = links.events, moment.sender[0], slice(moment.cutoff[0])
    sender, receiver = events.sender[seen], events.receiver[seen]
    known = np.zeros(events.nodes, bool)
    known[receiver[sender == u]] = True
    onward = known[sender] & ~known[receiver] & (receiver != u)
    if not onward.any():
        raise ContextLogitError(
            f"{events.ids[u]} has no triangle to close: none of its contacts has a contact that is new to it. "
            "A run with data=links predicts every kind of event."
        )
    via, nodes = np.unique(np.stack([sender[onward], receiver[onward]]), axis=1)
    ptr = np.append(np.flatnonzero(np.diff(via, prepend=-1)), len(via))
    # An undirected fit met each candidate through just one of its intermediaries.
    return CandidateRows(
        ptr, np.ascontiguousarray(nodes), None if events.directed else -np.log(np.bincount(nodes)[nodes])
    )

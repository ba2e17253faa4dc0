"""What drives a contact: the kinds of history that a model leans on, and how the chance of being picked moves."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np
from torch import Tensor, from_numpy

from contextlogit.choices import ChoiceSets
from contextlogit.networks.candidates import Candidates
from contextlogit.networks.library import built_in, family
from contextlogit.networks.links import Links, set_means
from contextlogit.networks.sampling import CandidateRows

Scorer = Callable[[ChoiceSets], Tensor]

_EVENTS, _DRAWN = 8000, 24
_FEWEST_PICKS = 10  # In a point of a curve. Fewer leave its height uncertain by more than a third.
_WAITS = 60 * 4.0 ** np.arange(-3, 13)  # The edges of the bins, in seconds.
_COUNTS = 2.0 ** np.arange(31)
_OWN_BINS = 10


def sets_to_score(links: Links, numbers: np.ndarray, rows: CandidateRows, means: bool) -> ChoiceSets:
    """These events' rows as sets with no chosen item. Sampled ones estimate their `means` over everyone."""
    columns = np.empty((len(links.features), len(rows.nodes)), np.float32)
    choices = links.sets(links.moments(numbers), rows, None, columns)
    if means and rows.offsets is not None:
        choices.means = from_numpy(set_means(columns, rows, links.events.candidates))
    return choices


def what_drives_contacts(score: Scorer, links: Links, part: np.ndarray, means: bool) -> dict[str, Any]:
    """The `drivers` and `curves` of a ranking, from an even spread of these events."""
    numbers = part[:: -(-len(part) // _EVENTS)]
    rows = links.rows(numbers, _DRAWN)
    choices = sets_to_score(links, numbers, rows, means)
    chosen = rows.ptr[:-1] + rows.place_of(links.events.receiver[numbers])
    picked = np.zeros(len(rows.nodes))
    picked[chosen] = 1
    sums = _stands_for(rows, chosen), picked, np.exp(score(choices).detach().cpu().double().numpy())
    batch = Candidates(links.past, links.moments(numbers), rows.ptr, rows.nodes)
    curves: list[dict[str, Any]] = [
        {"what": what, "unit": unit, "points": _points(values, edges, *sums)}
        for what, unit, values, edges in _measures(links, batch, choices)
    ]
    curves = [each for each in curves if sum(point["value"] is not None for point in each["points"]) > 1]
    return {"drivers": _drivers(score, choices, chosen), "curves": curves}


def _drivers(score: Scorer, choices: ChoiceSets, chosen: np.ndarray) -> list[dict[str, Any]]:
    """For each family of features, the rise in the NLL of a choice when all candidates are made alike in them."""
    families = defaultdict(list)
    for place, name in enumerate(choices.names):
        families[family(name)].append(place)

    def losses(alike: list[int]) -> np.ndarray:
        changed = copy.copy(choices)
        changed.columns = choices.columns.clone()
        for place in alike:
            changed.columns[place] = choices.columns[place, chosen].median()
        return -score(changed).detach().cpu().double().numpy()[chosen]

    whole, guessing, rises = losses([]), losses(list(range(len(choices.names)))), []
    for what, places in families.items():
        # Overlapping features can have large coefficients that only cancel, so no family counts for more than all do.
        rise = min(losses(places), guessing, key=np.mean) - whole
        names, error = [choices.names[place] for place in places], rise.std() / np.sqrt(len(rise))
        rises.append({"what": what, "features": names, "nll_rise": float(rise.mean()), "std_error": float(error)})
    return sorted(rises, key=itemgetter("nll_rise"), reverse=True)


def _stands_for(rows: CandidateRows, chosen: np.ndarray) -> np.ndarray:
    """How many nodes each row stands for. The receiver was not drawn by chance, so it stands for itself alone."""
    assert rows.offsets is not None
    counts, sizes, is_drawn = np.exp(rows.offsets), np.diff(rows.ptr), rows.offsets > 0
    counts += is_drawn * np.repeat((counts[chosen] - 1) / (_DRAWN - 1), sizes)
    counts[chosen] = 1
    return counts


def _measures(links: Links, rows: Candidates, choices: ChoiceSets) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """What each curve runs along: its title, its unit, the rows' values and the edges of their bins."""
    events = links.events
    for name, column in zip(choices.names, choices.columns.numpy(), strict=True):
        if built_in(name) is None:
            few = np.unique(column)
            yield (
                name,
                "",
                column,
                few if len(few) <= _OWN_BINS else np.quantile(column, np.linspace(0, 1, _OWN_BINS + 1)),
            )
    yield "Time since the sender last sent to it", "seconds", rows.pair.wait(), _WAITS
    yield "Events from the sender to it", "count", rows.pair.count(), _COUNTS
    if events.directed and not events.bipartite:
        yield "Time since it last sent to the sender", "seconds", rows.reverse.wait(), _WAITS
    yield "Time since it last received from anyone", "seconds", rows.received.wait(), _WAITS
    yield "Nodes that have sent to it", "count", rows.received.distinct(), _COUNTS
    if not events.bipartite and any(family(name) == family("shared_neighbors") for name in choices.names):
        yield "Contacts in common with the sender", "count", rows._walks(either_way=True), _COUNTS


def _points(
    values: np.ndarray, edges: np.ndarray, nodes: np.ndarray, picked: np.ndarray, predicted: np.ndarray
) -> list[dict[str, Any]]:
    """For each bin, the chance that one node in it is picked. A `value` of None is never."""
    never = np.isinf(values)
    bins = np.where(never, len(edges) + 1, edges.searchsorted(values, side="right"))
    sums = (np.bincount(bins, each) for each in (np.where(never, 0, values) * nodes, nodes, picked, predicted))
    return [
        {
            "value": None if place > len(edges) else float(total / count),
            "picks": int(picks),
            "observed": float(picks / count),
            "predicted": float(expected / count),
        }
        for place, (total, count, picks, expected) in enumerate(zip(*sums, strict=True))
        if max(picks, expected) >= _FEWEST_PICKS
    ]

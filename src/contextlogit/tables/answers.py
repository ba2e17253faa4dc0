"""Counts, rankings, best and worst, and several picks, as the single choices that every model can score.

Each function takes the sets as they were shown, and arrays in the order of their rows. It gives a set for each pick.
Such a stage keeps all the rows, so that its context is the set as shown, and `excluded` closes some of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from contextlogit.choices import ChoiceSets, Response
from contextlogit.errors import ContextLogitError
from contextlogit.tables.layout import MAX_ITEMS

_BYTES_A_ROW = 64  # Beside its features, while the stages are made.


class Limits(NamedTuple):
    """The most item rows and bytes that the stages may take."""

    items: int = MAX_ITEMS
    memory: float = np.inf


def from_counts(shown: ChoiceSets, counts: np.ndarray) -> ChoiceSets:
    """A set for each item that anyone chose, weighted by how many did. The rows are shared."""
    picks = np.flatnonzero(counts)
    sets = _picking(shown, picks, "count")
    sets.weights = sets.set_weights() * torch.from_numpy(counts[picks].astype(float))
    return sets


def from_draws(shown: ChoiceSets, picked: np.ndarray) -> ChoiceSets:
    """Each of k picks is a choice from the whole set, and weighs 1/k."""
    picks = np.flatnonzero(picked)
    sets, owners = _picking(shown, picks, "draws"), owner_of_rows(shown)[picks]
    sets.answers = torch.from_numpy(owners)
    sets.weights = sets.set_weights() / torch.from_numpy(np.bincount(owners)[owners])
    return sets


def from_independent(shown: ChoiceSets, picked: np.ndarray, limits: Limits | None = None) -> ChoiceSets:
    """Each pick against the unpicked items.

    If each item is picked on its own merits, this is the logit for which one more item was picked, given the other
    picks. An option to choose nothing is then picked last in every set, as the choice of no further item.
    """
    outside = shown.outside_rows().numpy()
    picked = picked & ~outside
    stages = _Stages(shown, np.flatnonzero(picked | outside), "independent", limits)
    return stages.closing(picked[stages.rows] & (stages.rows != stages.pick))


def from_ranks(shown: ChoiceSets, ranks: np.ndarray, limits: Limits | None = None) -> ChoiceSets:
    """Each ranked item against those below it. An unranked one has a rank of infinity.

    So tied items are never set against each other. Breslow's and Efron's rules do that, and shrink strong preferences
    more than weak ones, which could pass for an effect of the set.
    """
    owner = owner_of_rows(shown)
    last = np.maximum.reduceat(ranks, shown.ptr[:-1].numpy())[owner]
    picks = np.flatnonzero(ranks < last)
    picks = picks[np.lexsort((ranks[picks], owner[picks]))]
    stages = _Stages(shown, picks, "rank", limits)
    sets = stages.closing((ranks[stages.rows] <= ranks[stages.pick]) & (stages.rows != stages.pick))
    sets.origin.ties = bool(((np.diff(owner[picks]) == 0) & (np.diff(ranks[picks]) == 0)).any())
    return sets


def from_best_and_worst(
    shown: ChoiceSets, best: np.ndarray, worst: np.ndarray, limits: Limits | None = None
) -> ChoiceSets:
    """The best of all, then the worst of the rest. An option to choose nothing is never a rival for the worst."""
    owner = owner_of_rows(shown)
    closed = best | shown.outside_rows().numpy()
    picks = np.flatnonzero(best | (worst & (np.bincount(owner, ~closed) > 1)[owner]))
    picks = picks[np.lexsort((worst[picks], owner[picks]))]
    stages = _Stages(shown, picks, "best_worst", limits)
    sets = stages.closing(worst[stages.pick] & closed[stages.rows])
    sets.signs = torch.from_numpy(np.where(worst[picks], -1.0, 1.0))
    return sets


def owner_of_rows(sets: ChoiceSets) -> np.ndarray:
    """(rows,) each row's set."""
    return np.arange(len(sets)).repeat(sets.sizes.numpy())


def with_own_rows(view: ChoiceSets) -> ChoiceSets:
    """The sets with no stored row in common, and with their labels."""
    sets, stored = view.compacted(), view.stored_rows().numpy()
    if (labels := view.labels) is not None:
        sets.labels = replace(
            labels,
            item_codes=None if labels.item_codes is None else labels.item_codes[stored],
            input_rows=stored if labels.input_rows is None else labels.input_rows[stored],
        )
    return sets


def _picking(shown: ChoiceSets, picks: np.ndarray, response: Response) -> ChoiceSets:
    """A view of each picked row's set, with that row chosen."""
    owners = torch.from_numpy(owner_of_rows(shown)[picks])
    sets = shown[owners].with_chosen(torch.from_numpy(picks) - shown.ptr[owners])
    sets.origin = replace(shown.origin, response=response)
    return sets


class _Stages:
    """A copy of each picked row's set.

    Attributes:
        rows: for each row of the copies, the shown row that it is a copy of.
        pick: for each row of the copies, the shown row that its stage picks.
    """

    def __init__(self, shown: ChoiceSets, picks: np.ndarray, response: Response, limits: Limits | None) -> None:
        view, limits = _picking(shown, picks, response), limits or Limits()
        size = view.items * (len(view.names) * view.columns.element_size() + _BYTES_A_ROW)
        if view.items > limits.items or size > limits.memory:
            raise ContextLogitError(
                f"Each of the {len(picks):,} picks needs its own copy of its set: {view.items:,} item rows, in "
                f"{size / 1e9:,.1f} GB. That is more than the memory or data.max_items allows. Use fewer sets, or only "
                "the first few places of each ranking."
            )
        owners, sizes = owner_of_rows(shown)[picks], view.sizes.numpy()
        self.rows = (shown.ptr.numpy()[owners] - view.ptr.numpy()[:-1]).repeat(sizes) + np.arange(sizes.sum())
        self.pick, self.sets = picks.repeat(sizes), with_own_rows(view)
        self.sets.answers = torch.from_numpy(owners)

    def closing(self, excluded: np.ndarray) -> ChoiceSets:
        self.sets.excluded = torch.from_numpy(excluded)
        return self.sets

"""Every event as a choice: whom, among all the nodes, its sender picks."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
import torch

from contextlogit.choices import ChoiceSets, Labels, Origin
from contextlogit.networks import sampling
from contextlogit.networks.candidates import Candidates, Feature, Moments, Past
from contextlogit.networks.capacity import allocate_columns
from contextlogit.networks.events import Events
from contextlogit.networks.features import BATCH_ROWS, fill, fill_sets
from contextlogit.networks.sampling import CandidateRows
from contextlogit.networks.streams import NONE
from contextlogit.progress import progress
from contextlogit.tables.layout import MAX_ITEMS

CUTS = (0.7, 0.85)  # The quantiles of time that end training and validation, as in the Temporal Graph Benchmark.
TOO_MANY_REMEDY = "Lower data.max_choices or data.sample."


class Links:
    """Makes the set of any event, or of any sender at any moment.

    Args:
        features, controls: by name. A control is a feature of the sender.
        update_every: if given, each part of the split is cut into batches of this many events, and an event sees
            only the batches before its own.
        closures: whether the rows will be those of closures, whose counts are never 0.
    """

    def __init__(
        self,
        events: Events,
        features: Mapping[str, Feature],
        controls: Mapping[str, Feature],
        update_every: int | None = None,
        seed: int = 0,
        closures: bool = False,
    ) -> None:
        self.events, self.past, self.features, self.controls = events, Past(events, closures), features, controls
        self.update_every, self.seed, self._ids = update_every, seed, events.ids.tolist()

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """The numbers of the events for training, validation and testing."""
        numbers = np.flatnonzero(self.events.chooses)
        times = self.events.time[numbers]
        return np.split(numbers, times.searchsorted(np.quantile(times, CUTS), side="right"))

    def moments(self, numbers: np.ndarray) -> Moments:
        """Of these events. Each sees only what came strictly before its instant."""
        time = self.events.time
        cutoff = time.searchsorted(time[numbers])
        if self.update_every:
            firsts = np.concatenate([part[:: self.update_every] for part in self.parts])
            cutoff = np.minimum(cutoff, firsts[firsts.searchsorted(numbers, side="right") - 1])
        return Moments(self.events.sender[numbers], cutoff, time[numbers])

    def rows(self, numbers: np.ndarray, sample: int | None, blind: bool = False) -> CandidateRows:
        """The candidates of these events: everyone, or a sample that holds the receiver unless it is `blind`."""
        if sample is None:
            return sampling.everyone(self.past, self.moments(numbers))
        receiver = np.full(len(numbers), NONE, np.int32) if blind else self.events.receiver[numbers]
        return sampling.sample(self.past, self.moments(numbers), receiver, sample, 2 * self.seed + blind, numbers)

    def sets(
        self, moments: Moments, rows: CandidateRows, receiver: np.ndarray | None, columns: np.ndarray
    ) -> ChoiceSets:
        """These rows as choice sets, whose features go in `columns`."""
        fill_sets(columns, self.features, self.past, moments, rows.ptr, rows.nodes)
        controls = np.empty((len(self.controls), len(moments.time)))
        fill(controls, self.controls, Candidates(self.past, moments, np.arange(len(rows.ptr)), moments.sender))
        choices = ChoiceSets(
            columns.T,
            rows.ptr,
            None if receiver is None else rows.place_of(receiver),
            list(self.features),
            choosers=self.events.choosers(moments.sender),
            controls=controls.T if self.controls else None,
            control_names=[f"sender_{name}" for name in self.controls],
        )
        if rows.offsets is not None and rows.offsets.any():
            choices.offsets = torch.from_numpy(rows.offsets.astype(columns.dtype))
        choices.labels = Labels(np.arange(len(choices)), self._ids, rows.nodes)
        choices.origin = Origin(ordered=True, nodes=self.events.nodes, everyone=True)
        return choices

    def choices(self, numbers: np.ndarray, sample: int | None, max_items: int = MAX_ITEMS) -> ChoiceSets:
        """The sets of these events, labelled with the events' numbers and the nodes' ids."""
        events = self.events
        least = len(numbers) * min(sample or events.candidates, events.candidates)
        allocate = partial(allocate_columns, max_items=max_items, remedy=TOO_MANY_REMEDY)
        allocate(len(self.features) + 3, least)  # Refuses before the candidates are listed.
        rows = self.rows(numbers, sample)
        columns = allocate(len(self.features), len(rows.nodes))
        choices = self.sets(self.moments(numbers), rows, events.receiver[numbers], columns)
        choices.labels = Labels(events.chooses.cumsum()[numbers] - 1, self._ids, rows.nodes)
        choices.origin.edges = int((events.chooses & self.past.new_pairs()).sum())
        return choices

    def means(self, numbers: np.ndarray, sample: int | None) -> torch.Tensor:
        """(events, d) the features' means over everyone, or their estimates from a sample that ignores the choice."""
        means, step = np.empty((len(numbers), len(self.features))), BATCH_ROWS // (sample or self.events.candidates)
        with progress("Averaging over everyone", len(numbers)) as report:
            for first in range(0, len(numbers), step + 1):
                some = numbers[first : first + step + 1]
                rows = self.rows(some, sample, blind=True)
                columns = np.empty((len(self.features), len(rows.nodes)), np.float32)
                fill(columns, self.features, Candidates(self.past, self.moments(some), rows.ptr, rows.nodes))
                means[first : first + len(some)] = set_means(columns, rows, self.events.candidates)
                report(first)
        return torch.from_numpy(means)


def set_means(columns: np.ndarray, rows: CandidateRows, candidates: int) -> np.ndarray:
    """(sets, d) means in which each drawn row counts for all the nodes that it stands for."""
    weighted = columns if rows.offsets is None else columns * np.exp(rows.offsets)
    return np.add.reduceat(weighted, rows.ptr[:-1], axis=1, dtype=np.float64).T / candidates

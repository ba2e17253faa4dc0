"""All the choices that the tests could read, as plain arrays, and who made them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from contextlogit.choices import EXCLUDED_UTILITY, ChoiceSets
from contextlogit.data.roles import roles_of
from contextlogit.kernels.ragged import Ragged
from contextlogit.units import Units

_ROWS_AT_ONCE = 2**15


@dataclass
class SetRows(Ragged):
    """The rows of some of the sets: all of each, or a sample."""

    sets: np.ndarray  # (n,) their places in the source.
    stored: np.ndarray  # (rows,) where each row lies in `ChoiceSets.columns`.

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(rows, ...) from values for each of the source's sets."""
        return values[self.sets].repeat(self.sizes, axis=0)


@dataclass
class Grouping:
    """One way to divide sets into independent units."""

    name: str  # Of the units, in the plural.
    codes: np.ndarray  # (n,) each set's unit, from 0.
    copies: np.ndarray  # (units,) how many independent units each stands for, where a weight counts them.

    @classmethod
    def of(cls, name: str, ids: np.ndarray) -> Self:
        distinct, codes = np.unique(ids, return_inverse=True)
        return cls(name, codes, np.ones(len(distinct)))

    @property
    def count(self) -> float:
        return float(self.copies.sum())

    def within(self, sets: np.ndarray) -> "Grouping":
        used, codes = np.unique(self.codes[sets], return_inverse=True)
        return Grouping(self.name, codes, self.copies[used])

    def adder(self, weights: np.ndarray) -> sparse.csc_array:
        """(units, n) makes the weighted sum over the sets of one copy of each unit."""
        return sparse.csc_array((weights / self.copies[self.codes], self.codes, np.arange(len(weights) + 1)))


class Source:
    """The choices that say anything: those with a weight and two items or more.

    Attributes:
        size: how many answers there are; or with sampling weights, the number that would be as precise.
        weights: (n,) counts; or sampling weights, scaled to that size.
        people: the choosers, if any answered more than once; or else the answers.
        clusters: the groups of `data.cluster`, if any.
        item_codes: each stored row's label, if the items have any. A network's nodes are not taken for labels.
    """

    def __init__(self, choices: ChoiceSets) -> None:
        choices = choices.to("cpu")
        self.choices = choices = choices[(choices.sizes > 1) & (choices.set_weights() > 0)]
        self.roles = roles_of(choices)
        self.columns, self.starts, self.sizes = choices.columns.numpy(), choices.starts.numpy(), choices.sizes.numpy()
        self.chosen = choices.chosen.numpy()
        labelled = choices.labels is not None and choices.origin.nodes is None
        self.item_codes = choices.labels.item_codes if labelled else None  # type: ignore[union-attr]
        self.size, self.has_choosers, self.weights_count_people = 0.0, False, False
        if len(choices):
            self._find_units(Units(choices))

    def _find_units(self, units: Units) -> None:
        choices = self.choices
        self.size, self.counted = units.effective_size, units.counted
        self.weights = (
            units.weights if self.counted else units.weights * self.size / units.weights[units.first_stages].sum()
        )
        self.answers = Grouping(
            "choices", units.answers, units.repeats if self.counted else np.ones_like(units.repeats)
        )
        self.people = self.answers
        self.clusters = None if choices.clusters is None else Grouping.of("clusters", choices.clusters.numpy())
        if choices.choosers is None:
            return
        choosers = Grouping.of("choosers", choices.choosers.numpy())
        if self.counted and choices.weights is not None:
            # A count that is the same on all of a chooser's answers counts people. Any other counts repeats.
            as_panel = Units(choices, panel=True)
            if np.array_equal(as_panel.repeats[as_panel.codes[units.first_stages]], units.answer_weights):
                choosers = Grouping("choosers", as_panel.codes, as_panel.repeats)
        if choosers.count < self.answers.count:
            self.people, self.has_choosers = choosers, True
            self.weights_count_people = bool(choosers.copies.max() > 1)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def label_codes(self) -> np.ndarray:
        """Those in use, sorted."""
        if self.item_codes is None:
            return np.zeros(0, int)
        is_view = self.sizes.sum() < len(self.item_codes)
        return np.sort(
            pd.unique(self.item_codes[self.whole(np.arange(len(self))).stored] if is_view else self.item_codes)
        )

    def whole(self, sets: np.ndarray) -> SetRows:
        sizes = self.sizes[sets]
        shift = self.starts[sets] - (sizes.cumsum() - sizes)
        return SetRows(sizes, sets, shift.repeat(sizes) + np.arange(sizes.sum()))

    def chunks(self, sets: np.ndarray) -> Iterator[SetRows]:
        batch = self.sizes[sets].cumsum() // _ROWS_AT_ONCE
        for first, last in pairwise([0, *np.flatnonzero(np.diff(batch)) + 1, len(sets)]):
            yield self.whole(sets[first:last])

    def features(self, rows: SetRows) -> np.ndarray:
        """(d, rows) in their own units."""
        return self.columns.take(rows.stored, axis=1).astype(np.float64, copy=False)

    def inside(self, rows: SetRows) -> np.ndarray:
        """(rows,) false for the option to choose nothing."""
        outside = self.roles.outside
        return np.ones(len(rows.stored), bool) if outside is None else self.columns[outside, rows.stored] == 0

    def labels(self, rows: SetRows) -> np.ndarray:
        return np.zeros(len(rows.stored), int) if self.item_codes is None else self.item_codes[rows.stored].astype(int)

    def signs(self, rows: SetRows) -> np.ndarray | float:
        """What each row's utility is multiplied by: -1 where the worst item is picked."""
        return 1.0 if self.choices.signs is None else rows.spread(self.choices.signs.numpy()).astype(float)

    def offsets(self, rows: SetRows) -> np.ndarray:
        known = self.choices.offsets
        return np.zeros(len(rows.stored)) if known is None else known.numpy()[rows.stored].astype(np.float64)

    def excluded(self, rows: SetRows) -> np.ndarray:
        """(rows,) true for an item that was shown, and is not open to this stage's pick."""
        excluded = self.choices.excluded
        return np.zeros(len(rows.stored), bool) if excluded is None else excluded.numpy()[rows.stored]

    def exclusion(self, rows: SetRows) -> np.ndarray:
        """(rows,) the utility that rules those items out."""
        return EXCLUDED_UTILITY * self.excluded(rows)

    def profile_keys(self, rows: SetRows) -> np.ndarray:
        """(rows,) the same for items with the same attributes."""
        keys = np.zeros(len(rows.stored), np.uint64)
        for values in self.roles.merged(self.features(rows)):
            keys = scrambled(keys ^ (values + 0.0).view(np.uint64))  # Adding 0.0 turns -0.0 into 0.0.
        return keys


def scrambled(keys: np.ndarray) -> np.ndarray:
    """A hash of each whole number. The sum over a set's items is then a hash of the set, whatever their order."""
    keys = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return keys ^ (keys >> np.uint64(29))

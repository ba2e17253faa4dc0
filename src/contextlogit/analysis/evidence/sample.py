"""The choices that the tests read, as plain arrays of a bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.dense_logit import Groups, Outcomes

_ROWS_AT_ONCE = 2**15
_FEWEST_KEPT = 10  # Choices are dropped before a set is thinned to fewer items than this.
_MOST_CHOICES, _FEW_DISTINCT = 50_000, 200


@dataclass
class Rows(Groups):
    """Some of the sets, whole or thinned."""

    sets: np.ndarray  # (n,) their places in the source.
    stored: np.ndarray  # (rows,) where each row lies in `ChoiceSets.columns`.


class Source:
    """The choices that say anything: those with a weight and two items or more.

    `worth` is their number, counting repeats; or with sampling weights, the number that would be as precise.
    """

    def __init__(self, choices: ChoiceSets) -> None:
        choices = choices.to("cpu")
        self.choices = choices = choices[(choices.sizes > 1) & (choices.set_weights() > 0)]
        self.columns, self.starts, self.sizes = choices.columns.numpy(), choices.starts.numpy(), choices.sizes.numpy()
        self.weights = choices.set_weights().numpy()
        # Weights that are not whole cannot be counts, whatever they are called.
        self.counted = choices.weights is None or (
            choices.origin.weight_type == "frequency" and np.allclose(self.weights, self.weights.round(), rtol=0)
        )
        total = self.weights.sum()
        self.worth = total if self.counted or not len(self) else total**2 / (self.weights @ self.weights)
        self.choosers = None
        if choices.choosers is not None:
            codes = np.unique(choices.choosers.numpy(), return_inverse=True)[1]
            repeats = len(codes) and codes.max() + 1 < (total if self.counted else len(codes))
            self.choosers = codes if repeats else None

    def __len__(self) -> int:
        return len(self.sizes)

    def whole(self, sets: np.ndarray) -> Rows:
        sizes = self.sizes[sets]
        shift = self.starts[sets] - (sizes.cumsum() - sizes)
        return Rows(sizes, sets, shift.repeat(sizes) + np.arange(sizes.sum()))

    def chunks(self, sets: np.ndarray) -> Iterator[Rows]:
        batch = self.sizes[sets].cumsum() // _ROWS_AT_ONCE
        for first, last in pairwise([0, *np.flatnonzero(np.diff(batch)) + 1, len(sets)]):
            yield self.whole(sets[first:last])

    def features(self, rows: Rows) -> np.ndarray:
        """(d, rows) in their own units."""
        return self.columns.take(rows.stored, axis=1).astype(np.float64, copy=False)

    def offsets(self, rows: Rows) -> np.ndarray:
        known = self.choices.offsets
        return np.zeros(len(rows.stored)) if known is None else known.numpy()[rows.stored].astype(np.float64)

    def set_sums(self, column: np.ndarray) -> np.ndarray:
        """(n,) from a value for each stored row, in one pass and with no copy."""
        order = np.argsort(self.starts)
        edges = np.column_stack([self.starts, self.starts + self.sizes])[order].ravel()
        cuts = np.unique(edges[edges < len(column)])
        sums = np.add.reduceat(column[: edges[-1]], cuts[cuts < edges[-1]], dtype=np.float64)
        return sums[np.searchsorted(cuts, self.starts)]


class Sample:
    """At most about `most_rows` rows. The seed is fixed, so that every process draws the same.

    Keeping the chosen item, and each other with one chance, leaves a logit's coefficients as they are (McFadden
    1978), provided that anything said of a set is worked out from all of it.
    """

    def __init__(self, source: Source, most_rows: int) -> None:
        self.source, random = source, np.random.default_rng(0)
        count = min(_MOST_CHOICES, int(most_rows / source.sizes.clip(max=_FEWEST_KEPT).mean()))
        sets = np.arange(len(source))
        if count < len(source):
            sets = np.sort(random.choice(sets, count, replace=False))
        sizes, chosen = source.sizes[sets], source.choices.chosen.numpy()[sets]
        self.most_items = _largest_size(sizes, most_rows)
        self.thinned = bool(self.most_items < sizes.max())
        if self.thinned:
            kept = np.minimum(sizes, self.most_items)
            places = [
                np.sort((first + np.append(0, 1 + random.choice(size - 1, keep - 1, replace=False))) % size)
                if keep < size
                else np.arange(size)
                for first, size, keep in zip(chosen, sizes, kept, strict=True)
            ]
            self._places = np.concatenate(places)
            self.rows = Rows(kept, sets, source.starts[sets].repeat(kept) + self._places)
            chosen_rows = np.flatnonzero(self._places == chosen.repeat(kept))
        else:
            self.rows = source.whole(sets)
            chosen_rows = self.rows.starts + chosen
        weights = source.weights[sets]
        self.outcomes = Outcomes(
            self.rows.sizes,
            chosen_rows,
            weights if source.counted else weights * weights.sum() / (weights @ weights),
            source.counted,
            None if source.choosers is None else np.unique(source.choosers[sets], return_inverse=True)[1],
            source.offsets(self.rows),
        )

    @cached_property
    def distinct(self) -> int:
        """How many of the sets differ, whatever the order of their items."""
        features = self.source.features(self.rows)
        mix = np.random.default_rng(0).normal(size=len(features)) / np.maximum(np.ptp(features, axis=1), 1e-300)
        return len(np.unique(np.bincount(self.rows.index, np.sin(10 * mix @ features)).round(9)))

    @property
    def few_distinct(self) -> bool:
        """A few sets, each shown many times, as in most experiments."""
        return self.distinct < min(_FEW_DISTINCT, self.outcomes.weights.sum() / 4)

    def from_whole_sets(self, columns_of: Callable[[Rows], np.ndarray]) -> np.ndarray:
        """(K, rows) for the sample's rows, of columns that need all of a set's items."""
        if not self.thinned:
            return columns_of(self.rows)
        parts, done = [], 0
        for chunk in self.source.chunks(self.rows.sets):
            kept = chunk.starts.repeat(chunk.sizes.clip(max=self.most_items))
            parts.append(columns_of(chunk)[:, kept + self._places[done : done + len(kept)]])
            done += len(kept)
        return np.hstack(parts)


def _largest_size(sizes: np.ndarray, most_rows: int) -> int:
    """The most items that each set can keep."""
    rows_if_cut_at = np.bincount(sizes)[::-1].cumsum()[::-1][1:].cumsum()
    return max(int(np.searchsorted(rows_if_cut_at, most_rows, side="right")), _FEWEST_KEPT)

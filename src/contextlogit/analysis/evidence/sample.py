"""The choices that the tests read, as plain arrays of a bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.dense_logit import Groups, Outcomes

_ROWS_AT_ONCE = 2**15
_FEWEST_KEPT = 6  # Choices are dropped before a set is thinned to fewer items than this.
_EVEN_SHARE = 0.3  # Of the draws, since the rough utility may be far out.
MOST_CHOICES, _FEW_DISTINCT = 50_000, 200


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


class Sample:
    """At most about `most_rows` rows. The seed is fixed, so that every process draws the same.

    A large set keeps its chosen item, and each other with a known chance. With minus the log of that chance as an
    offset, a logit's coefficients stay as they are (McFadden 1978), provided that anything said of a set is worked
    out from all of it. A rough `utility` favours the likely rivals, which say the most.
    """

    def __init__(
        self,
        source: Source,
        most_rows: int,
        most_choices: int = MOST_CHOICES,
        utility: Callable[[Rows], np.ndarray] | None = None,
    ) -> None:
        self.source, random = source, np.random.default_rng(0)
        if source.sizes.sum() > most_rows and source.sizes.mean() > 2 * _FEWEST_KEPT:
            most_rows //= 2  # Passes over the whole sets take the rest of the time.
        count = min(most_choices, int(most_rows / source.sizes.clip(max=_FEWEST_KEPT).mean()))
        sets = np.arange(len(source))
        if count < len(source):
            sets = np.sort(random.choice(sets, count, replace=False))
        self.most_items = _largest_size(source.sizes[sets], most_rows)
        self.thinned = bool(self.most_items < source.sizes[sets].max())
        chosen = source.choices.chosen.numpy()
        if self.thinned:
            self._kept, parts = [], []
            for whole in source.chunks(sets):
                chances, wanted = self._chances(whole, utility), np.zeros(len(whole.stored), bool)
                wanted[whole.starts + chosen[whole.sets]] = True
                self._kept.append(kept := np.flatnonzero(wanted | (random.random(len(chances)) < chances)))
                parts.append((np.bincount(whole.index[kept]), whole.stored[kept], wanted[kept], -np.log(chances[kept])))
            sizes, stored, is_chosen, self.thinning = map(np.concatenate, zip(*parts, strict=True))
            self.rows, chosen_rows = Rows(sizes, sets, stored), np.flatnonzero(is_chosen)
        else:
            self.rows = source.whole(sets)
            chosen_rows, self.thinning = self.rows.starts + chosen[sets], np.zeros(len(self.rows.stored))
        weights = source.weights[sets]
        self.outcomes = Outcomes(
            self.rows.sizes,
            chosen_rows,
            weights if source.counted else weights * weights.sum() / (weights @ weights),
            source.counted,
            None if source.choosers is None else np.unique(source.choosers[sets], return_inverse=True)[1],
            source.offsets(self.rows) + self.thinning,
        )

    def _chances(self, whole: Rows, utility: Callable[[Rows], np.ndarray] | None) -> np.ndarray:
        sizes = whole.sizes[whole.index]
        shares = 1 / sizes
        if utility is not None:
            shares = _EVEN_SHARE * shares + (1 - _EVEN_SHARE) * np.exp(whole.log_softmax(utility(whole)))
        return np.where(sizes > self.most_items, np.minimum((self.most_items - 1) * shares, 1), 1)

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
        chunks = zip(self.source.chunks(self.rows.sets), self._kept, strict=True)
        return np.hstack([columns_of(whole)[:, kept] for whole, kept in chunks])


def _largest_size(sizes: np.ndarray, most_rows: int) -> int:
    """The most items that each set can keep."""
    rows_if_cut_at = np.bincount(sizes)[::-1].cumsum()[::-1][1:].cumsum()
    return max(int(np.searchsorted(rows_if_cut_at, most_rows, side="right")), _FEWEST_KEPT)

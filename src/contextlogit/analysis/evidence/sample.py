"""The part of the choices that the tests read, which has a bounded size."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from contextlogit.analysis.evidence.recurrence import Recurrence
from contextlogit.analysis.evidence.source import SetRows, Source
from contextlogit.kernels.dense_logit import Outcomes

_FEWEST_KEPT = 6  # Choices are dropped before a set is thinned to fewer items than this.
_EVEN_SHARE = 0.3  # Of the draws, since the rough utility may be far out.
MOST_CHOICES = 50_000

Kept = np.ndarray | slice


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
        utility: Callable[[SetRows], np.ndarray] | None = None,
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
        self.is_partial = self.thinned or len(sets) < len(source)
        if self.thinned:
            self._kept, parts = [], []
            for whole in source.chunks(sets):
                chances, wanted = self._chances(whole, utility), np.zeros(len(whole.stored), bool)
                wanted[whole.starts + source.chosen[whole.sets]] = True
                drawn = (random.random(len(chances)) < chances) & ~source.excluded(whole)
                self._kept.append(kept := np.flatnonzero(wanted | drawn))
                parts.append((np.bincount(whole.index[kept]), whole.stored[kept], wanted[kept], -np.log(chances[kept])))
            sizes, stored, is_chosen, self.thinning = map(np.concatenate, zip(*parts, strict=True))
            self.rows, chosen_rows = SetRows(sizes, sets, stored), np.flatnonzero(is_chosen)
        else:
            self.rows = source.whole(sets)
            chosen_rows, self.thinning = self.rows.starts + source.chosen[sets], np.zeros(len(self.rows.stored))
        offsets = source.offsets(self.rows) + source.exclusion(self.rows) + self.thinning
        self.outcomes = Outcomes(self.rows.sizes, chosen_rows, source.weights[sets], offsets)
        self.people = source.people.within(sets)
        self.clusters = source.clusters and source.clusters.within(sets)

    def _chances(self, whole: SetRows, utility: Callable[[SetRows], np.ndarray] | None) -> np.ndarray:
        sizes = whole.sizes[whole.index]
        shares = 1 / sizes
        if utility is not None:
            shares = _EVEN_SHARE * shares + (1 - _EVEN_SHARE) * whole.softmax(utility(whole))
        return np.where(sizes > self.most_items, np.minimum((self.most_items - 1) * shares, 1), 1)

    @cached_property
    def recurrence(self) -> Recurrence:
        return Recurrence(self.source, self.rows)

    def from_whole_sets(self, columns_of: Callable[[SetRows, Kept], np.ndarray]) -> np.ndarray:
        """(K, rows) columns that need all of a set's items. `columns_of` gets whole sets, and which rows to return."""
        if not self.thinned:
            return columns_of(self.rows, slice(None))
        return np.hstack([*map(columns_of, self.source.chunks(self.rows.sets), self._kept)])


def _largest_size(sizes: np.ndarray, most_rows: int) -> int:
    """The most items that each set can keep."""
    rows_if_cut_at = np.bincount(sizes)[::-1].cumsum()[::-1][1:].cumsum()
    return max(int(np.searchsorted(rows_if_cut_at, most_rows, side="right")), _FEWEST_KEPT)

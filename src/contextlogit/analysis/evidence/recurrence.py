"""Which of a sample's sets and items are the same as others."""

from functools import cached_property

import numpy as np

from contextlogit.analysis.evidence.source import Grouping, SetRows, Source, scrambled

# Over a few menus, fixed preferences can shift the odds in much any way. The test for few menus answers there.
FEWEST_SETS = 20
_FEW_DISTINCT = 200
# An item that is seen less often than this gets no constant, unless the user asked for one.
_FEWEST_SETS_AN_ITEM, _FEWEST_CHOICES_AN_ITEM = 2, 6
_SHRINKING_SHARE = 0.25


class Recurrence:
    """Items are the same if their attributes are; and their labels too, where those name products and not positions.

    Attributes:
        labels_vary: whether sets offer different labels, by more than their sizes would explain.
        items: (rows,) a key for each item.
        sets: the distinct sets.
        repeated: whether any set was answered more than once.
    """

    def __init__(self, source: Source, rows: SetRows) -> None:
        self._source, self._rows = source, rows
        profile_sums, label_sums = [], []
        for whole in source.chunks(rows.sets):
            profiles, labels = source.profile_keys(whole), scrambled(source.labels(whole))
            profile_sums.append(np.add.reduceat(profiles, whole.starts))
            if source.item_codes is not None:
                label_sums.append(np.add.reduceat([labels, scrambled(profiles ^ labels)], whole.starts, axis=1))
        self._set_keys, self.items, self.labels_vary = np.hstack(profile_sums), source.profile_keys(rows), False
        if label_sums:
            offered, menus = np.hstack(label_sums)
            self.labels_vary = len(np.unique(offered)) > len(np.unique(source.sizes[rows.sets]))
            if self.labels_vary or not source.roles.attributes:
                self._set_keys, self.items = menus, scrambled(self.items ^ scrambled(source.labels(rows)))
        self.sets = Grouping.of("distinct sets", self._set_keys)
        self._answers = source.answers.within(rows.sets).count
        self.repeated = self.sets.count < self._answers

    @property
    def few_distinct(self) -> bool:
        """A few sets, each shown many times, as in most experiments."""
        return self.sets.count < min(_FEW_DISTINCT, self._answers / 4)

    @cached_property
    def is_catalogue(self) -> bool:
        """Whether many distinct sets are drawn from labelled items whose attributes never change."""
        if not self.labels_vary or self.sets.count < FEWEST_SETS:
            return False
        return len(np.unique(self.items)) == len(np.unique(self._source.labels(self._rows)))

    @cached_property
    def cells(self) -> np.ndarray:
        """(rows,) a code from 0 for each item of each distinct set."""
        return self.cells_of(self.items)

    def cells_of(self, keys: np.ndarray) -> np.ndarray:
        return np.unique(scrambled(keys) + scrambled(self._set_keys)[self._rows.index], return_inverse=True)[1]

    def sets_holding(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct values of the rows' keys, sorted, and the number of distinct sets that each is in."""
        firsts = np.unique(self.cells_of(keys), return_index=True)[1]
        return np.unique(keys[firsts], return_counts=True)

    def recurring(self, keys: np.ndarray) -> np.ndarray:
        """The keys that are in enough distinct sets for a constant to be told from context."""
        distinct, counts = self.sets_holding(keys)
        shown = np.bincount(np.searchsorted(distinct, keys), self._rows.spread(self._source.weights))
        return distinct[(counts >= _FEWEST_SETS_AN_ITEM) & (shown >= _FEWEST_CHOICES_AN_ITEM)]

    @property
    def sets_shrink(self) -> bool:
        """Whether many sets are another of the same chooser's, less its pick: a ranking that was taken apart."""
        source, rows = self._source, self._rows
        if (
            not source.has_choosers
            or source.choices.answers is not None
            or (rows.sizes < source.sizes[rows.sets]).any()
        ):
            return False
        keys = self._set_keys + scrambled(source.people.codes[rows.sets])
        follows = np.isin(keys - self.items[rows.starts + source.chosen[rows.sets]], keys)
        # Among a few recurring items, one set is often another less an item, whichever was picked.
        by_chance = np.isin(keys - self.items[rows.starts + (source.chosen[rows.sets] + 1) % rows.sizes], keys)
        return bool(follows.mean() - by_chance.mean() > _SHRINKING_SHARE)

"""Who picked which item from which menu. Items are the same if their labels and their features are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.menus import item_keys, label_codes
from contextlogit.data.roles import Roles, roles_of
from contextlogit.kernels.dense_logit import Ragged
from contextlogit.units import Units

FEWEST_CHOICES = 10  # For a menu to be compared by itself.
_FIRST_ROWS = 50_000  # Enough to see that items do not recur.
_MOST_NAMED_FEATURES = 3


@dataclass
class Picks:
    """Single picks from distinct menus. A cell is one item of one menu, and a menu's cells lie next to each other."""

    choices: ChoiceSets  # The n picks.
    roles: Roles
    menu: np.ndarray  # (n,)
    cell: np.ndarray  # (n,) what was picked.
    cells: Ragged  # By menu.
    item: np.ndarray  # (cells,)
    stored: np.ndarray  # (items,) a row of `choices.columns` that shows each.

    @cached_property
    def weights(self) -> np.ndarray:
        """(n,) counts; or sampling weights, scaled to sum to the number of choices that would be as precise."""
        weights = self.choices.set_weights().numpy()
        return weights if self.counted else weights * weights.sum() / (weights @ weights)

    @cached_property
    def counted(self) -> bool:
        return Units(self.choices).counted

    @cached_property
    def choosers(self) -> np.ndarray | None:
        """(n,) from 0. None unless someone answers more than once."""
        if self.choices.choosers is None:
            return None
        codes = pd.factorize(self.choices.choosers.numpy())[0]
        return codes if codes.max() + 1 < (self.weights.sum() if self.counted else len(codes)) else None

    @cached_property
    def groupings(self) -> dict[str, np.ndarray]:
        """Each way in which the picks fall into groups that may answer alike."""
        clusters = None if self.choices.clusters is None else pd.factorize(self.choices.clusters.numpy())[0]
        named = {"choosers": self.choosers, "clusters": clusters}
        return {name: codes for name, codes in named.items() if codes is not None}

    @cached_property
    def counts(self) -> np.ndarray:
        """(cells,)"""
        return np.bincount(self.cell, self.weights, len(self.item))

    @cached_property
    def totals(self) -> np.ndarray:
        """(menus,)"""
        return np.bincount(self.menu, self.weights)

    @cached_property
    def shares(self) -> np.ndarray:
        """(cells,)"""
        return self.counts / self.totals[self.cells.index]

    @cached_property
    def attributes(self) -> np.ndarray:
        """(attributes, items) in their own units."""
        return self.roles.merged(self.choices.columns.numpy()[:, self.stored].astype(float))

    @cached_property
    def is_outside(self) -> np.ndarray:
        """(items,) whether it is the option to choose nothing."""
        if self.roles.outside is None:
            return np.zeros(len(self.stored), bool)
        return self.choices.columns.numpy()[self.roles.outside, self.stored] != 0

    def periods(self, count: int) -> np.ndarray:
        """(n,) each pick's place among `count` equal parts of the data, in its order. A menu's counts stay together."""
        situation = pd.factorize(self.choices.set_numbers.numpy())[0]
        weights = np.bincount(situation, self.weights)
        return (count * (weights.cumsum() - weights / 2) / weights.sum()).astype(int)[situation]

    def cells_of(self, menu: int) -> slice:
        return slice(self.cells.starts[menu], self.cells.starts[menu] + self.cells.sizes[menu])

    def items_of(self, menu: int) -> np.ndarray:
        return self.item[self.cells_of(menu)]

    def title(self, menu: int) -> str | None:
        """The user's own name for a menu, in a table of counts that lists it once."""
        labels, numbers = self.choices.labels, np.unique(self.choices.set_numbers.numpy()[self.menu == menu])
        if self.choices.origin.response != "count" or labels is None or len(numbers) > 1:
            return None
        name = np.asarray(labels.set_ids, dtype=object)[numbers[0]]
        return ", ".join(map(str, np.atleast_1d(name)))

    def names(self, items: np.ndarray) -> list[str]:
        """Each item's label; with the features that tell it from others, if the label does not."""
        names, codes = [], label_codes(self.choices)
        for item in items:
            label, namesakes = "", ~self.is_outside
            if codes is not None:
                label = str(self.choices.labels.item_names[codes[self.stored[item]]])  # type: ignore[union-attr,index]
                namesakes = codes[self.stored] == codes[self.stored[item]]
            facts = [
                f"{name}={values[item]:.6g}"
                for name, values in zip(self.roles.attributes, self.attributes, strict=True)
                if not self.is_outside[item] and np.ptp(values[namesakes]) > 0
            ]
            if len(facts) > _MOST_NAMED_FEATURES:
                facts[_MOST_NAMED_FEATURES:] = [f"item {item + 1}"]
            names.append(f"{label} ({', '.join(facts)})".strip() if facts else label or "nothing")
        return names


def picks_of(choices: ChoiceSets) -> Picks | None:
    """None where items have no identity that recurs, or the answers are not single picks."""
    if choices.offsets is not None or choices.means is not None or choices.origin.nodes is not None:
        return None  # A sample of a set is no menu, and two nodes with equal features are not one item.
    choices = choices.to("cpu")
    single = _single_picks(choices[(choices.sizes > 1) & (choices.set_weights() > 0)])
    if single is None or not len(single):
        return None
    choices, roles = single, roles_of(single)
    if choices.items > _FIRST_ROWS and not _items_recur(choices[:: choices.items // _FIRST_ROWS], roles):
        return None
    sets, stored = Ragged(choices.sizes.numpy()), choices.stored_rows().numpy()
    keys = item_keys(choices, roles, stored)
    menu = pd.factorize(np.add.reduceat(keys, sets.starts))[0]  # A sum, so the order of the items does not matter.
    if menu.max() == 0 or pd.Series(keys).is_unique:
        return None
    # Copies of an item may differ in ways that the data does not show, so two of them are not the same as one.
    rows = pd.DataFrame({"menu": menu[sets.index], "key": keys})
    cell = rows.groupby(["menu", "key"], sort=False).ngroup().to_numpy()
    first = np.unique(cell, return_index=True)[1]
    cell_menu = menu[sets.index[first]]
    copies = np.bincount(cell) // np.bincount(menu)[cell_menu]
    item = pd.factorize(keys[first] + copies.astype(np.uint64))[0]
    shown = stored[first[np.unique(item, return_index=True)[1]]]
    return Picks(
        choices, roles, menu, cell[sets.starts + choices.chosen.numpy()], Ragged(np.bincount(cell_menu)), item, shown
    )


def _single_picks(choices: ChoiceSets) -> ChoiceSets | None:
    """Of answers in stages, the pick of the best from the whole set. None unless every answer has just one."""
    if choices.answers is None or not len(choices):
        return choices
    whole = np.ones(len(choices), bool) if choices.signs is None else choices.signs.numpy() > 0
    if choices.excluded is not None:
        whole &= ~np.logical_or.reduceat(choices.excluded[choices.stored_rows()].numpy(), choices.ptr[:-1].numpy())
    per_answer = np.bincount(pd.factorize(choices.answers.numpy())[0], whole)
    return choices[np.flatnonzero(whole)] if (per_answer == 1).all() else None


def _items_recur(sample: ChoiceSets, roles: Roles) -> bool:
    stored = np.unique(sample.stored_rows().numpy())
    if roles.outside is not None:
        stored = stored[sample.columns.numpy()[roles.outside, stored] == 0]
    return not pd.Series(item_keys(sample, roles, stored)).is_unique

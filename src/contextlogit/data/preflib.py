"""The data module for PrefLib's files of rankings."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.errors import ContextLogitError
from contextlogit.networks.capacity import memory_bytes
from contextlogit.reading.preflib import Order, Orders, read_orders
from contextlogit.reading.table import FrameSource
from contextlogit.tables.build import from_table
from contextlogit.tables.layout import MAX_ITEMS, Label, Layout
from contextlogit.tables.rows import check_size

_UNLISTED = (
    "data.unlisted=offered puts them below all the listed items, as on a ballot. data.unlisted=absent leaves them out "
    "of the set, as in a race that they did not enter."
)


@dataclass(kw_only=True, eq=False)
class PrefLibDataModule(ChoiceDataModule):
    """The rankings in a .soc, .soi, .toc or .toi file, read as `data.rank` reads them. Each item gets a constant.

    Args:
        path: the file, compressed or not.
        unlisted: whether the items that an order leaves out were `offered` or `absent`. Needed if any does.
        base: the item whose constant is 0; by default the first in sorted order.
        randomised: whether chance decided who saw which items.
        max_items: the most item rows to accept.
        name: what results call the data.
        seed: seeds the split.

    >>> from pathlib import Path
    >>> header = "".join(f"# ALTERNATIVE NAME {n}: {name}\\n" for n, name in enumerate(["ale", "gin", "tea"], 1))
    >>> _ = Path("drinks.toc").write_text(header + "13: 3,{1,2}\\n8: 1,3,2\\n5: 2,1,3\\n")
    >>> cl.PrefLibDataModule(path="drinks.toc").choices.names
    ['asc_gin', 'asc_tea']
    """

    path: str | Path | None = None
    unlisted: Literal["offered", "absent"] | None = None
    base: Label | None = None
    randomised: bool = False
    max_items: int = MAX_ITEMS
    name: str = "preflib"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name, seed=self.seed)
        if self.unlisted not in (None, "offered", "absent"):
            raise ContextLogitError(f"data.unlisted must be offered or absent (got {self.unlisted!r}). {_UNLISTED}")

    @cached_property
    def _file(self) -> Orders:
        if self.path is None:
            raise ContextLogitError("Set data.path to one of PrefLib's .soc, .soi, .toc or .toi files.")
        return read_orders(Path(self.path).expanduser())

    def table(self) -> pd.DataFrame:
        """The orders as a long table, to which features can be added for `ChoiceSets.from_long`.

        Its columns are `situation` (the order's line in the file), `item`, `rank` and `voters`. It leaves out the
        orders that put no item above another.

        >>> from pathlib import Path
        >>> _ = Path("votes.soi").write_text("# NUMBER ALTERNATIVES: 3\\n7: 3,1\\n")
        >>> cl.PrefLibDataModule(path="votes.soi", unlisted="offered").table()
           situation item  rank  voters
        0          2    1   2.0       7
        1          2    2   NaN       7
        2          2    3   1.0       7
        """
        file, offered = self._file, self.unlisted == "offered"
        short = next((order for order in file.orders if _listed(order) < len(file.names)), None)
        if short and self.unlisted is None:
            raise ContextLogitError(
                f"Line {short.line} of {file.source} leaves some items out, and the file does not say why. {_UNLISTED}"
            )
        orders = [order for order in file.orders if order.voters and self._prefers(order)]
        if not orders:
            raise ContextLogitError(
                f"No order of {file.source} puts one item above another, so there is nothing to fit."
            )
        check_size(len(orders) * len(file.names) if offered else sum(map(_listed, orders)), self.max_items)
        rows = []
        for order in orders:
            ranks = {item: rank for rank, place in enumerate(order.places, 1) for item in place}
            shown = file.names if offered else sorted(ranks)
            rows += [(order.line, file.names[item], ranks.get(item, np.nan), order.voters) for item in shown]
        return pd.DataFrame(rows, columns=["situation", "item", "rank", "voters"])

    def _prefers(self, order: Order) -> bool:
        above_unlisted = self.unlisted == "offered" and 0 < _listed(order) < len(self._file.names)
        return len(order.places) > 1 or above_unlisted

    def build(self) -> ChoiceSets:
        table, file = self.table(), self._file
        keys = {"situation": "situation", "item": "item", "rank": "rank", "weight": "voters", "checked": "voters"}
        layout = Layout.of("long", **keys, constants=True, base=self.base, randomised=self.randomised)
        choices = from_table(
            FrameSource(table, file.source), layout, max_items=self.max_items, max_bytes=memory_bytes()
        )
        notes = choices.origin.notes
        notes += file.notes
        if silent := sum(order.voters for order in file.orders if not self._prefers(order)):
            notes.append(f"Left out the {silent:,} voters whose orders put no item above another.")
        if self.unlisted and all(_listed(order) == len(file.names) for order in file.orders):
            notes.append("data.unlisted has no effect: every order lists every item.")
        return choices


def _listed(order: Order) -> int:
    return sum(map(len, order.places))

"""The data module for the paper's seven general data sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data import recipes
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.sources import locate
from contextlogit.data.tabular import read_choices
from contextlogit.environment import data_folder
from contextlogit.errors import ContextLogitError
from contextlogit.reading.table import FrameSource
from contextlogit.tables.build import from_table
from contextlogit.tables.layout import MAX_ITEMS, Layout, Names

Recipe = Literal["district", "sushi", "expedia", "car-a", "car-b", "car-alt"]
_FILE_COUNTS = {"district": 2, "sushi": 2, "expedia": 1, "car-a": 3, "car-b": 3, "car-alt": 1}


@dataclass(kw_only=True, eq=False)
class CatalogueDataModule(ChoiceDataModule):
    """One of the paper's general data sets, as its file in conf/data describes it.

    Args:
        recipe: how the raw files become a long table, and their folder within CONTEXTLOGIT_DATA.
        files: where they come from, as for `NetworkDataModule`, in the order that the recipe takes them.
        features, controls, categorical, chooser, query, drop_invalid: as for `ChoiceSets.from_long`.
        max_items: the most item rows to accept.
        name: what results call the data; by default the recipe.
        seed: seeds the split.

    Nothing is read until `choices` is asked for:

    >>> cl.CatalogueDataModule(recipe="car-alt", files=[{"name": "Car.csv"}], features=["price"]).name
    'car-alt'
    """

    recipe: Recipe
    files: Sequence[Mapping[str, str | bool | None]]
    features: Names
    controls: Names | None = None
    categorical: Names | None = None
    chooser: str | None = None
    query: str | None = None
    drop_invalid: bool = False
    max_items: int = MAX_ITEMS
    name: str = ""
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name or self.recipe, seed=self.seed)

    def build(self) -> ChoiceSets:
        if len(self.files) != _FILE_COUNTS.get(self.recipe):
            raise ContextLogitError(
                f"data.recipe and the number of data.files must be one of {_FILE_COUNTS} "
                f"(got {self.recipe!r} and {len(self.files)})."
            )
        keys = ("features", "controls", "categorical", "chooser", "query", "drop_invalid")
        given = {key: getattr(self, key) for key in keys}
        layout = Layout.of("long", situation="situation", item="item", choice="chosen", **given)
        layout.checked = [*layout.variables, *layout.controls]  # These files have no codes for a missing value.
        if self.recipe == "expedia":
            return self._expedia(layout)
        source = FrameSource(self._frame(layout), f"the long table of {self.name}")
        return from_table(source, layout, max_items=self.max_items)

    def _path(self, place: int) -> Path:
        # district-smart reads district's folder, unless it has one of its own.
        own = self.recipe == "district" and (data_folder() / self.name).is_dir()
        return locate(self.name if own else self.recipe, self.files[place])

    def _frame(self, layout: Layout) -> pd.DataFrame:
        if self.recipe == "district":
            return recipes.district(self._path(0), self._path(1), layout.features)
        if self.recipe == "sushi":
            return recipes.sushi(self._path(0), self._path(1))
        if self.recipe == "car-alt":
            return recipes.car_alt(self._path(0))
        about_users = layout.controls or layout.query or layout.chooser not in (None, "user")
        users = self._path(2) if about_users else None
        return recipes.car_pairs(self._path(0), self._path(1), users, second=self.recipe == "car-b")

    def _expedia(self, layout: Layout) -> ChoiceSets:
        """It is a long table already, and too large to hold twice."""
        layout = replace(
            layout,
            situation=["srch_id"],
            item=None,
            choice="booking_bool",
            zero_if_missing=["prop_review_score"],
            skip_unchosen=True,
        )
        choices = read_choices(self._path(0), layout, {"header": True}, self.max_items)
        choices.origin.ordered = True
        return choices

"""A market: sets whose items have names, and the same sets after a change to the user's columns or to the items."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.fitting.market.recipe import Recipe, gathered, recipe_of
from contextlogit.models.base import ChoiceModel
from contextlogit.tables.expression import Expression
from contextlogit.tables.features import Feature
from contextlogit.tables.labels import label_text, place_of, places_among

Changes = Mapping[Any, Mapping[str, str | float]]
ALL = "all"  # In place of a label: every item at once.

_SETS_TO_TELL_A_TRAIT = 10


class Change(Expression):
    example = "An example, as typed in a shell: \"analysis.tradeoffs.change={bus:{cost:'cost * 1.1'}}\"."


class Value(Expression):
    example = "It is what an item earns when it is chosen: a column, or an expression such as 'price - cost'."

    def of(self, frame: pd.DataFrame, earning: np.ndarray) -> np.ndarray:
        """(rows,) which must be finite where `earning`, and is zero elsewhere."""
        for name in self.columns:
            if name not in frame:
                raise ContextLogitError(f"{self.key} names {name!r}, which is no column. {suggest(name, frame)}")
        found = self.evaluate({name: as_numbers(frame[name], earning) for name in self.columns})
        values = pd.to_numeric(pd.Series(found, frame.index), errors="coerce").to_numpy(float, na_value=np.nan)
        if (bad := ~np.isfinite(values) & earning).any():
            raise self.error(f"is missing or no finite number in rows {first_few(frame.index[bad].unique())}")
        return np.where(earning, values, 0)


def as_numbers(values: pd.Series, needed: np.ndarray | slice = slice(None)) -> pd.Series:
    """Levels such as `10` and `20` as numbers, for arithmetic. Other text stays as it is."""
    numbers = pd.to_numeric(values.astype(object) if values.dtype == "category" else values, errors="coerce")
    return numbers if (numbers.notna() == values.notna()).to_numpy()[needed].all() else values


@dataclass(eq=False)
class Market:
    """Sets stored in order and in float64, without choosers: a share is for people of whom nothing is known.

    Attributes:
        items: the items' names. Without labels, an item is called by its place in its set.
        item: (rows,) each row's place in `items`.
        source: (rows,) the row of the unchanged market that each row was made from.
        frame: the user's columns for each row, once `with_columns` has read them.
        overrides: the columns that have been changed. NaN keeps a row's value.
        copies: for each added item, the one that it is a copy of.
    """

    recipe: Recipe
    sets: ChoiceSets
    items: list[Any]
    item: np.ndarray
    source: Tensor
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    overrides: dict[str, np.ndarray] = field(default_factory=dict)
    copies: dict[int, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, model: ChoiceModel, choices: ChoiceSets) -> "Market":
        if choices.means is not None or choices.offsets is not None or choices.origin.everyone:
            raise ContextLogitError("These sets stand for all of a network's nodes, so they have no market shares.")
        model.standardisation.require_columns(choices := model.as_fitted(choices))
        shown = choices.shown().to("cpu")
        sets = gathered(shown, shown.stored_rows(), shown.sizes)
        if "choosers" not in model.known.used:
            sets.choosers = None
        labels = sets.labels
        if labels is None or labels.item_names is None or labels.item_codes is None:
            item = (torch.arange(sets.items) - sets.starts.repeat_interleave(sets.sizes)).numpy()
            items: list[Any] = list(range(int(sets.sizes.max())))
        else:
            used, item = np.unique(labels.item_codes, return_inverse=True)
            items = [labels.item_names[code] for code in used]
        return cls(recipe_of(model), sets, items, item, torch.arange(sets.items))

    def with_columns(self, also: Sequence[str] = ()) -> "Market":
        """Ready to be changed. `also` names more of the table's columns to carry along."""
        also = [name for name in also if name not in self.recipe.columns and name != self.recipe.label]
        return replace(self, frame=self.recipe.user_columns(self.sets, also))

    @property
    def owner(self) -> Tensor:
        """(rows,) each row's set."""
        return torch.repeat_interleave(self.sets.sizes)

    @property
    def is_item(self) -> np.ndarray:
        """(rows,) false for the option to choose nothing."""
        return ~self.sets.outside_rows().numpy()

    def columns(self) -> pd.DataFrame:
        """As the features see them: changed, and with the derived ones."""
        return self.recipe.with_derived(self.frame, self.sets.sizes, self.overrides)

    def is_trait(self, column: str) -> bool:
        """Whether the column describes the chooser, and so has one value in a set."""
        if column in self.recipe.traits:
            return True
        by_set = self.columns()[column][self.is_item].groupby(self.owner.numpy()[self.is_item])
        return bool((by_set.size() > 1).sum() >= _SETS_TO_TELL_A_TRAIT and (by_set.nunique() <= 1).all())

    def feature_called(self, name: str, key: str) -> Feature:
        if (feature := self.recipe.feature_called(name)) is None:
            known = [*self.recipe.columns, *(each for each in self.recipe.names if each not in self.recipe.columns)]
            raise ContextLogitError(f"{key} names {name!r}, which is no feature. {suggest(name, known)}")
        if feature.column is not None and feature.column not in self.columns():
            raise ContextLogitError(f"{key} cannot use {name!r}: these sets have not kept their table. Give the table.")
        return feature

    def rows_of(self, name: Any, key: str) -> np.ndarray:
        """(rows,) booleans: an item's, or those of all the items."""
        if name == ALL and places_among([name], self.items)[0] < 0:
            return self.item >= 0
        return self.item == place_of(name, self.items, key)

    def setting(self, column: str, rows: np.ndarray, values: Any) -> "Market":
        """With the column changed on these rows, and every feature built again."""
        return replace(self, overrides=self._overridden(self.overrides, column, rows, values))._rebuilt()

    def after(
        self, change: Changes | None, add: Mapping[Any, Any] | None, remove: Sequence[Any] | None, prefix: str = ""
    ) -> "Market":
        """Items are copied, then changed, then removed. `prefix` goes before those words in an error."""
        market = self
        for name, original in (add or {}).items():
            market = market._with_copy(name, place_of(original, market.items, f"{prefix}add"), f"{prefix}add")
        if change:
            market = market._changed(change, f"{prefix}change")
        remove = [remove] if isinstance(remove, str | int) else remove or []
        gone = [place_of(name, market.items, f"{prefix}remove") for name in remove]
        market = market._of_rows(np.flatnonzero(~np.isin(market.item, gone)))
        if emptied := int((market.sets.sizes == 0).sum()):
            raise ContextLogitError(
                f"Without {first_few(remove)}, {emptied:,} sets would have nothing to choose. Remove fewer items, or "
                "leave those sets out with data.query."
            )
        return market

    def _of_rows(self, rows: np.ndarray) -> "Market":
        """With a copy of these rows, which are in order."""
        places = torch.from_numpy(rows)
        return replace(
            self,
            sets=gathered(self.sets, places, self.owner[places].bincount(minlength=len(self.sets))),
            item=self.item[rows],
            source=self.source[places],
            frame=self.frame.iloc[rows].reset_index(drop=True) if len(self.frame) else self.frame,
            overrides={name: values[rows] for name, values in self.overrides.items()},
        )

    def _with_copy(self, name: Any, original: int, key: str) -> "Market":
        """The model takes a copy for its original: it has the same constant, and is in the same nest."""
        if places_among([name], self.items)[0] >= 0:
            raise ContextLogitError(f"{key} maps a new name to the item that it copies, but {name!r} is not new.")
        if not self.is_item[self.item == original].any():
            raise ContextLogitError(f"{key} cannot copy the option to choose nothing.")
        rows = np.arange(len(self.item)).repeat(1 + (self.item == original))
        market = self._of_rows(rows)
        market.item[1:][np.diff(rows) == 0] = len(self.items)
        copies = self.copies | {len(self.items): self.copies.get(original, original)}
        return replace(market, items=[*self.items, name], copies=copies)

    def _rebuilt(self) -> "Market":
        sets = self.recipe.sets(self.frame, self.sets.sizes, self.overrides)
        sets.columns, sets.weights, sets.choosers = sets.columns.double(), self.sets.weights, self.sets.choosers
        if sets.labels is not None and self.sets.labels is not None:
            sets.labels.chooser_ids = self.sets.labels.chooser_ids
        return replace(self, sets=sets)

    def _overridden(self, overrides: dict[str, np.ndarray], column: str, rows: np.ndarray, values: Any) -> dict:
        kind = object if column in self.recipe.categories or np.asarray(values).dtype.kind not in "biuf" else float
        changed = overrides.get(column, np.full(len(rows), np.nan)).astype(kind)
        changed[rows] = values
        return overrides | {column: changed}

    def _changed(self, change: Changes, key: str) -> "Market":
        """Every formula reads the values as they were."""
        old, overrides, constants, notes = self.columns(), self.overrides, [], []
        for name, formulas in change.items():
            rows, where = self.rows_of(name, key), f"{key}.{name}"
            if not isinstance(formulas, Mapping):
                raise ContextLogitError(f"{where} must map features to their new values. {Change.example}")
            switched_on: dict[str, np.ndarray] = {}
            for written_name, written in formulas.items():
                feature = self._own_feature(written_name, rows, where)
                is_trait = feature.column is not None and self.is_trait(feature.column)
                if is_trait and not rows.all() and feature.column not in self.recipe.outside_features:
                    notes.append(self._about_a_trait(str(feature.column), name, key))
                own = rows if is_trait else rows & self.is_item
                values = self._values(feature, written, old, own, f"{where}.{written_name}")
                if feature.column is None:
                    constants.append((self.recipe.names.index(written_name), own, values))
                    continue
                if feature.category is not None:
                    own, values = self._levels(feature, values, old, own, switched_on, where)
                overrides = self._overridden(overrides, feature.column, own, values)
        notes += self.recipe.left_behind(list(overrides), together=True)
        market = replace(self, overrides=overrides, notes=self.notes + notes)._rebuilt()
        for place, rows, values in constants:  # A constant has no column behind it.
            market.sets.columns[place].numpy()[rows] = values
        return market

    def _own_feature(self, name: str, rows: np.ndarray, key: str) -> Feature:
        feature = self.feature_called(name, key)
        labels = [self.items[self.copies.get(item, item)] for item in map(int, np.unique(self.item[rows]))]
        is_anothers = feature.column and feature.label and (places_among(labels, [feature.label]) < 0).any()
        is_outside = not self.is_item[rows].any() and feature.column not in self.recipe.outside_features
        if is_anothers or is_outside:
            raise ContextLogitError(f"{key} cannot use {name!r}: this item has no such feature of its own.")
        return feature

    def _about_a_trait(self, column: str, item: Any, key: str) -> str:
        fact = f"{column} describes the chooser, so it is the same for every item of a set."
        remedy = f"To change the chooser's, write {ALL} in place of {item} in {key}."
        if column in self.recipe.traits and all(each.column != column for each in self.recipe.features.values()):
            raise ContextLogitError(f"{fact} {remedy}")
        return f"{fact} Here it changes for {item} alone. {remedy}"

    def _values(self, feature: Feature, written: Any, old: pd.DataFrame, rows: np.ndarray, key: str) -> np.ndarray:
        """What a formula gives on these rows: numbers, or levels for a column that has them."""
        levels = self.recipe.categories.get(str(feature.column)) if feature.category is None else None
        if levels and (place := places_among([written], levels)[0]) >= 0:
            return np.full(rows.sum(), levels[place], object)
        if levels and str(written).isidentifier() and self.recipe.feature_called(str(written)) is None:
            place_of(written, levels, key, "level")
        formula = Change(key, str(written))
        found = formula.evaluate({name: self._read(name, old, rows, key) for name in formula.columns})
        values = np.broadcast_to(np.asarray(found), rows.sum())
        if levels:
            known = {each: levels[place_of(each, levels, key, "level")] for each in pd.unique(values)}
            return pd.Series(values).map(known).to_numpy(object)
        is_text = feature.column is not None and as_numbers(old[feature.column], rows).dtype.kind not in "biuf"
        if is_text and feature.category is None:  # A formula's input, as `class` is in `class == "first"`.
            return values
        if values.dtype.kind not in "biuf" or not np.isfinite(values[self.is_item[rows]]).all():
            raise formula.error("does not give a finite number in every set")
        return values.astype(float)

    def _read(self, name: str, old: pd.DataFrame, rows: np.ndarray, key: str) -> pd.Series:
        if name in old:
            return as_numbers(old[name][rows])
        feature = self._own_feature(name, rows, key)
        if feature.column is None:
            return pd.Series(self.sets.columns[self.recipe.names.index(name)].numpy(), old.index)[rows]
        values = old[feature.column][rows]
        return as_numbers(values) if feature.category is None else _is_level(values, feature.category).astype(float)

    def _levels(
        self, indicator: Feature, values: np.ndarray, old: pd.DataFrame, rows: np.ndarray, on: dict, key: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows whose level changes when an indicator is set, and their levels. `on` has those set to 1 so far."""
        column, level = str(indicator.column), str(indicator.category)
        wanted, taken = np.zeros(len(rows), bool), on.setdefault(column, np.zeros(len(rows), bool))
        wanted[rows] = values == 1
        if not np.isin(values, (0, 1)).all() or (wanted & taken).any():
            raise ContextLogitError(
                f"An item has one level of {column}, so in {key} its indicators must be 0 or 1, and only one can be 1. "
                f"Or set the column itself, as in {{{column}:{level}}}."
            )
        changed = wanted | (rows & ~taken & _is_level(old[column], level).to_numpy())
        taken |= wanted
        return changed, np.where(wanted, level, self.recipe.categories[column][0])[changed].astype(object)


def _is_level(values: pd.Series, level: str) -> pd.Series:
    distinct = values.dropna().unique()
    return values.isin(distinct[places_among(map(label_text, distinct), [level]) == 0])

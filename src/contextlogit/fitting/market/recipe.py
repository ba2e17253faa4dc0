"""A fit's way from the user's columns to its features, whether or not it was fitted on a table."""

import ast
import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets, Labels
from contextlogit.errors import first_few
from contextlogit.models.base import ChoiceModel
from contextlogit.reading.table import FrameSource
from contextlogit.tables import columns
from contextlogit.tables.derive import Formula, formulas_of, plan
from contextlogit.tables.features import Feature, features_of, typeable
from contextlogit.tables.layout import from_schema

Overrides = Mapping[str, np.ndarray]


def recipe_of(model: ChoiceModel) -> "Recipe":
    return (TableRecipe if "layout" in (model.schema or {}) else Recipe)(model)


class Recipe:
    """That of sets made from arrays: each feature and control is a column of its own.

    Attributes:
        label: the column of the items' labels.
        outside, outside_column: the label of the option to choose nothing, and any column that marks it.
        outside_features: the columns that only that option has, such as the age of who opts out.
        labels: those of the items, if features depend on them.
        reads: the columns that the features are made of.
        derived: those that `data.derive` makes on the way.
        categories: the levels of each column that became indicators.
        traits: the columns that are known to describe the chooser.
        features: what each feature was made from.
    """

    def __init__(self, model: ChoiceModel) -> None:
        self.names, self.controls = model.standardisation.names, model.control_names
        self.label: str | None = "item"
        self.outside_column = None if (place := model.standardisation.outside) is None else self.names[place]
        self.outside: str | None = self.outside_column and "none"
        self.reads, self.traits = [*self.names, *self.controls], list(self.controls)
        self.derived: list[str] = []
        self.labels: list[str] = []
        self.outside_features: list[str] = []
        self.categories: dict[str, list[str]] = {}
        self.features = {name: Feature(name) for name in self.names}

    @property
    def columns(self) -> list[str]:
        """Those that a change can set."""
        fixed = (self.label, self.outside_column)
        return [name for name in dict.fromkeys([*self.reads, *self.derived]) if name not in fixed]

    def feature_called(self, name: str) -> Feature | None:
        """A column as a `Feature`, or one level of it, or either for one item."""
        if name in self.columns:
            return Feature(name)
        unlabelled = (each._replace(label=None) for each in self.features.values() if each.column)
        aliases = {typeable(column): Feature(column) for column in self.columns}
        return (aliases | {each.name: each for each in unlabelled} | self.features).get(name)

    def user_columns(self, sets: ChoiceSets, also: Sequence[str] = ()) -> pd.DataFrame:
        """A row for each item row. `also` names more of the table's columns."""
        frame = pd.DataFrame(sets.features.double().numpy(), columns=self.names)
        for place, name in enumerate(self.controls):
            frame[name] = sets.controls[:, place].repeat_interleave(sets.sizes).numpy()  # type: ignore[index]
        if (labels := sets.labels) is not None and labels.item_codes is not None:
            frame[self.label] = pd.Series(labels.item_names).array.take(labels.item_codes[sets.stored_rows().numpy()])
        return frame

    def with_derived(self, frame: pd.DataFrame, sizes: Any, overrides: Overrides | None = None) -> pd.DataFrame:
        """The columns as the features see them. An override sets one, but for its NaNs."""
        frame = frame.reset_index(drop=True)
        for name, values in (overrides or {}).items():
            frame[name] = np.where(pd.isna(values), frame[name], values).astype(float)
        return frame

    def sets(self, frame: pd.DataFrame, sizes: Any, overrides: Overrides | None = None) -> ChoiceSets:
        """Sets of these sizes, without choices, from consecutive rows of the frame."""
        frame, ptr = self.with_derived(frame, sizes, overrides), np.append(0, np.cumsum(np.asarray(sizes)))
        table = FrameSource(frame).read(self.reads)
        values, d = np.column_stack([table.numbers(name) for name in self.reads]), len(self.names)
        controls = values[ptr[:-1], d:] if self.controls else None
        if self.outside_column is not None:
            values[frame[self.outside_column].to_numpy() != 0, :d] = np.equal(self.names, self.outside_column)
        sets = ChoiceSets(values[:, :d], ptr, None, self.names, controls=controls, control_names=self.controls)
        sets.origin.outside = self.outside_column
        if self.label in frame and self.label not in self.reads:
            codes, names = pd.factorize(frame[self.label])
            sets.labels = Labels(None, names.tolist(), codes)
        return sets

    def left_behind(self, moved: Sequence[str], together: bool = False, follow: bool = True) -> list[str]:
        """A note for each column that shares an input with one that is `moved`, and yet stays as it was."""
        return []


class TableRecipe(Recipe):
    """That of a long or a wide table. Either way the frames here are long."""

    def __init__(self, model: ChoiceModel) -> None:
        super().__init__(model)
        self.schema: dict[str, Any] = model.schema or {}
        layout, coding = from_schema(self.schema)
        self.also = list(self.schema.get("set_columns", ()))  # Facts about the chooser that the model reads itself.
        self.label, self.reads = columns.label_column(self.schema), columns.columns_read(self.schema, self.also)
        self.outside = None if layout.outside is None else layout.items.get(layout.outside, layout.outside)
        self.outside_column, self.categories, self.labels = coding.outside_column, coding.categories, coding.labels
        self.outside_features = coding.outside_features
        self.traits = [*layout.controls, *coding.same_in_set, *self.outside_features, *self.also]
        self.features = dict(zip(self.names, features_of(layout, coding), strict=False))
        self.variables = layout.variables
        self.formulas = plan(formulas_of(layout.derive), [*layout.variables, *layout.controls, *self.also])[0]
        self.derived = [formula.name for formula in self.formulas]

    def user_columns(self, sets: ChoiceSets, also: Sequence[str] = ()) -> pd.DataFrame:
        return columns.user_columns(sets, [*self.also, *also])

    def with_derived(self, frame: pd.DataFrame, sizes: Any, overrides: Overrides | None = None) -> pd.DataFrame:
        return columns.with_derived(frame, sizes, self.schema, overrides, self.also)

    def sets(self, frame: pd.DataFrame, sizes: Any, overrides: Overrides | None = None) -> ChoiceSets:
        return columns.sets_from_columns(frame, sizes, self.schema, overrides, self.also)

    def left_behind(self, moved: Sequence[str], together: bool = False, follow: bool = True) -> list[str]:
        """With `follow`, a column that is derived from a moved one moves with it."""
        inputs, follows = {name: {name} for name in self.reads}, {name: {name} for name in self.reads}
        for formula in self.formulas:
            inputs[formula.name] = set().union(*(inputs[name] for name in _amounts(formula)))
            follows[formula.name] = {formula.name}.union(*(follows[name] for name in formula.columns))
        return [
            f"{name} and {other} both come from {first_few(sorted(shared))}, but {other} is held still while {name} "
            "changes, so these figures leave out its part."
            for name in self.variables
            for other in self.variables
            if name in moved and (other not in moved or (name < other and not together))
            if not (follow and (name in follows[other] or name not in self.derived))
            if (shared := inputs[name] & inputs[other] - {self.label})
        ]


def _amounts(formula: Formula) -> set[str]:
    """The columns that it computes with. One that is only tested, as in `cost * (pass == 0)`, is a switch."""
    tests = (node for node in ast.walk(formula.tree) if isinstance(node, ast.Compare))
    tested = {id(node) for test in tests for node in ast.walk(test)}
    names = (node for node in ast.walk(formula.tree) if isinstance(node, ast.Name) and id(node) not in tested)
    return {name for node in names for name in formula.names_in(node)} & set(formula.columns)


def gathered(sets: ChoiceSets, rows: Tensor, sizes: Tensor) -> ChoiceSets:
    """The same choosers, offered other items: these of the stored rows, `sizes` at a time."""
    sets = copy.copy(sets)
    sets.columns, sets.sizes = sets.columns.index_select(1, rows).double(), sizes
    sets.starts, sets.chosen, sets.has_choices = sets.ptr[:-1], torch.zeros_like(sizes), False
    sets.paths = sets.excluded = None
    if (labels := sets.labels) is not None:
        places = rows.numpy()
        sets.labels = replace(
            labels,
            item_codes=None if labels.item_codes is None else labels.item_codes[places],
            input_rows=places if labels.input_rows is None else labels.input_rows[places],
        )
    return sets

"""How a study's rows become a model's features, and the keys by which `data=table` will read them."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.reading.table import FrameSource, as_text, matching
from contextlogit.tables.build import from_table
from contextlogit.tables.features import Feature, features_of, typeable, unique_names
from contextlogit.tables.layout import Coding, Layout, from_schema

SITUATION, BLOCK, PERSON, CHOSEN = OWN_COLUMNS = "situation", "block", "person", "chosen"
_KEYS = ("item", "features", "constants", "by_item", "base", "controls", "categorical", "derive", "outside")


@dataclass
class Recipe:
    """A fit brings its own. For a `given` model it is worked out from the names of its features.

    Attributes:
        places: where each of the model's features lies among the table's.
    """

    model: ChoiceModel
    layout: Layout
    coding: Coding
    places: list[int]

    @classmethod
    def of(cls, model: Fit | ChoiceModel, rows: pd.DataFrame, item: str | None, outside: str | None) -> Self:
        """`rows` are those of a catalogue or a design."""
        model = model.model if isinstance(model, Fit) else model
        if not isinstance(model, ChoiceModel) or not model.is_built:
            raise ContextLogitError(
                "A study is planned for a model with parameters: a fit, or one such as "
                f"MNL.given([-0.5, 1], names=['price', 'quality']) (got {type(model).__name__}, without any)."
            )
        if item is not None and item not in rows:
            raise ContextLogitError(f"item must be the column of labels (got {item!r}). {suggest(item, rows)}")
        if model.schema and "layout" in model.schema:
            layout, coding = _as_fitted(model.schema, rows, item, outside)
            return cls(model, layout, coding, list(range(len(coding.feature_names))))
        return cls(model, *_from_names(model, rows, item, outside))

    @property
    def keys(self) -> dict[str, Any]:
        """For `ChoiceSets.from_long` and `data=table`, once each person's answers are added."""
        own = {key: value for key in _KEYS if (value := getattr(self.layout, key))}
        return {"situation": [PERSON, SITUATION], "choice": CHOSEN, "chooser": PERSON, **own, "randomised": True}

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with labels if they need any, and in each set the option to choose nothing if there is one."""
        item, label, marker = self.layout.item, self.layout.outside, self.coding.outside_column
        if item is None or label is None:
            return rows
        if item not in rows:
            attributes = [column for column in rows if column not in OWN_COLUMNS]
            rows = rows.assign(**{item: rows.groupby(attributes, dropna=False, sort=False).ngroup() + 1})
        rows = rows.assign(**{item: as_text(rows[item]).to_numpy()})
        lacking = rows[~rows[SITUATION].isin(rows[SITUATION][rows[item] == label])].drop_duplicates(SITUATION)
        added = lacking[[column for column in OWN_COLUMNS if column in rows]].assign(**{item: label})
        whole = {name: "Int64" for name in rows.select_dtypes("integer") if name not in (*added, marker)}  # Not 30.0.
        rows = pd.concat([rows.astype(whole), added]).sort_values(SITUATION, kind="stable", ignore_index=True)
        return rows if marker is None else rows.assign(**{marker: (rows[item] == label).astype(int)})

    def sets(self, rows: pd.DataFrame, name: str) -> ChoiceSets:
        """Completed rows, with the table's features."""
        return from_table(FrameSource(rows, name), self.layout, self.coding)

    def for_model(self, sets: ChoiceSets) -> ChoiceSets:
        """The same sets with the model's features, in its order and under its names."""
        names = self.model.standardisation.names
        if sets.names == names:
            return sets
        view, renamed = copy.copy(sets), dict(zip((sets.names[place] for place in self.places), names, strict=True))
        view.columns, view.names = sets.columns[self.places], list(names)
        view.origin = replace(sets.origin, schema=None, outside=renamed.get(sets.origin.outside or ""))
        return view


def _as_fitted(
    schema: dict[str, Any], rows: pd.DataFrame, item: str | None, outside: str | None
) -> tuple[Layout, Coding]:
    fitted, coding = from_schema(schema)
    if outside not in (None, fitted.outside):
        has = "none" if fitted.outside is None else repr(fitted.outside)
        raise ContextLogitError(
            f"outside is {outside!r}, but the fit's option to choose nothing is {has}. Leave outside out, or plan "
            f"with a given model that has a constant asc_{outside}."
        )
    layout = Layout("long", [SITUATION], **{key: getattr(fitted, key) for key in _KEYS})
    layout.item = item or fitted.item or "item"
    if layout.item not in rows and not coding.labels and layout.outside is None:
        layout.item = None
    if layout.item not in rows and coding.labels:
        raise ContextLogitError(
            f"The model has coefficients for {first_few(coding.labels)}, so it needs their column, {layout.item!r}."
        )
    for name in [name for name in (*fitted.controls, *coding.same_in_set) if name not in fitted.derive]:
        if name not in rows or (SITUATION not in rows and rows[name].nunique() > 1):
            raise ContextLogitError(
                f"The fit reads {name!r}, a fact about the chooser. Give the items a column of that name with one "
                "value, for the typical person; or plan with a fit that does without it."
            )
    return layout, replace(coding, outside_added=False)


def _from_names(
    model: ChoiceModel, rows: pd.DataFrame, item: str | None, outside: str | None
) -> tuple[Layout, Coding, list[int]]:
    """A feature is a column, `COLUMN_LEVEL`, or `asc_LABEL`."""
    scales, columns = model.standardisation, [str(column) for column in rows if column not in OWN_COLUMNS]
    names = list(scales.names)
    if outside is None and scales.outside is not None:
        outside = names[scales.outside].removeprefix("asc_")
    if outside is not None and Feature(None, outside).name not in names:
        raise ContextLogitError(f"The model needs a constant for the option to choose nothing, called asc_{outside}.")
    levels = {column: [each for each in as_text(rows[column]).unique() if each] for column in columns}
    labels = [name.removeprefix("asc_") for name in names if name.startswith("asc_") and name not in columns]
    if item is None and labels:
        item = next((column for column in columns if {*labels} & {*map(typeable, levels[column])}), None)
    known = {Feature(column).name: Feature(column) for column in columns} | {each: Feature(each) for each in columns}
    for column in columns:
        of_levels = (Feature(None, label=each) if column == item else Feature(column, each) for each in levels[column])
        known = {each.name: each for each in of_levels} | known
    if outside is not None:
        known[Feature(None, outside).name] = Feature(None, outside)
    if names == [f"x{place}" for place in range(len(names))] and not known.keys() >= {*names}:
        names = _in_order_of_columns(rows, {each: levels[each] for each in columns if each != item}, len(names))
    spelt = list(known)
    names = [spelt[found[0]] if (found := matching(name, spelt)) else name for name in names]
    if unknown := [name for name in names if name not in known]:
        raise ContextLogitError(
            f"The model's feature {unknown[0]!r} is no column, COLUMN_LEVEL or asc_LABEL of the items. "
            f"{suggest(unknown[0], known)} If it is the option to choose nothing, give its label as outside."
        )
    used = [known[name] for name in names]
    layout = Layout("long", [SITUATION], item=item or ("item" if outside else None), outside=outside)
    layout.features = list(dict.fromkeys(each.column for each in used if each.column))
    coding = Coding()
    for column in layout.features:
        if named := [each.category for each in used if each.column == column and each.category]:
            coding.categories[column] = _base_first(column, levels[column], named)
    layout.categorical = list(coding.categories)
    if named := [each.label for each in used if each.label]:
        coding.labels = _base_first(str(item), [each for each in levels[str(item)] if each != outside], named)
        layout.constants, coding.base = True, coding.labels[0]
    features = features_of(layout, coding)
    coding.feature_names = unique_names(features)
    return layout, coding, [features.index(each) for each in used]


def _base_first(column: str, levels: list[str], named: list[str]) -> list[str]:
    if not (others := [each for each in levels if each not in named]):
        raise ContextLogitError(
            f"The model has a coefficient for every level of {column!r}. Leave one out as the base."
        )
    return others + named


def _in_order_of_columns(rows: pd.DataFrame, levels: dict[str, list[str]], count: int) -> list[str]:
    """For a model without names: each column of numbers, and each level of a text but its first."""
    names = []
    for column, values in levels.items():
        is_text = rows[column].dtype.kind not in "biuf"
        names += [Feature(column, each).name for each in values[1:]] if is_text else [column]
    if len(names) != count:
        raise ContextLogitError(
            f"The model has {count} features and no names, and the items have {len(names)}: {first_few(names, 8)}. "
            "Say which it has, as in MNL.given([-0.5, 1], names=['price', 'quality'])."
        )
    return names

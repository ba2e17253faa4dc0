"""From a source and a layout to choice sets."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from contextlogit.choices import LARGE_VALUES, ChoiceSets, Labels, Origin
from contextlogit.errors import ContextLogitError, ContextLogitWarning, first_few
from contextlogit.reading.table import FrameSource, Source
from contextlogit.tables import features
from contextlogit.tables.features import Variable
from contextlogit.tables.layout import MAX_ITEMS, Coding, Layout, to_schema
from contextlogit.tables.long import long_rows
from contextlogit.tables.rows import Groups, Rows, group, id_text
from contextlogit.tables.wide import wide_rows


def from_frame(shape: Literal["long", "wide"], frame: pd.DataFrame, **keys: Any) -> ChoiceSets:
    """What `ChoiceSets.from_long` and `from_wide` do."""
    choices = from_table(frame, Layout.of(shape, **keys))
    for note in choices.origin.notes:
        warnings.warn(note, ContextLogitWarning, stacklevel=4)
    return choices


def from_table(
    table: pd.DataFrame | Source,
    layout: Layout,
    known: Coding | None = None,
    max_items: int = MAX_ITEMS,
    max_bytes: float = np.inf,
) -> ChoiceSets:
    """The sets in a table, coded as `known` says, or as the table itself suggests if that is None."""
    source = table if isinstance(table, Source) else FrameSource(table)
    coding = known or Coding()
    rows = (long_rows if layout.shape == "long" else wide_rows)(source, layout, coding, max_items)
    groups = group(rows, layout)
    variables, extras = _read_variables(rows, groups, layout, known)
    items = None if rows.items is None else rows.items[groups.order]
    if known is None:
        coding = _learn_coding(rows, groups, layout, variables, items)
    if layout.controls:
        extras |= _controls(rows, groups, layout, coding, variables)
    places = features.known_labels(rows, items, coding.labels) if coding.labels and items is not None else None
    terms = features.feature_terms(layout, coding)
    small = len(terms) * groups.ptr[-1] <= LARGE_VALUES
    exact = small or not all(features.survives_float32(variables[name].values) for name in layout.variables)
    columns = allocate(len(terms), groups.ptr[-1], np.float64 if exact else np.float32, max_bytes)
    for place, values in enumerate(features.term_values(terms, variables, places, coding.labels)):
        columns[place] = values
    chosen = None if rows.chosen is None else np.flatnonzero(rows.chosen[groups.order]) - groups.ptr[:-1]
    chooser_ids = extras.pop("chooser_ids", None)
    choices = ChoiceSets(columns.T, groups.ptr, chosen, coding.feature_names, **extras)
    weight_type = layout.weight_type if layout.weight else "frequency"
    choices.origin = Origin(weight_type=weight_type, notes=rows.notes, schema=to_schema(layout, coding))
    choices.labels = Labels(**_labels(rows, groups, items), chooser_ids=chooser_ids)
    if isinstance(source, FrameSource) and layout.shape == "long":
        choices.labels.input_index = source.index
    return choices


def for_prediction(layout: Layout) -> Layout:
    """The layout of new data: every row is predicted, and nothing about the outcome is read."""
    columns = {stem: names for stem, names in layout.columns.items() if stem != layout.choice}
    return replace(layout, choice=None, weight=None, chooser=None, query=None, drop_invalid=False, columns=columns)


def _read_variables(
    rows: Rows, groups: Groups, layout: Layout, known: Coding | None
) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The columns of features and controls, and the sets' weights and choosers."""
    variables, extras = {}, {}
    wanted = [*layout.variables, *layout.controls]
    for column in dict.fromkeys([*wanted, *filter(None, (layout.weight, layout.chooser))]):
        table = rows.take_column(column)
        if column in layout.zero_if_missing:
            table.frame[column] = table.frame[column].mask(table.missing(column), "0" if table.is_text(column) else 0)
        if column == layout.weight:
            weights = table.numbers(column, groups.used)
            table.refuse(column, (weights < 0) & groups.used, "a weight of 0 or more")
            extras["weights"] = _per_set(weights[groups.order], rows, groups, column, "weight")
        if column == layout.chooser:
            codes, texts = table.ids(column, groups.used)
            extras["chooser_ids"] = table.as_written(column, codes, texts).to_numpy()
            extras["choosers"] = _per_set(codes[groups.order], rows, groups, column, "chooser")
        if column in wanted and known is None:
            variables[column] = features.learn_variable(table, column, groups, column in layout.categorical)
        elif column in wanted and known is not None:
            variables[column] = features.known_variable(table, column, groups, known.categories.get(column))
    return variables, extras


def _per_set(values: np.ndarray, rows: Rows, groups: Groups, column: str, key: str) -> np.ndarray:
    if (changes := groups.changes_within(values)).any():
        sets = groups.sets[np.logical_or.reduceat(changes, groups.ptr[:-1])]
        raise ContextLogitError(
            f"Column {column!r} is in data.{key}, so it must be the same on all the rows of a set. It varies "
            f"in {len(sets):,} (ids {first_few(map(id_text, rows.set_ids[sets]))})."
        )
    return values[groups.ptr[:-1]]


def _learn_coding(
    rows: Rows, groups: Groups, layout: Layout, variables: dict[str, Variable], items: np.ndarray | None
) -> Coding:
    coding = Coding({name: each.categories for name, each in variables.items() if each.categories})
    coding.same_in_set = [name for name in layout.by_item if not groups.changes_within(variables[name].values).any()]
    coding.stems, coding.other_columns = rows.stems, rows.other_columns
    rows.notes += [
        f"{name} is in data.controls but is the same in every set, so it has no coefficients."
        for name in layout.controls
        if np.ptp(variables[name].values) == 0
    ]
    if (layout.constants or layout.by_item) and items is not None:
        coding.labels, coding.base = features.learn_labels(rows, items, layout.base)
    coding.feature_names = features.unique_names(features.feature_terms(layout, coding))
    coding.control_names = features.unique_names(_control_terms(layout, coding))
    return coding


def _control_terms(layout: Layout, coding: Coding) -> list[features.Term]:
    return [term for column in layout.controls for term in features.terms_of(column, coding)]


def _controls(
    rows: Rows, groups: Groups, layout: Layout, coding: Coding, variables: dict[str, Variable]
) -> dict[str, Any]:
    per_set = {
        name: replace(variables[name], values=_per_set(variables[name].values, rows, groups, name, "controls"))
        for name in layout.controls
    }
    values = list(features.term_values(_control_terms(layout, coding), per_set, None, []))
    return {"controls": np.column_stack(values).astype(float), "control_names": coding.control_names}


def allocate(count: int, rows: int, dtype: type, max_bytes: float) -> np.ndarray:
    """An unfilled (count, rows) array. Linux grants more than it has, and kills whoever fills it."""
    size = count * int(rows) * np.dtype(dtype).itemsize
    with suppress(MemoryError):
        if size <= max_bytes:
            return np.empty((count, rows), dtype)
    raise ContextLogitError(
        f"{count:,} features of {rows:,} item rows need {size / 1e9:,.1f} GB, more memory than is free. "
        "Use fewer features or rows."
    )


def _labels(rows: Rows, groups: Groups, items: np.ndarray | None) -> dict[str, Any]:
    numbers = np.full(len(rows.set_ids), -1)
    numbers[groups.sets] = np.arange(len(groups.sets))
    left = np.flatnonzero(rows.kept & ~rows.available)
    left = left[numbers[rows.sets[left]] >= 0]
    left_items = np.zeros_like(left) if rows.items is None else rows.items[left]
    return {
        "set_ids": rows.set_ids[groups.sets],
        "item_names": rows.item_names,
        "item_codes": items,
        "input_rows": None if isinstance(groups.order, slice) else groups.order,
        "unavailable": np.stack([left, numbers[rows.sets[left]], left_items]) if len(left) else None,
    }

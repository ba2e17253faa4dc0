"""From choice sets back to the user's own columns, and from changed columns to features by the fit's own recipe.

    frame = user_columns(choices)                # A row for each item row, before `data.derive`.
    frame.loc[frame["mode"] == "bus", "wait"] = 0
    changed = sets_from_columns(frame, choices.sizes, choices.origin.schema)

The frame is long even if the table was wide: its stems are then the columns. On the rows of an option to choose
nothing only the label need mean anything.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.table import FrameSource
from contextlogit.tables.build import for_prediction, from_table
from contextlogit.tables.derive import Formula, formulas_of, plan
from contextlogit.tables.features import column_features, features_of
from contextlogit.tables.labels import places_among
from contextlogit.tables.layout import Coding, Layout, from_schema
from contextlogit.tables.reread import Request
from contextlogit.tables.rows import id_text
from contextlogit.tables.stems import label_in

Schema = Mapping[str, Any]

_SET = "(set)"
# Among a frame's `attrs`: the table could not be read again, so its columns are those after `data.derive`.
_ALREADY_DERIVED = "already_derived"


def label_column(schema: Schema) -> str | None:
    """What the frame calls the items' labels; None if they have none."""
    layout = from_schema(schema)[0]
    return layout.item or ("item" if layout.shape == "wide" else None)


def columns_read(schema: Schema, also: Sequence[str] = ()) -> list[str]:
    """The columns, before `data.derive`, that the features, the controls and the columns in `also` are made of."""
    layout = from_schema(schema)[0]
    return plan(formulas_of(layout.derive), [*layout.variables, *layout.controls, *also])[1]


def user_columns(choices: ChoiceSets, also: Sequence[str] = ()) -> pd.DataFrame:
    """`columns_read` and the labels, for each row of `choices.features`. The sets must come from a table."""
    schema, labels = choices.origin.schema, choices.labels
    assert schema is not None
    layout, coding = from_schema(schema)
    steps, needed = plan(formulas_of(layout.derive), [*layout.variables, *layout.controls, *also])
    frame, stored = _from_features(choices, layout, coding), choices.stored_rows().cpu().numpy()
    label = label_column(schema)
    inputs = {name for step in steps for name in step.columns}
    if unknown := [name for name in needed if name != label and (name in inputs or name not in frame)]:
        try:
            read = _reread(choices, stored, unknown, steps)
            frame = frame[[name for name in needed if name in frame]].assign(**dict(read.items()))
        except ContextLogitError:
            if not set(also) <= set(frame):
                raise
            frame.attrs[_ALREADY_DERIVED] = True
    if label is not None and labels is not None and labels.item_codes is not None:
        frame[label] = pd.Series(labels.item_names).array.take(labels.item_codes[stored])
    return frame


def with_derived(
    frame: pd.DataFrame,
    sizes: ArrayLike,
    schema: Schema,
    overrides: Mapping[str, ArrayLike] | None = None,
    also: Sequence[str] = (),
) -> pd.DataFrame:
    """The frame with the columns of `data.derive`.

    `overrides` set a column as the features see it, whether derived or not. Where one is NaN, the column stays.
    """
    layout, overrides = from_schema(schema)[0], overrides or {}
    steps = plan(formulas_of(layout.derive), [*layout.variables, *layout.controls, *also])[0]
    steps = [] if frame.attrs.get(_ALREADY_DERIVED) else steps
    frame = frame.reset_index(drop=True)
    for name in overrides.keys() - {step.name for step in steps}:
        frame[name] = _overridden(frame[name], overrides[name])
    if layout.shape == "wide" and steps:
        frame = _with_stems_spread(frame, np.asarray(sizes), str(label_column(schema)), steps)
    table = FrameSource(frame).read(list(frame))
    for step in steps:
        step.fill(table, len(table), lambda _: table)
        if step.name in overrides:
            table.frame[step.name] = _overridden(table.frame[step.name], overrides[step.name])
    return table.frame


def sets_from_columns(
    frame: pd.DataFrame,
    sizes: ArrayLike,
    schema: Schema,
    overrides: Mapping[str, ArrayLike] | None = None,
    also: Sequence[str] = (),
) -> ChoiceSets:
    """Sets of these sizes, without choices, from rows like those of `user_columns`. A label may recur in a set."""
    layout, coding = from_schema(schema)
    frame, label = with_derived(frame, sizes, schema, overrides, also), label_column(schema)
    frame[_SET] = np.arange(len(np.asarray(sizes))).repeat(np.asarray(sizes))
    if label not in frame and coding.labels:
        raise ContextLogitError(f"The model has coefficients for each item, so give the labels, in a column {label!r}.")
    layout = replace(
        for_prediction(layout),
        shape="long",
        situation=[_SET],
        item=label if label in frame else None,
        outside=layout.items.get(str(layout.outside), layout.outside),
        available=None,
        derive={},
    )
    return from_table(frame, layout, replace(coding, outside_added=False), distinct_items=False)


def set_columns(choices: ChoiceSets, names: Sequence[str], key: str) -> pd.DataFrame:
    """A row for each set, of any of the table's columns that are facts about a whole set. `key` names them."""
    schema = choices.origin.schema
    if schema is None or "layout" not in schema:
        raise ContextLogitError(f"{key} names columns of a table, and these sets were not made from one.")
    steps, needed = plan(formulas_of(from_schema(schema)[0].derive), names)
    table = FrameSource(_reread(choices, choices.stored_rows().cpu().numpy(), needed, steps)).read(needed)
    for step in steps:
        step.fill(table, len(table), lambda _: table)
    inside = ~choices.outside_rows().cpu().numpy()
    by_set = table.frame.loc[inside, list(names)].groupby(np.arange(len(choices)).repeat(choices.sizes.cpu())[inside])
    faults = {"a blank": by_set.count().lt(by_set.size(), axis=0), "several values": by_set.nunique() > 1}
    for fault, found in faults.items():
        for name in found.columns[found.any()]:
            assert choices.labels is not None
            ids = np.asarray(choices.labels.set_ids)[choices.set_numbers.cpu().numpy()[found[name]]]
            raise ContextLogitError(
                f"Column {name!r} is in {key}, so it needs one value for all the rows of a set. It has {fault} in "
                f"{len(ids):,} (ids {first_few(map(id_text, ids))})."
            )
    return by_set.first().reset_index(drop=True)


def _reread(choices: ChoiceSets, rows: np.ndarray, names: Iterable[str], steps: list[Formula]) -> pd.DataFrame:
    if choices.labels is None or choices.labels.table is None:
        raise ContextLogitError(f"These sets have not kept their table, so {first_few(names)} cannot be read from it.")
    layout, coding = from_schema(choices.origin.schema or {})
    # A column that a formula replaces may be text afterwards and numbers before.
    text = (coding.categories.keys() - {step.name for step in steps}) | {name for step in steps for name in step.text}
    others = [each for each in formulas_of(layout.derive) if each.name not in {step.name for step in steps}]
    return choices.labels.table.columns(choices, rows, [Request(name, name in text) for name in names], others)


def _from_features(choices: ChoiceSets, layout: Layout, coding: Coding) -> pd.DataFrame:
    """The columns that features and controls were made of, after `data.derive`."""
    sizes, features = choices.sizes.cpu().numpy(), choices.features.T.double().cpu().numpy()
    made = list(zip(features_of(layout, coding), features, strict=False))
    if choices.controls is not None:
        controls = [each for column in layout.controls for each in column_features(column, coding)]
        made += zip(controls, choices.controls.T.cpu().numpy().repeat(sizes, axis=1), strict=True)
    frame = pd.DataFrame(index=pd.RangeIndex(sizes.sum()))
    for column in dict.fromkeys([*layout.variables, *layout.controls]):
        categories, values = coding.categories.get(column), np.zeros(len(frame))
        for feature, held in made:
            if feature.column == column:
                own = held if categories is None else categories.index(str(feature.category))
                values = np.where(held != 0, own, values)
        if column in coding.same_in_set:  # The base's rows do not hold it.
            starts = sizes.cumsum() - sizes
            highest, lowest = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
            values = np.where(highest != 0, highest, lowest).repeat(sizes)
        frame[column] = values if categories is None else pd.Series(categories).array.take(values.astype(int))
    return frame


def _overridden(values: pd.Series, override: ArrayLike) -> pd.Series:
    given = pd.Series(np.asarray(override), index=values.index)
    return given.astype(object).where(given.notna(), values).infer_objects()


def _with_stems_spread(frame: pd.DataFrame, sizes: np.ndarray, label: str, steps: list[Formula]) -> pd.DataFrame:
    """A formula of a wide table may name one item's column, such as `price_bus`. It follows the stem `price`."""
    sets = np.arange(len(sizes)).repeat(sizes)
    for name in {name for step in steps for name in step.columns if name in frame}:
        for stem in frame.columns.drop([name, label]):
            if (item := label_in(name, stem, joined=True)) is not None:
                codes, items = pd.factorize(frame[label])
                of_item = (places_among(items, [item]) == 0)[codes]
                stems_value = frame[stem].where(of_item).groupby(sets).transform("first")
                frame[name] = stems_value.where(stems_value.notna(), frame[name])
    return frame

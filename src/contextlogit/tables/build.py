"""From a source and a layout to choice sets."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import LARGE_VALUES, ChoiceSets, Labels, Origin
from contextlogit.errors import ContextLogitError, ContextLogitWarning, suggest
from contextlogit.reading.table import FrameSource, Source
from contextlogit.tables import features, outside
from contextlogit.tables.answers import Limits
from contextlogit.tables.derive import formulas_of, plan
from contextlogit.tables.doubts import weight_code_doubts, weight_doubts
from contextlogit.tables.features import Variable
from contextlogit.tables.implied import implied_categories
from contextlogit.tables.labels import places_among, spelt_alike
from contextlogit.tables.layout import MAX_ITEMS, Coding, Layout, to_schema
from contextlogit.tables.long import long_rows
from contextlogit.tables.outcomes import answered
from contextlogit.tables.reread import Rereader
from contextlogit.tables.rows import SetRows, TableRows
from contextlogit.tables.stems import label_in
from contextlogit.tables.traits import find_traits, trait_table
from contextlogit.tables.validity import check_set_sizes, group
from contextlogit.tables.variables import Values, per_set, read_values
from contextlogit.tables.wide import wide_rows

_MOST_LABELS_COMPARED = 10_000  # More are ids, in which case may matter.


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
    distinct_items: bool = True,
) -> ChoiceSets:
    """The sets in a table, coded as `known` says, or as the table itself suggests if that is None."""
    source = table if isinstance(table, Source) else FrameSource(table)
    coding = known or Coding()
    rows = (long_rows if layout.shape == "long" else wide_rows)(source, layout, coding, max_items)
    if known is None:
        check_set_sizes(rows, layout)
    groups = group(rows, layout, distinct_items)
    shown = _shown_sets(rows, groups, layout, known, max_bytes)
    assert shown.labels is not None
    if isinstance(source, FrameSource):
        shown.labels.table = Rereader(partial(nullcontext, source), rows.stems)  # type: ignore[arg-type]
    if isinstance(source, FrameSource) and layout.shape == "long":
        added = [f"{layout.outside} {number}" for number in range(rows.added)]
        shown.labels.input_index = source.index.append(pd.Index(added)) if added else source.index
    return shown if rows.chosen is None else answered(shown, rows, groups, layout, Limits(max_items, max_bytes))


def _shown_sets(rows: TableRows, groups: SetRows, layout: Layout, known: Coding | None, max_bytes: float) -> ChoiceSets:
    """All but what was answered."""
    inside = outside.inside_only(rows, groups)
    values = read_values(rows, groups, inside, layout, known)
    items = None if rows.items is None else rows.items[inside.order]
    coding = known or _learn_coding(rows, groups, layout, values, items)
    terms = features.features_of(layout, coding)
    traits = {} if known else _traits(values, layout, items, groups)
    controls = _controls(rows, groups, layout, coding, values.variables) if layout.controls else {}
    places = places_among(rows.labels, coding.labels)[items] if coding.labels and items is not None else None
    columns = _allocate_for(terms, values.variables, layout, groups.ptr[-1], max_bytes)
    for place, column in enumerate(features.feature_values(terms, values.variables, places, coding.labels)):
        columns[place] = column
    origin = Origin(layout.ordered, layout.randomised, notes=rows.notes, doubts=values.doubts)
    origin.schema = to_schema(layout, coding)
    if rows.outside is not None:
        marked = rows.outside[groups.order]
        for place, term in enumerate(terms):
            if term.column not in coding.outside_features:
                columns[place, marked] = 0
        place = terms.index(features.outside_feature(layout, coding))
        columns[place], origin.outside = marked, coding.feature_names[place]
    if values.weights is not None:
        origin.weight_type = layout.weight_type
    if values.weights is not None and layout.weight not in layout.checked:
        origin.doubts += weight_code_doubts(str(layout.weight), values.weights)
        if layout.weight_type == "frequency":
            origin.doubts += weight_doubts(str(layout.weight), values.weights, columns, groups.ptr)
    origin.notes += origin.doubts
    choices = ChoiceSets(
        columns.T, groups.ptr, None, coding.feature_names, weights=values.weights, choosers=values.choosers, **controls
    )
    if values.clusters is not None:
        choices.clusters = torch.tensor(values.clusters, dtype=torch.long)
    if values.split_keys is not None:
        choices.split_keys = torch.tensor(values.split_keys)
        origin.split, origin.split_name = values.split, layout.split_column or layout.split_by
    if traits:
        choices.traits, origin.trait_names = trait_table(traits, coding)
        origin.traits = [name for name, term in zip(choices.names, terms, strict=True) if term.column in traits]
    choices.origin, choices.labels = origin, _labels(rows, groups, values)
    return choices


def for_prediction(layout: Layout) -> Layout:
    """The layout of new data: every row is predicted, and nothing about the outcome is read."""
    columns = {stem: names for stem, names in layout.columns.items() if stem not in layout.outcomes}
    unread = dict.fromkeys(["choice", "count", "rank", "worst", "several", "weight", "chooser", "cluster"])
    return replace(for_scoring(layout), **unread, drop_invalid=False, columns=columns)  # type: ignore[arg-type]


def for_scoring(layout: Layout) -> Layout:
    """The layout of new data with answers. The fit's filter and split chose what to learn from, so they go."""
    return replace(layout, query=None, split_column=None, split_by=None)


def _traits(values: Values, layout: Layout, items: np.ndarray | None, groups: SetRows) -> dict[str, Variable]:
    variables = {name: values.variables[name] for name in layout.variables}
    for name in values.outside_features:  # Only one row of a set holds it.
        variables[name] = Variable(np.add.reduceat(variables[name].values, groups.ptr[:-1]).repeat(np.diff(groups.ptr)))
    return find_traits(variables, items, groups.ptr)


def _idle_keys(layout: Layout) -> Iterator[str]:
    """Notes on keys that have no effect."""
    if layout.weight_type == "sampling" and layout.weight is None:
        yield "data.weight_type=sampling has no effect without data.weight, the column of the weights."
    used = [*layout.variables, *layout.controls, *filter(None, [layout.weight])]
    steps = plan(formulas_of(layout.derive), used)[0]
    used += [name for step in steps for name in (step.name, *step.columns)]
    for name in layout.checked:
        if name not in used and not (layout.shape == "wide" and any(label_in(name, stem) for stem in used)):
            problem = f"data.checked names {name!r}, which no feature or weight uses, so it has no effect."
            yield f"{problem} {suggest(name, used)}"


def _learn_coding(rows: TableRows, groups: SetRows, layout: Layout, values: Values, items: np.ndarray | None) -> Coding:
    variables = values.variables
    coding = Coding({name: each.categories for name, each in variables.items() if each.categories})
    coding.same_in_set = [name for name in layout.by_item if not groups.changes_within(variables[name].values).any()]
    coding.stems, coding.other_columns = list(rows.stems or ()), rows.other_columns
    coding.outside_column, coding.outside_added = values.outside_column, rows.added > 0
    coding.outside_features = values.outside_features
    coding.two_letters = [name for name, each in variables.items() if each.two_letters]
    rows.notes += _idle_keys(layout)
    offered = () if items is None else np.flatnonzero(np.bincount(items))
    if len(offered) <= _MOST_LABELS_COMPARED and (alike := spelt_alike(rows.labels[code] for code in offered)):
        rows.notes.append(f"The items {alike} count as different items. If they are one, give them one spelling.")
    rows.notes += [
        f"{name} is in data.controls but is the same in every set, so it has no coefficients."
        for name in layout.controls
        if np.ptp(variables[name].values) == 0
    ]
    if (layout.constants or layout.by_item) and items is not None:
        coding.labels, coding.base = features.learn_labels(rows, items, layout.base)
        coding.looked_up = layout.constants and len(coding.labels) > features.MAX_CONSTANT_COLUMNS
    for column, (category, twin) in implied_categories(layout, variables, items, rows.labels).items():
        coding.implied[column] = category
        note = (
            f"{column} is {category!r} on just the rows that {twin} marks, so that value has no indicator of its own."
        )
        if layout.outside is None:
            note += " If those rows are the option to choose nothing, give their label as data.outside."
        rows.notes.append(note)
    coding.feature_names = features.unique_names(features.features_of(layout, coding))
    coding.control_names = features.unique_names(_control_features(layout, coding))
    return coding


def _control_features(layout: Layout, coding: Coding) -> list[features.Feature]:
    return [term for column in layout.controls for term in features.column_features(column, coding)]


def _controls(
    rows: TableRows, groups: SetRows, layout: Layout, coding: Coding, variables: dict[str, Variable]
) -> dict[str, Any]:
    facts = {
        name: replace(variables[name], values=per_set(variables[name].values, rows, groups, name, "controls"))
        for name in layout.controls
    }
    values = list(features.feature_values(_control_features(layout, coding), facts, None, []))
    return {"controls": np.column_stack(values).astype(float), "control_names": coding.control_names}


def _allocate_for(
    terms: list[features.Feature], variables: dict[str, Variable], layout: Layout, rows: int, max_bytes: float
) -> np.ndarray:
    small = len(terms) * rows <= LARGE_VALUES
    exact = small or not all(features.survives_float32(variables[name].values) for name in layout.variables)
    return allocate(len(terms), rows, np.float64 if exact else np.float32, max_bytes)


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


def _labels(rows: TableRows, groups: SetRows, values: Values) -> Labels:
    numbers = np.full(len(rows.set_ids), -1)
    numbers[groups.sets] = np.arange(len(groups.sets))
    left = np.flatnonzero(rows.kept & ~rows.available)
    left = left[numbers[rows.sets[left]] >= 0]
    left_items = np.zeros_like(left) if rows.items is None else rows.items[left]
    return Labels(
        set_ids=rows.set_ids[groups.sets],
        item_names=rows.item_names,
        item_codes=None if rows.items is None else rows.items[groups.order],
        input_rows=None if isinstance(groups.order, slice) else groups.order,
        unavailable=np.stack([left, numbers[rows.sets[left]], left_items]) if len(left) else None,
        chooser_ids=values.chooser_ids,
        stems=rows.stems,
    )

"""Reading the columns that a layout names: those of features and controls, and the facts about each set."""

from dataclasses import dataclass, field

import numpy as np

from contextlogit.choices import SplitKind
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.table import Table
from contextlogit.tables import features, outside
from contextlogit.tables.doubts import code_doubts
from contextlogit.tables.features import Variable
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.rows import SetRows, TableRows, id_text
from contextlogit.tables.split_keys import split_keys


@dataclass
class Values:
    variables: dict[str, Variable] = field(default_factory=dict)
    weights: np.ndarray | None = None
    choosers: np.ndarray | None = None
    chooser_ids: np.ndarray | None = None
    clusters: np.ndarray | None = None
    split: SplitKind | None = None
    split_keys: np.ndarray | None = None
    outside_features: list[str] = field(default_factory=list)
    outside_column: str | None = None  # The feature that already marks the option to choose nothing.
    doubts: list[str] = field(default_factory=list)


def read_values(rows: TableRows, groups: SetRows, inside: SetRows, layout: Layout, known: Coding | None) -> Values:
    """`inside` is `groups` as `outside.inside_only` gives them."""
    found, wanted = Values(), [*layout.variables, *layout.controls]
    for column in dict.fromkeys([*wanted, *layout.set_facts]):
        table = rows.take_column(column)
        if column in layout.zero_if_missing:
            table.frame[column] = table.frame[column].mask(table.missing(column), "0" if table.is_text(column) else 0)
        _read_set_facts(found, table, column, rows, inside, layout)
        if column not in wanted:
            continue
        if known is not None:
            own = groups if column in known.outside_features else inside
            found.variables[column] = features.known_variable(table, column, own, known.categories.get(column))
        elif column in layout.features and outside.is_marker(table, column, rows, groups):
            found.variables[column], found.outside_column = Variable(np.zeros(groups.ptr[-1])), column
        elif column in layout.features and (values := outside.own_feature(table, column, rows, groups)) is not None:
            found.variables[column] = Variable(values)
            found.outside_features.append(column)
        else:
            variable = found.variables[column] = _learn(table, column, rows, inside, layout)
            if variable.categories is None:
                found.doubts += code_doubts(table, column, variable.values, inside.order, layout.checked)
            if rows.outside is None:
                continue
            if not groups.changes_within(variable.values).any():
                if column in layout.features:
                    rows.notes += outside.trait_notes(column, variable.values, rows, layout.outside)
            elif variable.categories is None:
                rows.notes += outside.ignored_values(table, column, rows, groups)
    return found


def _read_set_facts(found: Values, table: Table, column: str, rows: TableRows, inside: SetRows, layout: Layout) -> None:
    if column == layout.weight:
        weights = table.numbers(column, inside.used)
        table.refuse(column, (weights < 0) & inside.used, "a weight of 0 or more")
        found.weights = per_set(weights[inside.order], rows, inside, column, "weight")
    if column == layout.chooser:
        codes, texts = table.ids(column, inside.used)
        found.choosers = per_set(codes[inside.order], rows, inside, column, "chooser")
        found.chooser_ids = table.as_written(column, codes, texts).to_numpy()
        rows.notes += features.marks_among_numbers(column, texts[np.unique(found.choosers)], "one chooser")
    if column == layout.cluster:
        codes, texts = table.ids(column, inside.used)
        found.clusters = per_set(codes[inside.order], rows, inside, column, "cluster")
        rows.notes += features.marks_among_numbers(column, texts[np.unique(found.clusters)], "one cluster")
    if column in (layout.split_column, layout.split_by):
        found.split, keys = split_keys(table, layout, inside.used)
        if found.split == "time":  # A set's rows may have been logged one after another.
            found.split_keys = np.minimum.reduceat(keys[inside.order], inside.ptr[:-1])
        else:
            key = "split_column" if found.split == "given" else "split_by"
            found.split_keys = per_set(keys[inside.order], rows, inside, column, key)


def _learn(table: Table, column: str, rows: TableRows, inside: SetRows, layout: Layout) -> Variable:
    try:
        return features.learn_variable(
            table, column, inside, column in layout.categorical, layout.base_levels.get(column)
        )
    except ContextLogitError as error:
        raise ContextLogitError(f"{error}{outside.hint(table, column, rows, inside.used)}") from None


def per_set(values: np.ndarray, rows: TableRows, groups: SetRows, column: str, key: str) -> np.ndarray:
    """Each set's value, checked to be that of all its rows."""
    if (changes := groups.changes_within(values)).any():
        sets = groups.sets[np.logical_or.reduceat(changes, groups.ptr[:-1])]
        raise ContextLogitError(
            f"Column {column!r} is in data.{key}, so it must be the same on all the rows of a set. It varies "
            f"in {len(sets):,} (ids {first_few(map(id_text, rows.set_ids[sets]))})."
        )
    return values[groups.ptr[:-1]]

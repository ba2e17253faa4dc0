"""A long table: a row for each item of each set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.codes import firsts
from contextlogit.reading.table import Source, Table
from contextlogit.tables import outside
from contextlogit.tables.derive import DerivedSource, formulas_of
from contextlogit.tables.labels import places_among
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.query import Query
from contextlogit.tables.rows import TableRows, flags


def long_rows(source: Source, layout: Layout, coding: Coding, max_items: int) -> TableRows:
    """Read the columns that the layout names, and no others."""
    ids = [*layout.situation, layout.item, layout.chooser]
    others = [layout.choice, layout.available, layout.weight, *layout.variables, *layout.controls]
    source = DerivedSource(source, formulas_of(layout.derive)) if layout.derive else source
    source.max_rows = max_items
    table, kept = read_filtered(source, layout, ids + others, [*ids, *layout.categorical, *coding.categories])
    available = kept if layout.available is None else kept & flags(table, layout.available, kept, "available")
    sets, set_ids = set_codes(table, layout.situation, kept)
    rows = TableRows(sets, set_ids, kept, available, None, None, [], None, _Columns(table).take, table.notes)
    if layout.item is not None:
        rows.items, labels = table.ids(layout.item, available)
        rows.labels = labels.tolist()
        rows.item_names = table.as_written(layout.item, rows.items, labels).tolist()
    missing = _find_outside(table, layout, coding, rows)
    if layout.choice is not None:
        rows.chosen = _chosen(table, layout.choice, rows)
    if missing is not None:
        outside.add_rows(rows, missing)
        if layout.choice is not None:
            outside.report_inferred(rows, rows.labels[missing])
    return rows


def _find_outside(table: Table, layout: Layout, coding: Coding, rows: TableRows) -> int | None:
    """Mark the rows of the option to choose nothing. If it is yet to be given rows, return its label's place."""
    if layout.outside is None:
        return None
    place = int(places_among([layout.outside], rows.labels)[0])
    by_column = layout.outside in layout.features and not coding.outside_added
    if by_column and place < 0:
        rows.outside = flags(table, layout.outside, rows.available, "outside")
        if layout.choice is not None and not (rows.outside & rows.available).any():
            raise ContextLogitError(f"data.outside is the column {layout.outside!r}, which marks no row.")
        return None
    rows.outside = np.asarray(rows.items == place)
    if not (coding.outside_added if layout.choice is None else place < 0):
        return None
    if place < 0:
        rows.labels, rows.item_names = [*rows.labels, layout.outside], [*(rows.item_names or []), layout.outside]
    return place % len(rows.labels)


def read_filtered(
    source: Source, layout: Layout, columns: Sequence[str | None], text: Sequence[str | None]
) -> tuple[Table, np.ndarray]:
    """These columns and the filter's, and which rows pass it."""
    query = Query(layout.query) if layout.query else None
    wanted = [name for name in (*columns, *(query.columns if query else ())) if name is not None]
    worded = {name for name in (*text, *(query.text if query else ())) if name is not None}
    table = source.read(list(dict.fromkeys(wanted)), worded)
    return table, query.mask(table) if query else np.ones(len(table), dtype=bool)


def set_codes(table: Table, columns: list[str], needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's set, numbered in order of first appearance, and each set's id as the user wrote it."""
    codes, texts = table.ids(columns[0], needed)
    if len(columns) == 1:
        return codes, table.as_written(columns[0], codes, texts).to_numpy()
    for column in columns[1:]:
        more, texts = table.ids(column, needed)
        codes, _ = pd.factorize(codes * len(texts) + more)
    return codes, table.frame[columns].iloc[firsts(codes)].to_numpy(dtype=object)


def _chosen(table: Table, column: str, rows: TableRows) -> np.ndarray:
    """The column marks the chosen row, or repeats the chosen item's label on all the rows of a set."""
    if (
        rows.items is not None
        and rows.items.max() == 1
        and (chosen := _chosen_by_label(table, column, rows)) is not None
    ):
        return chosen  # Two labels may be 0 and 1, or yes and no, and pass for marks.
    try:
        return flags(table, column, rows.available, "choice")
    except ContextLogitError:
        if (chosen := _chosen_by_label(table, column, rows)) is None:
            _refuse_other_labels(table, column, rows)
            raise
        return chosen


def _refuse_other_labels(table: Table, column: str, rows: TableRows) -> None:
    """A column that is the same down each set holds labels, so the fault is a label that no row has."""
    codes, texts = table.distinct(column)
    of_set = np.empty(len(rows.set_ids), dtype=int)
    of_set[rows.sets] = codes
    unknown = (places_among(texts, rows.labels) < 0)[codes] & rows.available
    if (codes == of_set[rows.sets]).all() and 0 < unknown.sum() < 0.9 * rows.available.sum():
        label = texts[codes[unknown.argmax()]]
        remedy = outside.advice(label) if label and rows.outside is None else ""
        table.refuse(column, unknown, f"one of the items {first_few(rows.labels, 12)}", remedy)


def _chosen_by_label(table: Table, column: str, rows: TableRows) -> np.ndarray | None:
    """None unless the column holds one label for each set."""
    if rows.items is None:
        return None
    codes, texts = table.distinct(column)
    named = places_among(table.respelt(column, texts, labelled=True), rows.labels)
    named = np.where(named >= 0, named, places_among(texts, rows.labels))[codes]
    of_set = np.empty(len(rows.set_ids), dtype=int)
    of_set[rows.sets[rows.available]] = named[rows.available]
    if ((named < 0) | (named != of_set[rows.sets]))[rows.available].any():
        return None
    return named == rows.items


class _Columns:
    def __init__(self, table: Table) -> None:
        self.left = dict(table.frame.items())
        self.empty = replace(table, frame=pd.DataFrame())

    def take(self, column: str) -> Table:
        return replace(self.empty, frame=self.left.pop(column).to_frame(column))

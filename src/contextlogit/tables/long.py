"""A long table: a row for each item of each set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.codes import firsts
from contextlogit.reading.table import Source, Table
from contextlogit.tables import outcomes, outside
from contextlogit.tables.derive import DerivedSource, formulas_of
from contextlogit.tables.labels import places_among
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.query import Query
from contextlogit.tables.rows import TableRows, flags, line_finder


def long_rows(source: Source, layout: Layout, coding: Coding, max_items: int) -> TableRows:
    """Read the columns that the layout names, and no others."""
    ids = [*layout.situation, layout.item, layout.chooser, layout.cluster, layout.split_column]
    others = [*layout.outcomes, layout.available, *layout.set_facts, *layout.variables, *layout.controls]
    source = DerivedSource(source, formulas_of(layout.derive, source.names)) if layout.derive else source
    source.max_rows = max_items
    table, kept = read_filtered(source, layout, ids + others, [*ids, *layout.categorical, *coding.categories])
    available = kept if layout.available is None else kept & flags(table, layout.available, kept, "available")
    sets, set_ids = set_codes(table, layout.situation, kept)
    rows = TableRows(
        sets, set_ids, kept, available, None, None, [], None, _Columns(table).take, line_finder(table), table.notes
    )
    if layout.item is not None:
        rows.items, labels = table.ids(layout.item, available)
        rows.labels = labels.tolist()
        rows.item_names = table.as_written(layout.item, rows.items, labels).tolist()
    missing = _find_outside(table, layout, coding, rows)
    if layout.choice is not None:
        rows.chosen = outcomes.marked_rows(table, layout.choice, rows, "choice")
    if layout.worst is not None:
        rows.worst = outcomes.marked_rows(table, layout.worst, rows, "worst")
    if layout.count is not None:
        outcomes.read_counts(table, layout.count, rows)
    if layout.rank is not None:
        outcomes.read_ranks(table, layout.rank, rows)
    if missing is not None:
        outcomes.require_listed_outside(rows, layout)
        outside.add_rows(rows, missing)
        if not coding.is_learnt:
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
        if not coding.is_learnt and not (rows.outside & rows.available).any():
            raise ContextLogitError(f"data.outside is the column {layout.outside!r}, which marks no row.")
        return None
    rows.outside = np.asarray(rows.items == place)
    if not (coding.outside_added if coding.is_learnt else place < 0):
        return None
    if place < 0:
        rows.labels, rows.item_names = [*rows.labels, layout.outside], [*(rows.item_names or []), layout.outside]
    return place % len(rows.labels)


def read_filtered(
    source: Source, layout: Layout, columns: Sequence[str | None], text: Sequence[str | None]
) -> tuple[Table, np.ndarray]:
    """These columns and the filter's, and which rows pass it."""
    query = Query(layout.query, source.names) if layout.query else None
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


class _Columns:
    def __init__(self, table: Table) -> None:
        self.left = dict(table.frame.items())
        self.empty = replace(table, frame=pd.DataFrame())

    def take(self, column: str) -> Table:
        return replace(self.empty, frame=self.left.pop(column).to_frame(column))

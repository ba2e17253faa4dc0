"""A wide table: a row for each set, and a column for each item's value of each feature."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.numbers import is_missing
from contextlogit.reading.table import Column, Source, Table, as_text, fold
from contextlogit.tables import outcomes, outside
from contextlogit.tables.derive import DerivedSource, Formula, formulas_of, plan
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.long import read_filtered, set_codes
from contextlogit.tables.rows import TableRows, flags, id_text, line_finder
from contextlogit.tables.stems import find_columns, is_stem, label_in, outside_place, unused_columns


def wide_rows(source: Source, layout: Layout, coding: Coding, max_items: int) -> TableRows:
    """Read the columns that the layout's names and stems stand for, and no others."""
    by_set, by_item = _split_formulas(source, layout)
    source = DerivedSource(source, by_set) if by_set else source
    steps, stems = plan(by_item, [*layout.variables, *filter(None, [layout.available]), *layout.outcomes])
    own_label = _label_name(source, layout) if steps else None
    stems = [stem for stem in stems if stem != own_label]
    labels, spread = find_columns(source, layout, coding, stems)
    text = [layout.chooser, layout.cluster, layout.split_column, layout.choice, layout.worst]
    text += [*layout.categorical, *coding.categories]
    text += [name for step in steps for name in step.text]

    def expanded(names: Sequence[str | None]) -> list[str | None]:
        return [*layout.situation, *(each for name in names if name for each in spread.get(name, [name]))]

    source.max_rows = max_items // len(labels)
    wanted = expanded([*stems, *layout.set_facts, *layout.controls])
    table, kept = read_filtered(source, layout, wanted, expanded(text))
    sets, items = np.divmod(np.arange(len(table) * len(labels)), len(labels))
    derived: dict[str, Table] = {}

    def column(stem: str) -> Table:
        if stem in derived:
            return derived[stem]
        if stem == own_label:
            return _stacked(table, {stem: pd.Series(labels).array.take(items)}, [None] * len(labels))
        return stack(table, stem, spread.get(stem, [stem] * len(labels)), stem == layout.available)

    for step in steps:
        step.fill(result := _stacked(table, {}, [None] * len(labels)), len(sets), column)
        derived[step.name] = result
    set_ids = _set_ids(table, layout, kept)
    where = line_finder(table, len(labels))
    rows = TableRows(sets, set_ids, kept[sets], kept[sets], None, items, labels, labels, column, where, table.notes)
    rows.stems, rows.other_columns = spread, unused_columns(source.names, spread)
    if layout.available is not None:
        rows.available &= flags(column(layout.available), layout.available, rows.kept, "available")
    if layout.outside is not None:
        rows.outside = items == outside_place(labels, layout)

    def marked(name: str, key: str) -> tuple[np.ndarray, np.ndarray]:
        """The rows that a stem marks or a column names, and the sets where none is."""
        if name in spread or name in derived:
            marks = flags(column(name), name, rows.available, key)
            return marks, ~np.asarray(marks.reshape(-1, len(labels)).any(axis=1))
        places, blank = _chosen_places(table, layout, name, labels, kept)
        return places[sets] == items, blank

    for key, read in (("count", outcomes.read_counts), ("rank", outcomes.read_ranks)):
        if (stem := getattr(layout, key)) is not None:
            if stem not in spread and stem not in derived:
                raise ContextLogitError(
                    f"In a wide table data.{key} is the stem of a column for each item, such as {stem}_{labels[0]}, "
                    f"but {stem!r} is one column."
                )
            read(column(stem), stem, rows)
    if layout.worst is not None:
        rows.worst = marked(layout.worst, "worst")[0]
    if layout.choice is not None:
        rows.chosen, blank = marked(layout.choice, "choice")
        if rows.outside is not None and not (rows.chosen & rows.outside).any():
            place = outside_place(labels, layout)
            if not any(columns[place] for columns in spread.values()) or blank[kept].any():
                rows.chosen |= rows.outside & blank[sets]
                if not coding.is_learnt:
                    outside.report_inferred(rows, labels[place])
    if rows.chosen is not None and not layout.items and not coding.is_learnt:
        _note_unchosen_items(rows)
    return rows


def _note_unchosen_items(rows: TableRows) -> None:
    assert rows.items is not None
    if (never := np.bincount(rows.items[rows.chosen], minlength=len(rows.labels)) == 0).any():
        rows.notes.append(
            f"The columns' names give items that are never chosen: {first_few(np.array(rows.labels)[never])}. "
            "They stay in the sets; if they are not items, list the real ones in data.items."
        )


def _split_formulas(source: Source, layout: Layout) -> tuple[list[Formula], list[Formula]]:
    """Those that make one column, and those that make a stem because they use one."""
    by_set: list[Formula] = []
    by_item: list[Formula] = []
    label = _label_name(source, layout)
    for formula in formulas_of(layout.derive, source.names):
        stems = {label, *layout.columns, *(each.name for each in by_item)}
        names = [*source.names, *(each.name for each in by_set)]
        varies = any(name in stems or is_stem(name, names) for name in formula.columns)
        (by_item if varies else by_set).append(formula)
    return by_set, by_item


def _label_name(source: Source, layout: Layout) -> str | None:
    """What a formula calls the item's label, unless a column has that name."""
    name = layout.item or "item"
    return None if name in source.names else name


def _set_ids(table: Table, layout: Layout, kept: np.ndarray) -> np.ndarray:
    if not layout.situation:
        return np.asarray(table.lines)
    codes, ids = set_codes(table, layout.situation, kept)
    if (repeated := np.bincount(codes[kept], minlength=len(ids)) > 1).any():
        raise ContextLogitError(
            f"A wide table has one row for each set, but data.situation repeats {repeated.sum():,} ids "
            f"({first_few(map(id_text, ids[repeated]))}). If they are people, use data.chooser instead."
        )
    return ids[codes]


def _chosen_places(
    table: Table, layout: Layout, column: str, labels: list[str], kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each set's chosen item or -1, and whether its cell is blank.

    The cell holds the item's code in `items`, its label, or such as `choice3`.
    """
    places = {fold(label): place for place, label in enumerate(labels)}
    places |= {fold(code): places[fold(label)] for code, label in layout.items.items()}
    codes, texts = table.distinct(column)

    def place(text: str) -> int:
        spellings = (text, re.sub(r"[.,]0+$", "", text), label_in(text, column) or "")
        return next((places[fold(each)] for each in spellings if fold(each) in places), -1)

    by_text, by_code = (np.array([*map(place, each)]) for each in (texts, table.respelt(column, texts, labelled=False)))
    chosen = np.where(by_text >= 0, by_text, by_code)[codes]
    blank = (is_missing(texts) & (texts.str.lower() != "none").to_numpy())[codes]
    unknown = kept & (chosen < 0) & ~blank
    if unknown.any() and (not layout.drop_invalid or not (chosen >= 0).any()):
        strays = texts[np.unique(codes[unknown])].tolist()
        remedy = "Map codes to items with such as data.items='{1:bus,2:car}', "
        if len(strays) == 1 and layout.outside is None:
            remedy = f"{outside.advice(strays[0])} Otherwise map it in data.items or data.columns, "
        remedy += "or leave these sets out with data.drop_invalid=true."
        table.refuse(column, unknown, f"one of the items {first_few(labels, 12)}", remedy)
    return chosen, blank


@dataclass
class _Stacked(Table):
    """One stem's columns as a single one, a set's items in turn. Errors name the cell it came from."""

    parts: list[str | None] = field(default_factory=list)

    def where(self, column: Column, row: int) -> str:
        line, item = divmod(row, len(self.parts))
        return super().where(self.parts[item] or column, line)


def stack(table: Table, stem: str, parts: list[str | None], default: bool = False) -> Table:
    """An item with no column gets `default`: 0 for a feature, and 1 for availability."""
    filler = np.full(len(table), float(default))
    if any(part is not None and table.is_text(part) for part in parts):
        turns = np.arange(len(table) * len(parts)).reshape(len(parts), -1).T.ravel()
        cells = [as_text(pd.Series(filler)) if part is None else table.cells(part) for part in parts]
        values = pd.concat(cells).array.take(turns)
    else:
        values = np.column_stack([filler if part is None else table.decimals(part) for part in parts]).ravel()
    stacked = _stacked(table, {stem: values}, parts)
    stacked.inherit(stem, table, parts)
    for place, part in enumerate(parts):
        for name, amounts in table.origins.get(part or "", {}).items():  # Infinite on other items, as NaN is a blank.
            spread = stacked.origins.setdefault(stem, {}).setdefault(name, np.full(len(values), np.inf))
            spread[place :: len(parts)] = amounts
    return stacked


def _stacked(table: Table, columns: dict[str, Any], parts: list[str | None]) -> Table:
    frame, titles = pd.DataFrame(columns, copy=False), dict(table.titles)
    return _Stacked(frame, table.lines, table.source, table.unit, titles, table.decimal, table.notes, parts=parts)

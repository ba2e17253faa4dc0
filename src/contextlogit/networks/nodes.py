"""A node table: a row for each node, with its attributes."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.networks.events import Events
from contextlogit.reading.delimited import DelimitedSource
from contextlogit.reading.reader import open_table
from contextlogit.reading.table import Column, FrameSource, Source, Table, locate
from contextlogit.reading.totals import named_total

_FORMAT_KEYS = ("header", "delimiter", "decimal", "encoding", "sheet")
_ROW_NUMBERS = re.compile(r"|unnamed.*|index|level_0|__index_level_0__|row_?(names?|number|no)?|x|v1|\.\.\.1|#", re.I)
_ID_TITLE = re.compile(r"(^|[\W_])(id|node|name)s?$|(?-i:[a-z]I[dD])$", re.I)


def read_nodes(
    source: str | Path | pd.DataFrame, id_column: Column | None, options: Mapping[str, Any], active: pd.Index
) -> pd.DataFrame:
    """The attributes, indexed by the ids as text. A column is numbers if all its known cells are; missing is NaN.

    `active` holds the ids that have events, which tell the ids from row numbers, titles and totals. The result's
    `attrs` hold notes: on the `reading`, and by column on value `labels`.
    """
    if unknown := [key for key in options if key not in _FORMAT_KEYS]:
        raise ContextLogitError(f"data.node_format has no key {unknown[0]!r}. {suggest(unknown[0], _FORMAT_KEYS)}")
    if isinstance(source, pd.DataFrame):
        return _read(FrameSource(source, "the node table"), id_column, active, [])
    path, wanted = Path(source).expanduser(), [0 if id_column is None else id_column]
    options = {key: value for key, value in options.items() if value is not None}
    try:
        with open_table(path, wanted, **{"header": True, **options}) as file:
            if "header" in options or not _lacks_header(file, wanted[0], active):
                return _read(file, id_column, active, [])
        note = (
            f"The node table {path.name} has no header, so its columns go by position, as in same_1. "
            "Give it a first line that names them."
        )
        with open_table(path, wanted, header=False, **options) as file:
            return _read(file, id_column, active, [note])
    except ContextLogitError as error:
        raise ContextLogitError(_own_keys(str(error))) from None


def _own_keys(message: str) -> str:
    """The reader's advice names the keys of the events' file."""
    return re.sub(rf"\bdata\.({'|'.join(_FORMAT_KEYS)})\b", r"data.node_format.\1", message)


def _lacks_header(file: Source, id_column: Column, active: pd.Index) -> bool:
    """Whether the line that was taken for the header is a node's row."""
    if not isinstance(file, DelimitedSource) or not isinstance(id_column, int) or id_column >= len(file.names):
        return False
    title, ids = file.names[id_column], file.read([id_column], [id_column]).frame[id_column]
    return not (ids == title).any() and (title in active or (title.isdigit() and ids.str.isdigit().all()))


def _read(source: Source, id_column: Column | None, active: pd.Index, notes: list[str]) -> pd.DataFrame:
    try:
        key = _id_place(source, active, notes) if id_column is None else locate(id_column, source.names, source.name)
    except ContextLogitError as error:
        raise ContextLogitError(f"data.node_id: {error}") from None
    titles = {place: name for place, name in enumerate(source.names) if place != key and name}
    for name in titles.values():
        locate(name, source.names, source.name)  # Refuses two columns of one name.
    table = source.read([key, *titles], text=[key])
    table.titles |= {place: source.names[place] for place in (key, *titles)}
    table = _one_row_each(_without_totals(table, key, active), key)
    codes, ids = table.ids(key)
    frame = pd.DataFrame({name: _values(table, place) for place, name in titles.items()}, index=ids.to_numpy()[codes])
    frame.attrs["reading"] = notes + [_own_keys(note) for note in table.notes]
    frame.attrs["labels"] = {
        name: table.label_notes(place, remedy=f"If its values are categories, use same_{name}.")
        for place, name in titles.items()
    }
    return frame


def _id_place(source: Source, active: pd.Index, notes: list[str]) -> int:
    """The first column, unless it numbers the rows or holds no id, and another holds the events' ids."""
    places = list(range(len(source.names)))
    table = source.read(places, text=places)
    values = {place: table.distinct(place)[1] for place in places}
    held = {place: active.isin(texts).sum() for place, texts in values.items()}
    titled = {place: bool(_ID_TITLE.search(source.names[place])) for place in places}
    rivals = [place for place in places[1:] if len(values[place]) >= len(values[0]) - 1 and held[place] >= held[0]]
    rival = max(rivals, key=lambda place: (held[place], titled[place]), default=0)
    better = held[rival] > held[0] or (titled[rival] and not titled[0])
    if rival == 0 or not held[rival] or table.cells(0).equals(table.cells(rival)) or (titled[0] and not better):
        return 0
    first, other = (f"column {place} ({source.names[place] or 'untitled'})" for place in (0, rival))
    if better and (not held[0] or _ROW_NUMBERS.fullmatch(source.names[0])):
        notes.append(f"The node table's ids were taken from {other}, not {first}; data.node_id picks the column.")
        return rival
    notes.append(
        f"The node table's ids were taken from {first}, but {other} could hold them too. If the first only numbers "
        f"the rows, nodes get each other's attributes: set data.node_id={rival}. data.node_id=0 confirms the first."
    )
    return 0


def _without_totals(table: Table, key: Column, active: pd.Index) -> Table:
    """A row of totals or a footnote would be a node that nobody ever chooses."""
    ids = table.cells(key)
    idle, whole = ~ids.isin(active).to_numpy(), ids.str.fullmatch(r"-?\d+").to_numpy()
    below = np.logical_and.accumulate(idle[::-1])[::-1]  # No node with an event comes after these.
    odd = (ids == "").to_numpy() | (~whole & whole[~below].all())
    sums = [table.parsed(column) for column in table.frame if column != key and not table.is_text(column)]
    if len(table) > 3 and any(np.isclose(each[-1], each[:-1].sum()) and each[-1] > each[:-1].max() for each in sums):
        odd[-1] = True
    extra = (idle & named_total(ids)) | (below & odd)
    if not extra.any() or idle.all():
        return table
    shown = first_few((f"{table.unit} {table.line(int(row))} ({ids[row]!r:.40})" for row in np.flatnonzero(extra)), 3)
    table.notes.append(f"Left out of {table.source} as totals or remarks, which have no event: {shown}.")
    return table.take(~extra)


def _one_row_each(table: Table, key: Column) -> Table:
    codes, ids = table.ids(key)
    again = pd.Series(codes).duplicated().to_numpy()
    if not again.any():
        return table
    rows = table.frame.groupby(codes)
    changing = [table.titles[each] for each in table.frame if (rows[each].nunique(dropna=False) > 1).any()]
    if changing:
        remedy = (
            f"A node's rows differ in {first_few(map(repr, changing))}, and attributes cannot change over time. Keep "
            "one row for each node, or fit each period by itself with data.start and data.end."
        )
        if len(ids) <= len(table) / 2:
            remedy += " If this column holds no ids, data.node_id picks another."
        table.refuse(key, again, "a new id", remedy)
    table.notes.append(f"Left out {again.sum():,} rows of {table.source} that repeat an earlier one.")
    return table.take(~again)


def _values(table: Table, column: Column) -> np.ndarray:
    numbers, missing = table.decimals(column), table.missing(column)
    if table.holds_numbers(column) and np.isfinite(numbers[~missing]).all():
        return numbers
    codes, texts = table.distinct(column)
    return np.where(missing, np.nan, texts.to_numpy(object)[codes])


def whole_numbers(ids: pd.Index) -> np.ndarray:
    """A node table's ids, for events whose ids are whole numbers."""
    if not (whole := ids.str.fullmatch(r"-?[0-9]{1,18}")).all():
        raise ContextLogitError(
            f"The events' ids are whole numbers, but the node table has {first_few(ids[~whole], 3)}. "
            "node_id picks its column of ids."
        )
    return ids.astype(np.int64).to_numpy()


def describe(events: Events, table: pd.DataFrame, active: pd.Index) -> None:
    """Give the events their nodes' attributes, and notes on the nodes that are in only one of the two."""
    if not active.isin(table.index).any():
        problem = (
            f"No id in the node table (such as {table.index[0]!r:.40}) is in the events (such as {active[0]!r:.40}). "
            "Ids are compared as text, and data.node_id picks their column."
        )
        raise ContextLogitError(" ".join([problem, *table.attrs["reading"]]))
    ids = pd.Index(events.ids).astype("str")
    events.attributes = table.reindex(ids)
    events.notes += table.attrs["reading"]
    if len(unlisted := ids[~ids.isin(table.index)]):
        events.notes.append(
            f"The node table lacks {len(unlisted):,} of the {events.nodes:,} nodes, so their attributes are unknown: "
            f"{first_few(unlisted, 4)}."
        )
    elif len(dropped := active[~active.isin(table.index) & ~active.isin(ids)]):
        events.notes.append(
            f"Left out {len(dropped):,} nodes that the node table lacks, with their events: {first_few(dropped, 4)}."
        )
    idle = table.index[~table.index.isin(active)]
    if events.bipartite and len(idle):
        events.notes.append(f"The node table's {len(idle):,} nodes with no event were left out: their side is unknown.")
    if events.bipartite and (shared := ids.duplicated() & ids.isin(table.index)).any():
        events.notes.append(
            f"{shared.sum():,} ids in the node table are both a sender's and a receiver's, and both got that row."
        )

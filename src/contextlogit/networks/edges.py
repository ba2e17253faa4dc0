"""From edge-list files to a PyG TemporalData."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading import times
from contextlogit.reading.numbers import is_missing
from contextlogit.reading.reader import Decimal, Delimiter, open_table
from contextlogit.reading.table import Column, Source, Table, as_text, fold, locate

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

_RECEIVER_TITLE = re.compile(r"(to|dst)(\b|_)|target|dest|receiver|recipient")
_TIME_TITLE = re.compile(r"time|date|stamp|when|sent$|second|epoch|(^|[ _])(t|ts|at)$")
_SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]"
# What may follow a date, each in a column of its own: the time of day, the half of the day, the zone.
_AFTER_DATE = (r"\d\d?:\d\d.*", r"[AaPp][Mm]", r"[+-]\d\d:?\d\d")


@dataclass(frozen=True)
class EdgeLayout:
    """How to read an edge list. `NetworkDataModule` documents the fields."""

    source: int | str
    target: int | str
    time: int | str
    time_format: str
    start: float | str | None
    end: float | str | None
    header: bool | None
    delimiter: Delimiter | None
    decimal: Decimal | None
    encoding: str | None
    sheet: str | None


def read_edges(paths: Sequence[Path], layout: EdgeLayout) -> tuple["TemporalData", list[str]]:
    """The files' events within the time window, in file order, and notes on what had to be guessed.

    Ids are text. Nodes are numbered from 0.
    """
    times.check_format(layout.time_format)
    start = -np.inf if layout.start is None else times.moment("start", layout.start)
    end = np.inf if layout.end is None else times.moment("end", layout.end)
    tables = [_read(path, layout) for path in paths]
    if sum(map(len, tables)) == 1:  # Most likely a header, which has no rows to tell it by.
        raise ContextLogitError(f"{tables[0].source} is empty but for one line, and a closure takes three events.")
    seconds = np.concatenate([times.read_seconds(table, layout.time, layout.time_format) for table in tables])
    kept = (start <= seconds) & (seconds < end)
    if not kept.any():
        raise ContextLogitError(
            f"No event lies between data.start ({layout.start}) and data.end ({layout.end}). "
            f"The times run from {seconds.min():.0f} to {seconds.max():.0f} seconds."
        )
    notes = [note for table in tables for note in table.notes] + _time_doubts(seconds, layout, start, end)
    columns = [table.ids(column) for column in (layout.source, layout.target) for table in tables]
    ends, ids = _numbered(columns)
    if not np.isin(*ends, kind="table").any():
        raise ContextLogitError(
            f"No id is both a sender (such as {ids[ends[0, 0]]!r:.40}) and a receiver (such as "
            f"{ids[ends[1, 0]]!r:.40}), so no event closes a triangle. Ids are compared as text. "
            "Check data.source and data.target."
        )
    notes += _id_doubts(pd.Series(ids))
    sender, receiver, time = (torch.from_numpy(values[kept]) for values in (*ends, seconds))

    from torch_geometric.data import TemporalData  # A second of imports that a cached run is spared.

    return TemporalData(src=sender, dst=receiver, t=time), notes


def _id_doubts(ids: pd.Series) -> list[str]:
    notes = []
    if len(alike := ids[ids.str.lower().duplicated(keep=False)]):
        notes.append(f"Ids that differ only in case were kept apart: {first_few(sorted(alike, key=str.lower), 4)}.")
    whole = ids.str.fullmatch(r"-?[0-9]+")
    odd = ~whole if whole.mean() > 0.9 else is_missing(ids) | ids.str.fullmatch(_SPREADSHEET_ERROR)
    if odd.any():  # Every row with an unknown end would meet at that one node.
        notes.append(
            f"Ids that may be slips or missing values were kept as nodes: {first_few(ids[odd].str[:40], 4)}. "
            "Mend or remove their rows if so."
        )
    return notes


def _time_doubts(seconds: np.ndarray, layout: EdgeLayout, start: float, end: float) -> list[str]:
    notes = []
    for key, value, idle in (
        ("start", layout.start, start <= seconds.min()),
        ("end", layout.end, end > seconds.max()),
    ):
        if idle and isinstance(value, Real):  # Perhaps a year, or milliseconds.
            notes.append(f"data.{key}={value:.12g} was read as seconds, and leaves out no event.")
    steps = np.diff(seconds)
    if len(steps) and steps.min() < 0 and steps.max() == 0:
        notes.append(
            "The file runs from newest to oldest, but events at the same time are replayed in file order. "
            "Reverse its rows if those are newest first too."
        )
    return notes


def _read(path: Path, layout: EdgeLayout) -> Table:
    columns = [layout.source, layout.target, layout.time]
    with open_table(
        path,
        columns,
        header=layout.header,
        delimiter=layout.delimiter,
        decimal=layout.decimal,
        encoding=layout.encoding,
        sheet=layout.sheet,
    ) as file:
        places = _places(file, layout)
        table = file.read(columns, text=columns if times.is_for_dates(layout.time_format) else columns[:2])
        if table.is_text(layout.time):
            _join_time_of_day(file, table, layout.time, places)
    if columns == [0, 1, 2] and not _look_right(file.names):
        sender, receiver, time = file.names[:3]
        table.notes.append(
            f"Columns {sender!r}, {receiver!r} and {time!r} were read as sender, receiver and time; "
            "data.source, data.target and data.time pick others."
        )
    return table


def _look_right(names: list[str]) -> bool:
    """Whether a file's titles bear out the default positions, which are only a guess."""
    if names[:3] == ["0", "1", "2"]:
        return len(names) == 3
    return bool(_TIME_TITLE.search(fold(names[2]))) and not _RECEIVER_TITLE.match(fold(names[0]))


def _join_time_of_day(file: Source, table: Table, column: Column, places: list[int]) -> None:
    """Spaces split `2020-03-31 9:15 PM` into columns, and the dates alone would make a day's events ties."""
    place = places[2] + 1
    if place == len(file.names):
        return
    texts = as_text(table.frame[column])
    timed = texts.str.contains(":").any()
    for pattern in _AFTER_DATE[1:] if timed else _AFTER_DATE:
        if place == len(file.names) or place in places:
            break
        following = file.read([place], text=[place]).frame[place]
        if following.str.fullmatch(pattern).mean() > 0.5:
            texts, place, timed = (texts + " " + following).str.strip(), place + 1, True
        elif not timed:
            break
    if place > places[2] + 1:
        table.frame[column] = texts
        table.notes.append(f"Times were put together from adjacent columns, as in {texts.iloc[0]!r}.")


def _places(file: Source, layout: EdgeLayout) -> list[int]:
    places = {}
    for key in ("source", "target", "time"):
        try:
            places[key] = locate(getattr(layout, key), file.names, file.name)
        except ContextLogitError as error:
            raise ContextLogitError(f"data.{key}: {error}") from None
    if len(set(places.values())) < 3:
        raise ContextLogitError(
            "data.source, data.target and data.time must be three different columns "
            f"(got {layout.source!r}, {layout.target!r} and {layout.time!r})."
        )
    return list(places.values())


def _numbered(columns: list[tuple[np.ndarray, pd.Series]]) -> tuple[np.ndarray, pd.Index]:
    """(2, events) node numbers and each node's id, from the codes and texts of senders, then receivers."""
    nodes, ids = pd.factorize(pd.concat([texts for _, texts in columns]))
    offsets = np.cumsum([0, *(len(texts) for _, texts in columns[:-1])])
    rows = [nodes[offset + codes] for offset, (codes, _) in zip(offsets, columns, strict=True)]
    return np.concatenate(rows).reshape(2, -1), ids

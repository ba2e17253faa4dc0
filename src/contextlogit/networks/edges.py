"""From edge-list files to a PyG TemporalData."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import torch

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading import times
from contextlogit.reading.edge_columns import check_times, pick_columns
from contextlogit.reading.lists import TargetDelimiter, check_delimiter, refuse_lists, split_cells
from contextlogit.reading.numbers import is_missing
from contextlogit.reading.reader import Decimal, Delimiter, open_table
from contextlogit.reading.table import Column, Source, Table, as_text, locate

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

# What stands for an unknown time: small codes, and the first days of 1900 and of spreadsheets.
_TIME_CODES = (0, -1, -9, -99, -999, 999, 9999, 99_999, 9_999_999_999, -2_208_988_800, -2_209_161_600)
_YEAR_9999 = 253_370_764_799
_SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]"
# What may follow a date, each in a column of its own: the time of day, the half of the day, the zone.
_AFTER_DATE = (r"\d\d?:\d\d.*", r"[AaPp][Mm]", r"[+-]\d\d:?\d\d")


@dataclass(frozen=True)
class EdgeLayout:
    """How to read an edge list. `NetworkDataModule` documents the fields."""

    source: Column | None
    target: Column | None
    time: Column | None
    target_delimiter: TargetDelimiter | None
    time_format: str
    start: float | str | None
    end: float | str | None
    header: bool | None
    delimiter: Delimiter | None
    decimal: Decimal | None
    encoding: str | None
    sheet: str | None


class _Part(NamedTuple):
    """One file's events."""

    senders: tuple[np.ndarray, pd.Series]  # Codes, and the ids that they stand for.
    receivers: tuple[np.ndarray, pd.Series]
    seconds: np.ndarray
    msg: list[np.ndarray]
    notes: list[str]
    titles: tuple[str, str]  # Of the senders' and the receivers' columns.


def read_events(
    paths: Sequence[Path], layout: EdgeLayout, msg: Sequence[Column] = ()
) -> tuple["TemporalData", pd.Index, list[str]]:
    """The files' events within the time window, in file order; each node's id; and notes on what was guessed.

    Ids are text. Nodes are numbered from 0. The columns in `msg` become the events' `msg`, and the titles of the
    senders' and the receivers' columns their `titles`.
    """
    check_delimiter(layout.target_delimiter)
    times.check_format(layout.time_format)
    start = -np.inf if layout.start is None else times.moment("start", layout.start)
    end = np.inf if layout.end is None else times.moment("end", layout.end)
    parts = [_read(path, layout, msg, alone=len(paths) == 1) for path in paths]
    seconds = np.concatenate([part.seconds for part in parts])
    kept = (start <= seconds) & (seconds < end)
    if not kept.any():
        raise ContextLogitError(
            f"No event lies between data.start ({layout.start}) and data.end ({layout.end}). "
            f"The times run from {seconds.min():.0f} to {seconds.max():.0f} seconds."
        )
    notes = [note for part in parts for note in part.notes] + _time_doubts(seconds, layout, start, end)
    ends, ids = _numbered([*(part.senders for part in parts), *(part.receivers for part in parts)])
    notes += _id_doubts(pd.Series(ids))
    sender, receiver, time = (torch.from_numpy(values[kept]) for values in (*ends, seconds))

    from torch_geometric.data import TemporalData  # A second of imports that a cached run is spared.

    events = TemporalData(src=sender, dst=receiver, t=time, titles=parts[0].titles)
    if msg:
        events.msg = torch.from_numpy(np.concatenate([np.column_stack(part.msg) for part in parts])[kept])
    return events, ids, notes


def _id_doubts(ids: pd.Series) -> list[str]:
    notes = []
    if len(alike := ids[ids.str.lower().duplicated(keep=False)]):
        notes.append(f"Ids that differ only in case were kept apart: {first_few(sorted(alike, key=str.lower), 4)}.")
    whole = ids.str.fullmatch(r"-?[0-9]+")
    odd = ~whole if whole.mean() > 0.9 else is_missing(ids) | ids.str.fullmatch(_SPREADSHEET_ERROR)
    if (negative := ids.str.fullmatch(r"-[0-9]+")).sum() <= min(2, len(ids) / 5):
        odd |= negative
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
    coded = np.isin(seconds, _TIME_CODES) | (seconds > _YEAR_9999)
    if (coded & (start <= seconds) & (seconds < end)).any() and not coded.all():
        rest = seconds[~coded]
        if rest.min() > 1e8 and rest.max() < 5e9:
            notes.append(
                f"{coded.sum():,} events have a time such as {seconds[coded][0]:.0f} seconds, far from the others, "
                'which may be a code for "missing". data.start and data.end can leave them out.'
            )
    steps = np.diff(seconds)
    if len(steps) and steps.min() < 0 and steps.max() == 0:
        notes.append(
            "The file runs from newest to oldest, but events at the same time are replayed in file order. "
            "Reverse its rows if those are newest first too."
        )
    return notes


def _read(path: Path, layout: EdgeLayout, msg: Sequence[Column], alone: bool) -> _Part:
    given = {"source": layout.source, "target": layout.target, "time": layout.time}
    with open_table(
        path,
        [*(place if column is None else column for place, column in enumerate(given.values())), *msg],
        header=layout.header,
        delimiter=layout.delimiter,
        decimal=layout.decimal,
        encoding=layout.encoding,
        sheet=layout.sheet,
        short_header=True,
    ) as file:
        columns = pick_columns(file, given)
        places = [columns.source, columns.target, columns.time]
        extras = [locate(column, file.names, file.name) for column in msg]
        table = file.read(places + extras, text=places if times.is_for_dates(layout.time_format) else places[:2])
        if alone and len(table) == 1:  # Most likely a header, which has no rows to tell it by.
            raise ContextLogitError(f"{table.source} is empty but for one line, and a closure takes three events.")
        if table.is_text(columns.time):
            _join_time_of_day(file, table, columns.time, places)
        check_times(file, table, columns, asked_for=layout.time is not None)
        table.notes += filter(None, [columns.note])
        if layout.target_delimiter not in (None, "none"):
            table = split_cells(table, columns.target, str(layout.target_delimiter))
        seconds = times.read_seconds(table, columns.time, layout.time_format)
        senders, receivers = table.ids(columns.source), table.ids(columns.target)
        messages = [table.numbers(place) for place in extras]
    if layout.target_delimiter is None:
        refuse_lists(table, columns.target, receivers, senders[1], "receiver")
    if layout.target_delimiter != "none":
        refuse_lists(table, columns.source, senders, receivers[1], "sender")
    titles = file.names[columns.source], file.names[columns.target]
    return _Part(senders, receivers, seconds, messages, table.notes, titles)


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


def _numbered(columns: list[tuple[np.ndarray, pd.Series]]) -> tuple[np.ndarray, pd.Index]:
    """(2, events) node numbers and each node's id, from the codes and texts of senders, then receivers."""
    nodes, ids = pd.factorize(pd.concat([texts for _, texts in columns]))
    offsets = np.cumsum([0, *(len(texts) for _, texts in columns[:-1])])
    rows = [nodes[offset + codes] for offset, (codes, _) in zip(offsets, columns, strict=True)]
    return np.concatenate(rows).reshape(2, -1), ids

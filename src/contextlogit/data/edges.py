"""From edge-list files to a PyG TemporalData."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch

from contextlogit.data import times
from contextlogit.data.reader import Decimal, Delimiter, open_table
from contextlogit.errors import ContextLogitError
from contextlogit.tables.table import Source, Table, fold, locate

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

_RECEIVER_TITLES = {"to", "target", "dst", "destination", "receiver", "recipient"}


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
    seconds = np.concatenate([times.read_seconds(table, layout.time, layout.time_format) for table in tables])
    kept = (start <= seconds) & (seconds < end)
    if not kept.any():
        raise ContextLogitError(
            f"No event lies between data.start ({layout.start}) and data.end ({layout.end}). "
            f"The times run from {seconds.min():.0f} to {seconds.max():.0f} seconds."
        )
    ends = _numbered([table.ids(column) for column in (layout.source, layout.target) for table in tables])
    sender, receiver, time = (torch.from_numpy(values[kept]) for values in (*ends, seconds))

    from torch_geometric.data import TemporalData  # A second of imports that a cached run is spared.

    return TemporalData(src=sender, dst=receiver, t=time), [note for table in tables for note in table.notes]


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
        _check_columns(file, layout)
        table = file.read(columns, text=columns if times.is_for_dates(layout.time_format) else columns[:2])
    # The default positions are a guess about the file, worth a note where it has room to be wrong.
    if columns == [0, 1, 2] and (len(file.names) > 3 or fold(file.names[0]) in _RECEIVER_TITLES):
        sender, receiver, time = file.names[:3]
        table.notes.append(
            f"Columns {sender!r}, {receiver!r} and {time!r} were read as sender, receiver and time; "
            "data.source, data.target and data.time pick others."
        )
    return table


def _check_columns(file: Source, layout: EdgeLayout) -> None:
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


def _numbered(columns: list[tuple[np.ndarray, pd.Series]]) -> np.ndarray:
    """(2, events) node numbers, from the codes and distinct texts of each sender, then receiver, column."""
    nodes, _ = pd.factorize(pd.concat([texts for _, texts in columns]))
    offsets = np.cumsum([0, *(len(texts) for _, texts in columns[:-1])])
    rows = [nodes[offset + codes] for offset, (codes, _) in zip(offsets, columns, strict=True)]
    return np.concatenate(rows).reshape(2, -1)

"""A node table: a row for each node, with its attributes."""

from pathlib import Path

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.networks.events import Events
from contextlogit.reading.reader import open_table
from contextlogit.reading.table import Column, FrameSource, Source, Table, locate


def read_nodes(source: str | Path | pd.DataFrame, id_column: Column) -> pd.DataFrame:
    """The attributes, indexed by the ids as text. A column is numbers if all its known cells are; missing is NaN."""
    if isinstance(source, pd.DataFrame):
        return _read(FrameSource(source, "the node table"), id_column)
    with open_table(Path(source).expanduser(), [id_column], header=True) as file:
        return _read(file, id_column)


def _read(source: Source, id_column: Column) -> pd.DataFrame:
    try:
        key = source.names[locate(id_column, source.names, source.name)]
    except ContextLogitError as error:
        raise ContextLogitError(f"data.node_id: {error}") from None
    table = source.read(source.names, text=[key])
    codes, ids = table.ids(key)
    table.refuse(key, pd.Series(codes).duplicated().to_numpy(), "a new id", "data.node_id picks the column of ids.")
    attributes = {name: _values(table, name) for name in source.names if name != key}
    frame = pd.DataFrame(attributes, index=ids.to_numpy()[codes])
    frame.attrs["notes"] = list(table.notes)
    return frame


def _values(table: Table, column: str) -> np.ndarray:
    numbers, missing = table.parsed(column), table.missing(column)
    if np.isfinite(numbers[~missing]).all():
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


def describe(events: Events, table: pd.DataFrame) -> None:
    """Give the events their nodes' attributes, and a note on the nodes that are in only one of the two."""
    ids = pd.Index(events.ids).astype("str")
    events.attributes = table.reindex(ids)
    events.notes += table.attrs.get("notes", [])
    active = np.bincount(np.concatenate([events.sender, events.receiver]), minlength=events.nodes) > 0
    listed = ids.isin(table.index)
    if not listed[active].any():
        raise ContextLogitError(
            f"No id in the node table (such as {table.index[0]!r:.40}) is in the events (such as "
            f"{ids[active][0]!r:.40}). Ids are compared as text, and data.node_id picks their column."
        )
    if not listed.all():
        events.notes.append(
            f"The node table lacks {(~listed).sum():,} of the {events.nodes:,} nodes, so their attributes are unknown: "
            f"{first_few(ids[~listed], 4)}."
        )
    if events.bipartite and (unknown := ~table.index.isin(ids)).any():
        events.notes.append(
            f"The node table's {unknown.sum():,} nodes with no event were left out: their side is unknown."
        )

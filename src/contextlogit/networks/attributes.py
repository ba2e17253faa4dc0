"""Features from a node table's columns: the candidate's `age`, and `gap_age` and `same_dept` against the sender's."""

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.networks.candidates import Candidates, Feature
from contextlogit.networks.events import Events
from contextlogit.reading.table import matching
from contextlogit.tables.labels import spelt_alike


def attribute(name: str, events: Events) -> Feature | None:
    """The feature of this name, if the node table has one. What is doubtful about it goes to the events' notes."""
    if (table := events.attributes) is None:
        return None
    titles = list(table)
    kind, _, column = ("own", "", name) if matching(name, titles) else name.partition("_")
    if (kind not in ("gap", "same") and column != name) or len(places := matching(column, titles)) != 1:
        return None
    column = titles[places[0]]
    if kind == "same":
        _note(events, _level_doubts(name, table[column]))
        codes = pd.factorize(table[column])[0]
        own = np.where(codes < 0, -2, codes)  # Two unknown values are not known to be the same.
        return lambda rows: codes[rows._nodes] == rows.of_sender(lambda node: own[node._nodes])
    values = _numbers(table, column)
    _note(events, table.attrs["labels"].get(column, []))

    def of_node(rows: Candidates) -> np.ndarray:
        found = values[rows._nodes]
        if np.isnan(found).any():
            raise ContextLogitError(
                f"The feature {name} must be finite, but {_unknown(table[column])}. Fill in data.node_table; or "
                "leave those nodes out of it, and set data.drop_unlisted=true to fit without them and their events."
            )
        return found

    return (lambda rows: abs(of_node(rows) - rows.of_sender(of_node))) if kind == "gap" else of_node


def _note(events: Events, notes: list[str]) -> None:
    events.notes += [note for note in notes if note not in events.notes]


def _unknown(values: pd.Series) -> str:
    lacking = values.index[values.isna()]
    return f"{len(lacking):,} of the {len(values):,} nodes have no {values.name!r} ({first_few(lacking, 4)})"


def _level_doubts(name: str, values: pd.Series) -> list[str]:
    notes = []
    if values.isna().any():
        notes.append(
            f"{_unknown(values)}, so {name} counts them as different from everyone, which can weaken it. "
            "data.drop_unlisted=true fits without the nodes that are not in data.node_table."
        )
    if alike := spelt_alike(values.dropna().unique()):
        notes.append(f"{name} counts {alike} as different values. If they are one, give them one spelling.")
    return notes


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    if table[column].dtype.kind not in "biuf":
        cells = table[column]
        text = cells[pd.to_numeric(cells, errors="coerce").isna() & cells.notna()]
        example = f", such as {text.iloc[0]!r:.40} for the node {text.index[0]}" if len(text) else ""
        raise ContextLogitError(
            f"The column {column!r} of data.node_table holds text{example}. Use same_{column}, or make it numbers."
        )
    return table[column].to_numpy(float, na_value=np.nan)

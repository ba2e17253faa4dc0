"""Item rows as a table gives them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contextlogit.errors import ContextLogitError
from contextlogit.reading.table import Table


@dataclass
class TableRows:
    """One entry for each item of each set, in the input's order. Long and wide tables both come to this."""

    sets: np.ndarray  # Each row's place in `set_ids`.
    set_ids: np.ndarray  # (sets,), or (sets, k) for an id of k columns.
    kept: np.ndarray  # Whether the row passes the filter.
    available: np.ndarray  # Whether it is kept and on offer.
    chosen: np.ndarray | None  # Whether it was picked, ranked or counted at all.
    items: np.ndarray | None  # Each row's place in `labels`.
    labels: list[str]
    item_names: list[Any] | None  # The labels in the user's own type.
    # A table with this column for every row. It is handed over, so that its memory can be freed early.
    take_column: Callable[[str], Table]
    where: Callable[[int], str]  # A row's place in the user's table, for a message.
    notes: list[str] = field(default_factory=list)
    stems: dict[str, list[str | None]] | None = None  # Wide: each stem's column for each item.
    other_columns: list[str] = field(default_factory=list)  # Wide: named after a stem, yet no item's.
    outside: np.ndarray | None = None  # Whether the row is the option to choose nothing.
    added: int = 0  # How many such rows, at the end, are not in the table.
    counts: np.ndarray | None = None
    ranks: np.ndarray | None = None  # Infinite for an unranked row.
    worst: np.ndarray | None = None


@dataclass
class SetRows:
    """The available rows of the valid sets, a set's rows together, and sets in order of first appearance."""

    order: np.ndarray | slice  # Picks those rows from the input.
    used: np.ndarray  # For each input row, whether it is among them.
    sets: np.ndarray  # Each set's place in `TableRows.set_ids`.
    ptr: np.ndarray

    def changes_within(self, values: np.ndarray) -> np.ndarray:
        """For values in this order, which differ from the one before them in the same set."""
        changes = np.concatenate([[False], values[1:] != values[:-1]])
        changes[self.ptr[:-1]] = False
        return changes


def check_size(items: int, max_items: int) -> None:
    if items > max_items:
        raise ContextLogitError(
            f"The data has {items:,} item rows, more than data.max_items ({max_items:,}). "
            "Raise that if there is memory for them."
        )


def flags(table: Table, column: str, needed: np.ndarray, key: str) -> np.ndarray:
    """A column of yes and no. Rows that are not `needed` may hold anything, and are no unless yes."""
    values = table.parsed(column)
    yes = values == 1
    table.refuse(column, needed & ~yes & (values != 0), "1/0, yes/no or TRUE/FALSE", f"It is in data.{key}.")
    return yes


def line_finder(table: Table, rows_a_line: int = 1) -> Callable[[int], str]:
    """For `TableRows.where`. It does not keep the table's columns alive."""
    unit, lines, source = table.unit, table.lines, table.source
    return lambda row: f"{unit} {lines[min(row // rows_a_line, len(lines) - 1)]} of {source}"


def id_text(set_id: Any) -> str:
    """A set's id for a message; the parts of one in several columns are joined by `/`."""
    return "/".join(map(str, np.atleast_1d(set_id)))

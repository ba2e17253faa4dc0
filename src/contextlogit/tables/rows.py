"""Item rows as a table gives them, and their grouping into valid sets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.table import Table
from contextlogit.tables.layout import Layout


@dataclass
class TableRows:
    """One entry for each item of each set, in the input's order. Long and wide tables both come to this."""

    sets: np.ndarray  # Each row's place in `set_ids`.
    set_ids: np.ndarray  # (sets,), or (sets, k) for an id of k columns.
    kept: np.ndarray  # Whether the row passes the filter.
    available: np.ndarray  # Whether it is kept and on offer.
    chosen: np.ndarray | None
    items: np.ndarray | None  # Each row's place in `labels`.
    labels: list[str]
    item_names: list[Any] | None  # The labels in the user's own type.
    # A table with this column for every row. It is handed over, so that its memory can be freed early.
    take_column: Callable[[str], Table]
    notes: list[str] = field(default_factory=list)
    stems: dict[str, list[str | None]] | None = None  # Wide: each stem's column for each item.
    other_columns: list[str] = field(default_factory=list)  # Wide: named after a stem, yet no item's.
    outside: np.ndarray | None = None  # Whether the row is the option to choose nothing.
    added: int = 0  # How many such rows, at the end, are not in the table.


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


def group(rows: TableRows, layout: Layout, distinct_items: bool = True) -> SetRows:
    """Leave out unavailable rows, and refuse or drop the sets that are no single choice."""
    if layout.skip_unchosen and rows.chosen is not None:
        made = (np.bincount(rows.sets[rows.chosen], minlength=len(rows.set_ids)) > 0)[rows.sets]
        if (made & rows.kept).any():
            rows.kept, rows.available = rows.kept & made, rows.available & made
    used = rows.available
    if (invalid := _invalid(rows, layout, distinct_items)).any():
        used = used & ~invalid[rows.sets]
    order: np.ndarray | slice = slice(None) if used.all() else np.flatnonzero(used)
    sets = rows.sets[order]
    if (sets[1:] < sets[:-1]).any():
        order = np.flatnonzero(used)[np.argsort(sets, kind="stable")]
    sizes = np.bincount(sets)
    present = np.flatnonzero(sizes)
    return SetRows(order, used, present, np.concatenate([[0], sizes[present].cumsum()]))


def _invalid(rows: TableRows, layout: Layout, distinct_items: bool) -> np.ndarray:
    def count(mask: np.ndarray) -> np.ndarray:
        return np.bincount(rows.sets if mask.all() else rows.sets[mask], minlength=len(rows.set_ids))

    present = count(rows.kept) > 0
    faults = {"an item twice": _repeats(rows) & distinct_items}
    if rows.outside is not None:
        offered = count(rows.available & rows.outside)
        faults["no item but data.outside"] = (offered > 0) & (offered == count(rows.available))
        faults["data.outside twice"] = (offered > 1) & ~faults["an item twice"]
    if rows.chosen is None:
        faults["no available item"] = present & (count(rows.available) == 0)
    else:
        chosen = count(rows.chosen & rows.kept)
        removed = count(rows.chosen & ~rows.kept) > 0
        faults["no chosen item"] = present & (chosen == 0) & ~removed
        faults["a chosen item that data.query removes"] = present & (chosen == 0) & removed
        faults["more than one chosen item"] = chosen > 1
        faults["a chosen item that is unavailable"] = count(rows.chosen & rows.kept & ~rows.available) > 0
    invalid = np.logical_or.reduce(list(faults.values()))
    if not invalid.any():
        return invalid
    key = ", ".join(layout.situation) or "at"
    report = "; ".join(
        f"{sets.sum():,} with {fault} ({key} {first_few(map(id_text, rows.set_ids[sets]))})"
        for fault, sets in faults.items()
        if sets.any()
    )
    share = f"{invalid.sum():,} of {present.sum():,} choice sets"
    if invalid.sum() == present.sum() and rows.chosen is not None:
        raise ContextLogitError(f"No choice set is valid: {report}. Check data.situation and data.choice.")
    hint = ""
    if rows.outside is None and rows.chosen is not None and faults["no chosen item"].any():
        hint = " If choosing nothing was an option, data.outside=none keeps the sets with no chosen item."
    if not layout.drop_invalid:
        remedy = "" if rows.chosen is None else " Mend them, or pass data.drop_invalid=true to leave them out."
        raise ContextLogitError(f"{share} are invalid: {report}.{hint}{remedy}")
    rows.notes.append(f"Dropped {share}: {report}.{hint}")
    return invalid


def _repeats(rows: TableRows) -> np.ndarray:
    repeats = np.zeros(len(rows.set_ids), dtype=bool)
    if rows.items is not None:
        pairs = rows.sets * len(rows.labels)
        pairs += rows.items
        pairs = pairs if rows.available.all() else pairs[rows.available]
        pairs.sort(kind="stable")  # Close to linear when a set's rows lie together.
        repeats[pairs[1:][pairs[1:] == pairs[:-1]] // len(rows.labels)] = True
    return repeats


def id_text(set_id: Any) -> str:
    """A set's id for a message; the parts of one in several columns are joined by `/`."""
    return "/".join(map(str, np.atleast_1d(set_id)))

"""`data.outside`: the option to choose nothing. It has a constant, and its cells are never read."""

import shlex
from dataclasses import replace

import numpy as np

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.reading.table import Table
from contextlogit.tables.rows import SetRows, TableRows


def advice(label: str) -> str:
    typed = shlex.quote(label) if label.isprintable() else "LABEL"
    return f"If it means that nothing was chosen, data.outside={typed} keeps those sets."


def add_rows(rows: TableRows, place: int) -> None:
    """Give each set that lacks one a row with this label, after all the others. It is chosen where none is."""
    assert rows.items is not None and rows.outside is not None
    sets = np.setdiff1d(rows.sets[rows.kept], rows.sets[rows.outside])
    added = np.ones(len(sets), dtype=bool)
    if rows.chosen is not None:
        rows.chosen = np.concatenate([rows.chosen, ~np.isin(sets, rows.sets[rows.chosen])])
    rows.sets, rows.items = np.concatenate([rows.sets, sets]), np.concatenate([rows.items, added * place])
    for mask in ("kept", "available", "outside"):
        setattr(rows, mask, np.concatenate([getattr(rows, mask), added]))
    if rows.worst is not None:
        rows.worst = np.concatenate([rows.worst, ~added])
    rows.added = len(sets)


def report_inferred(rows: TableRows, label: str) -> None:
    """The table never names the option, so a misspelt label must not pass for it."""
    assert rows.chosen is not None and rows.outside is not None
    if not (count := (rows.chosen & rows.outside & rows.kept).sum()):
        others = [each for each in rows.labels if each != label]
        raise ContextLogitError(
            f"data.outside is {label!r}, but no item has that label and every set has a chosen item. "
            f"{suggest(label, others)}"
        )
    if count == (rows.outside & rows.kept).sum():
        raise ContextLogitError("No set has a chosen item, so all would go to data.outside. Check data.choice.")
    rows.notes.append(f"Every set was given the option {label!r}, as the choice of the {count:,} with no other.")


def inside_only(rows: TableRows, groups: SetRows) -> SetRows:
    """The groups with each outside row reading another row of its set.

    So its own cells may hold anything, and it takes its set's weight, chooser and controls.
    """
    if rows.outside is None:
        return groups
    order = np.arange(len(rows.sets))[groups.order]
    outside = rows.outside[order]
    firsts = np.minimum.reduceat(np.where(outside, len(rows.sets), order), groups.ptr[:-1])
    used = (groups.used & ~rows.outside)[: len(rows.sets) - rows.added]
    return replace(groups, order=np.where(outside, firsts.repeat(np.diff(groups.ptr)), order), used=used)


def is_marker(table: Table, column: str, rows: TableRows, groups: SetRows) -> bool:
    """Whether the column is 1 on the outside rows and 0 on the others, and so is their constant already."""
    if rows.outside is None or rows.added:
        return False
    return np.array_equal(table.parsed(column)[groups.used], rows.outside[groups.used])


def own_feature(table: Table, column: str, rows: TableRows, groups: SetRows) -> np.ndarray | None:
    """The values of a column that is 0 on every item and varies on the outside rows, as `age * (item == "none")`."""
    if rows.outside is None or rows.added:
        return None
    values, outside = table.parsed(column)[groups.order], rows.outside[groups.order]
    if not outside.any() or (values[~outside] != 0).any() or len(np.unique(values[outside])) < 2:
        return None
    return table.numbers(column, groups.used)[groups.order]


def trait_notes(column: str, values: np.ndarray, rows: TableRows, label: str | None) -> list[str]:
    """For a feature that is the same on all the items of each set."""
    if rows.added and not values.any():
        return [
            f"Column {column!r} is 0 on every item, and the table has no rows for {label!r} to give it other values. "
            "To let a fact about the chooser shift who opts out, list its own column in data.features."
        ]
    if np.ptp(values) == 0:
        return []
    return [
        f"Column {column!r} is the same on all the items of a set, so its coefficient is for choosing any of them "
        f"against {label!r}. For the effect on opting out, reverse its sign."
    ]


def ignored_values(table: Table, column: str, rows: TableRows, groups: SetRows) -> list[str]:
    """A status quo with a price of its own is an ordinary item."""
    if rows.outside is None or rows.added:
        return []
    values = table.parsed(column)[rows.outside & groups.used]
    if len(np.unique(values[np.isfinite(values)])) < 2:
        return []
    return [f"Column {column!r} varies on the rows of data.outside, which has no features. Those values were not used."]


def hint(table: Table, column: str, rows: TableRows, used: np.ndarray) -> str:
    """For an error about a column that is blank on all the rows of one label, and on no others."""
    if rows.outside is not None or rows.items is None or not (blank := table.missing(column)[used]).any():
        return ""
    label = rows.items[used][blank.argmax()]
    if not np.array_equal(blank, rows.items[used] == label):
        return ""
    name = rows.labels[label]
    return f" If {name!r} is the option to choose nothing, set data.outside={shlex.quote(name)}."

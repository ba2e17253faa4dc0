"""Reading what people answered: `data.choice`, or the columns of counts, ranks and worst items."""

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.reading.table import Table, as_text
from contextlogit.reading.totals import REMEDY, named_total
from contextlogit.tables import answers, outside
from contextlogit.tables.labels import places_among
from contextlogit.tables.layout import Layout
from contextlogit.tables.rows import SetRows, TableRows, flags

_MOST_COUNTED = 2**53  # Past this, float64 cannot tell whole numbers apart.


def read_counts(table: Table, column: str, rows: TableRows) -> None:
    counts = table.parsed(column, truth=False)
    whole = (counts >= 0) & (counts == np.floor(counts)) & (counts < _MOST_COUNTED)
    remedy = "It is in data.count, which says how many chose each item. Write 0 for none, and turn shares into counts."
    table.refuse(column, rows.available & ~whole, "a whole number, 0 or more,", remedy)
    rows.counts = np.where(counts > 0, counts, 0)
    rows.chosen = rows.counts > 0
    _refuse_totals(rows, rows.counts * rows.available)


def _refuse_totals(rows: TableRows, counts: np.ndarray) -> None:
    """An item or a set that is called a total, and counts as many as all the others."""
    names = pd.DataFrame(rows.set_ids).select_dtypes(exclude="number")
    of_sets = [named_total(as_text(names[part])) for part in names]
    found = [np.any(of_sets, axis=0)[rows.sets]] if of_sets else []
    if rows.items is not None:
        found.append(named_total(pd.Series(rows.labels, dtype="str"))[rows.items])
    for named in found:
        if counts[named].any() and counts[named].sum() == counts[~named].sum():
            raise ContextLogitError(f"There is a total on {rows.where(int(named.argmax()))}. {REMEDY}")


def read_ranks(table: Table, column: str, rows: TableRows) -> None:
    ranks = table.parsed(column, truth=False)
    ranked = (ranks >= 1) & np.isfinite(ranks)
    remedy = "It is in data.rank, where 1 is the first place and an unranked item is left blank."
    table.refuse(column, rows.available & ~ranked & ~table.missing(column), "a place, 1 or more,", remedy)
    rows.ranks, rows.chosen = np.where(ranked, ranks, np.inf), ranked


def require_listed_outside(rows: TableRows, layout: Layout) -> None:
    """Counts and ranks do not say where an option that has no rows would stand."""
    if layout.choice is None and layout.outcomes:
        raise ContextLogitError(
            f"data.outside is {layout.outside!r}, but no item has that label. With data.{layout.response} the table "
            f"must list that option as an item, with its {layout.response}. {suggest(layout.outside, rows.labels)}"
        )


def answered(shown: ChoiceSets, rows: TableRows, groups: SetRows, layout: Layout, limits: answers.Limits) -> ChoiceSets:
    """The sets with what was answered to them."""
    assert rows.chosen is not None
    chosen = rows.chosen[groups.order]
    if rows.counts is not None:
        return answers.from_counts(shown, rows.counts[groups.order])
    if rows.ranks is not None:
        return answers.from_ranks(shown, rows.ranks[groups.order], limits)
    if rows.worst is not None:
        return answers.from_best_and_worst(shown, chosen, rows.worst[groups.order], limits)
    if layout.several == "independent":
        return answers.from_independent(shown, chosen, limits)
    if layout.several == "draws":
        return answers.from_draws(shown, chosen)
    return shown.with_chosen(np.flatnonzero(chosen) - groups.ptr[:-1])


def marked_rows(table: Table, column: str, rows: TableRows, key: str) -> np.ndarray:
    """In a long table, the column marks a row, or repeats its item's label on all the rows of the set."""
    # Two labels may be 0 and 1, or yes and no, and pass for marks.
    if rows.items is not None and rows.items.max() == 1 and (marked := _by_label(table, column, rows)) is not None:
        return marked
    try:
        return flags(table, column, rows.available, key)
    except ContextLogitError as error:
        if (marked := _by_label(table, column, rows)) is not None:
            return marked
        _refuse_other_labels(table, column, rows)
        values = table.parsed(column)[rows.available]
        if key == "choice" and (values > 1).any() and not (values < 0).any():
            advice = "If it counts how many chose each item, name it in data.count; if it ranks them, in data.rank."
            raise ContextLogitError(f"{error} {advice}") from None
        raise


def _refuse_other_labels(table: Table, column: str, rows: TableRows) -> None:
    """A column that is the same down each set holds labels, so the fault is a label that no row has."""
    codes, texts = table.distinct(column)
    of_set = np.empty(len(rows.set_ids), dtype=int)
    of_set[rows.sets] = codes
    unknown = (places_among(texts, rows.labels) < 0)[codes] & rows.available
    if (codes == of_set[rows.sets]).all() and 0 < unknown.sum() < 0.9 * rows.available.sum():
        label = texts[codes[unknown.argmax()]]
        remedy = outside.advice(label) if label and rows.outside is None else ""
        table.refuse(column, unknown, f"one of the items {first_few(rows.labels, 12)}", remedy)


def _by_label(table: Table, column: str, rows: TableRows) -> np.ndarray | None:
    """None unless the column holds one label for each set."""
    if rows.items is None:
        return None
    codes, texts = table.distinct(column)
    named = places_among(table.respelt(column, texts, labelled=True), rows.labels)
    named = np.where(named >= 0, named, places_among(texts, rows.labels))[codes]
    of_set = np.empty(len(rows.set_ids), dtype=int)
    of_set[rows.sets[rows.available]] = named[rows.available]
    if ((named < 0) | (named != of_set[rows.sets]))[rows.available].any():
        return None
    return named == rows.items

"""Which of a table's sets hold an answer that can be fitted, and what to say of the others."""

from collections.abc import Iterator

import numpy as np

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.tables.layout import Layout
from contextlogit.tables.rows import SetRows, TableRows, id_text

_NONE_CHOSEN, _SEVERAL_CHOSEN, _TWICE = "no chosen item", "more than one chosen item", "an item twice"


def group(rows: TableRows, layout: Layout, distinct_items: bool = True) -> SetRows:
    """Leave out unavailable rows and sets that say nothing, and refuse or drop the invalid sets."""
    if layout.skip_unchosen and rows.chosen is not None:
        made = (_count(rows, rows.chosen) > 0)[rows.sets]
        if (made & rows.kept).any():
            rows.kept, rows.available = rows.kept & made, rows.available & made
    left_out = _invalid(rows, layout, distinct_items)
    if rows.chosen is not None and layout.response != "choice":
        left_out |= _uninformative(rows, layout, left_out)
    used = rows.available & ~left_out[rows.sets] if left_out.any() else rows.available
    order: np.ndarray | slice = slice(None) if used.all() else np.flatnonzero(used)
    sets = rows.sets[order]
    if (sets[1:] < sets[:-1]).any():
        order = np.flatnonzero(used)[np.argsort(sets, kind="stable")]
    sizes = np.bincount(sets)
    present = np.flatnonzero(sizes)
    return SetRows(order, used, present, np.concatenate([[0], sizes[present].cumsum()]))


def check_set_sizes(rows: TableRows, layout: Layout) -> None:
    """Sets of one row mostly come of a `data.situation` that tells the items apart too."""
    listed = rows.sets[: len(rows.sets) - rows.added]
    if layout.shape == "wide" or len(listed) < 2 or len(rows.set_ids) < len(listed):
        return
    problem = (
        f"Every set has one row. data.situation ({', '.join(layout.situation)}) must have the same value on all the "
        "items that were offered together"
    )
    if layout.outside is not None:
        rows.notes.append(f"{problem}. As it is, each item is a choice between itself and {layout.outside!r}.")
    elif layout.response == "choice" and rows.chosen is not None and rows.chosen.all():
        rows.notes.append(f"{problem}. As it is, no set offers a choice.")
    else:
        raise ContextLogitError(f"{problem}, so leave out any column that differs between them.")


def _count(rows: TableRows, mask: np.ndarray) -> np.ndarray:
    return np.bincount(rows.sets if mask.all() else rows.sets[mask], minlength=len(rows.set_ids))


def _invalid(rows: TableRows, layout: Layout, distinct_items: bool) -> np.ndarray:
    faults = {fault: at for fault, at in _faults(rows, layout, distinct_items) if len(at)}
    invalid = np.zeros(len(rows.set_ids), dtype=bool)
    if not faults:
        return invalid
    invalid[rows.sets[np.concatenate(list(faults.values()))]] = True
    report = "; ".join(_described(rows, layout, np.unique(rows.sets[at]), fault) for fault, at in faults.items())
    first = f" See {rows.where(int(next(iter(faults.values())).min()))}."
    present = int((_count(rows, rows.kept) > 0).sum())
    share, hint = f"{invalid.sum():,} of {present:,} choice sets", ""
    if _SEVERAL_CHOSEN in faults and rows.worst is None:
        hint += (
            " If people could pick several items, data.several=independent or data.several=draws keeps those sets; "
            "leaving them out would bias the coefficients."
        )
    if invalid.sum() == present and rows.chosen is not None:
        key = "choice" if layout.choice else layout.response
        raise ContextLogitError(f"No choice set is valid: {report}. Check data.situation and data.{key}.{hint}{first}")
    if _NONE_CHOSEN in faults and rows.outside is None:
        hint += " If choosing nothing was an option, data.outside=none keeps the sets with no chosen item."
    if not layout.drop_invalid:
        remedy = "" if rows.chosen is None else " Mend them, or pass data.drop_invalid=true to leave them out."
        raise ContextLogitError(f"{share} are invalid: {report}.{hint}{remedy}{first}")
    rows.notes.append(f"Dropped {share}: {report}.{hint}")
    return invalid


def _described(rows: TableRows, layout: Layout, sets: np.ndarray, fault: str) -> str:
    key = ", ".join(layout.situation) or "at"
    return f"{len(sets):,} with {fault} ({key} {first_few(map(id_text, rows.set_ids[sets]))})"


def _faults(rows: TableRows, layout: Layout, distinct_items: bool) -> Iterator[tuple[str, np.ndarray]]:
    """Each fault, with the rows that show it."""

    def rows_of(sets: np.ndarray, among: np.ndarray = rows.kept) -> np.ndarray:
        return np.flatnonzero(sets[rows.sets] & among) if sets.any() else np.zeros(0, dtype=int)

    repeated = _repeated_rows(rows) if distinct_items else np.zeros(0, dtype=int)
    yield _TWICE, repeated
    if rows.outside is not None:
        offered = _count(rows, rows.available & rows.outside)
        yield "no item but data.outside", rows_of((offered > 0) & (offered == _count(rows, rows.available)))
        offered[rows.sets[repeated]] = 0
        yield "data.outside twice", rows_of(offered > 1, rows.outside)
    if rows.chosen is None:
        yield "no available item", rows_of(_count(rows, rows.available) == 0)
        return
    picked = rows.chosen & rows.kept
    if layout.response in ("choice", "best_worst"):
        chosen, removed = _count(rows, picked), _count(rows, rows.chosen & ~rows.kept) > 0
        yield _NONE_CHOSEN, rows_of((chosen == 0) & ~removed)
        yield "a chosen item that data.query removes", rows_of((chosen == 0) & removed)
        yield _SEVERAL_CHOSEN, rows_of(chosen > 1, picked)
    if layout.several and rows.outside is not None:
        yield "both data.outside and an item chosen", rows_of(_count(rows, picked) > 1, picked & rows.outside)
    unavailable = "a ranked item that is unavailable" if layout.rank else "a chosen item that is unavailable"
    yield unavailable, np.flatnonzero(picked & ~rows.available)
    if rows.worst is not None:
        worst = rows.worst & rows.kept
        yield "a best item that is also the worst", np.flatnonzero(worst & picked)
        yield "more than one worst item", rows_of(_count(rows, worst) > 1, worst)
        yield "a worst item that is unavailable", np.flatnonzero(worst & ~rows.available)
        if rows.outside is not None:
            yield "data.outside as the worst item", np.flatnonzero(worst & rows.outside)


def _repeated_rows(rows: TableRows) -> np.ndarray:
    """Those whose item is on an earlier row of their set."""
    if rows.items is None:
        return np.zeros(0, dtype=int)
    pairs = rows.sets * len(rows.labels)
    pairs += rows.items
    pairs = pairs if rows.available.all() else pairs[rows.available]
    pairs.sort(kind="stable")  # Close to linear when a set's rows lie together.
    if not (pairs[1:] == pairs[:-1]).any():
        return np.zeros(0, dtype=int)
    available = np.flatnonzero(rows.available)
    firsts = np.unique((rows.sets * len(rows.labels) + rows.items)[available], return_index=True)[1]
    return np.delete(available, firsts)


def _uninformative(rows: TableRows, layout: Layout, invalid: np.ndarray) -> np.ndarray:
    """Sets that are no mistake, but prefer no item to another. They are left out with a note."""
    assert rows.chosen is not None
    offered, picked = _count(rows, rows.available), _count(rows, rows.chosen & rows.available)
    present, reasons, hint = (offered > 0) & ~invalid, {}, ""
    if rows.worst is not None:
        named = _count(rows, rows.worst & rows.available)
        if not named.any():
            raise ContextLogitError(f"data.worst is {layout.worst!r}, which marks no item in any set.")
        if len(lacking := np.flatnonzero(present & (named == 0))):
            rows.notes.append(f"Only the best was fitted in the sets without a worst: {_ids(rows, lacking)}.")
    elif rows.ranks is not None:
        best, last = np.full(len(offered), np.inf), np.zeros(len(offered))
        np.minimum.at(best, rows.sets[rows.available], rows.ranks[rows.available])
        np.maximum.at(last, rows.sets[rows.available], rows.ranks[rows.available])
        reasons["no item ranked above another"] = present & (best == last)
    else:
        reasons[_NONE_CHOSEN] = present & (picked == 0)
        if layout.several == "independent" and rows.outside is None:
            reasons["every item chosen"] = present & (picked == offered)
        if layout.several and rows.outside is None and reasons[_NONE_CHOSEN].any():
            hint = " To model whether anything is chosen at all, data.outside=none keeps those with no chosen item."
    if (
        layout.count is not None
        and rows.counts is not None
        and (lost := rows.counts[~rows.kept & present[rows.sets]].sum())
    ):
        rows.notes.append(f"data.query removes items that {lost:,.0f} people chose, so those choices are left out.")
    left_out = np.logical_or.reduce([np.zeros_like(present), *reasons.values()])
    report = "; ".join(_described(rows, layout, np.flatnonzero(at), why) for why, at in reasons.items() if at.any())
    if report and np.array_equal(left_out, present):
        raise ContextLogitError(f"No set prefers one item to another: {report}. Check {layout.outcomes[0]!r}.")
    if report:
        rows.notes.append(f"Left out the sets that prefer no item to another: {report}.{hint}")
    return left_out


def _ids(rows: TableRows, sets: np.ndarray) -> str:
    return f"{len(sets):,} (ids {first_few(map(id_text, rows.set_ids[sets]))})"

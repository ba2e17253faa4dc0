"""Which columns of an edge list are the sender, the receiver and the time, where the user has not said."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.dialect import is_date
from contextlogit.reading.numbers import parse_numbers
from contextlogit.reading.table import Column, Source, Table, locate

_TITLES = {
    "source": re.compile(r"\b(from|src|source|sender|caller|origin)(node|user|id|addr|ip|\b)"),
    "target": re.compile(r"\b(to|dst|dest|destination|target|receiver|recipient|callee)(s|node|user|id|addr|ip|\b)"),
    "time": re.compile(r"time\b|stamp|\b(date|time|seconds\b|epoch|when\b|day\b|year\b)|\b(t|ts|at|sent|utc)$"),
}
_WEIGHT_TITLE = re.compile("weight|rating|amount|count|score|value|size|duration", re.IGNORECASE)
_MOST_TRIED = 12  # Columns looked at for the time. Those further right are features.
# Years, a spreadsheet's days, and dates written as YYYYMM, YYYYMMDD or YYYYMMDDHHMMSS.
_DATE_NUMBERS = [(1800, 2100), (25_000, 60_000), *((1900 * scale, 2100 * scale) for scale in (1e2, 1e4, 1e10))]
_FEW_VALUES = 25  # Ratings and counts have no more than this.


@dataclass
class EdgeColumns:
    source: int
    target: int
    time: int
    note: str | None  # What had to be guessed.


def pick_columns(file: Source, given: Mapping[str, Column | None]) -> EdgeColumns:
    """`given` has `source`, `target` and `time`. None is found by title, else by values, else by order."""
    places = {key: _located(file, key, column) for key, column in given.items() if column is not None}
    if len(set(places.values())) < len(places):
        raise ContextLogitError(
            f"data.source, data.target and data.time must be three different columns (got {first_few(given.values())})."
        )
    if len(file.names) < 3:
        _located(file, "time", 2)
    indexed = len(file.names) > 3 and _numbers_the_rows(file)
    free = [place for place in range(indexed, len(file.names)) if place not in places.values()]
    titled = {key: [place for place in free if _has_title(file.names[place], key)] for key in _TITLES}
    ends = [key for key in ("source", "target") if key not in places]
    for key in ends:
        # One title alone is weak: a `source` far to the right may be where the row came from.
        if titled[key] and (all(titled[each] for each in ends) or titled[key][0] in free[:3]):
            places[key] = titled[key][0]
    free = [place for place in free if place not in places.values()]
    unplaced = [key for key in ends if key not in places]
    if "time" not in places:
        usual = 2 if 2 in free and not indexed else free[len(unplaced)]
        places["time"] = _time_place(file, titled["time"] or free, usual)
        free.remove(places["time"])
    for key in unplaced:  # A column keeps its usual role if it is free.
        usual = ("source", "target").index(key)
        places[key] = free.pop(free.index(usual) if len(unplaced) == 1 and usual in free else 0)
    found = [places[key] for key in _TITLES]
    bare = file.names == ["0", "1", "2"]
    sure = given["time"] is not None or places["time"] in titled["time"] or bare
    if sure and (not unplaced or given["time"] is not None or found == [indexed, indexed + 1, indexed + 2]):
        return EdgeColumns(found[0], found[1], found[2], None)
    sender, receiver, time = (file.names[place] for place in found)
    note = (
        f"Columns {sender!r}, {receiver!r} and {time!r} were read as sender, receiver and time; "
        "data.source, data.target and data.time pick others."
    )
    return EdgeColumns(found[0], found[1], found[2], note)


def check_times(file: Source, table: Table, columns: EdgeColumns, asked_for: bool) -> None:
    """Refuse a column that is a weight or a rating by its values; if it was asked for, only say so."""
    if table.is_text(columns.time) or columns.time in table.calendars:
        return
    values, title = table.parsed(columns.time), file.names[columns.time]
    low, high = values.min(), values.max()
    dated = _is_clock(low, high) or any(start <= low <= high < end for start, end in _DATE_NUMBERS)
    if not np.isfinite([low, high]).all() or (low < high and (dated or _is_in_order(values))):
        return
    distinct = len(pd.unique(values))
    titled = _has_title(title, "time")
    few = distinct == 1 or (distinct <= min(_FEW_VALUES, len(values) / 20) and not titled)
    others = [place for place in range(len(file.names)) if place not in (columns.source, columns.target, columns.time)]
    remedy = f"If the times are in another column, name it, as in data.time={others[0]}. " if others else ""
    if few or (_WEIGHT_TITLE.search(title) and not titled):
        held = f"is always {low:g}" if distinct == 1 else f"has {distinct} values in no order, from {low:g} to {high:g}"
        problem = f"Column {title!r} of {file.name} {held}, so it looks like a weight or a rating, not a time."
        if not asked_for:
            raise ContextLogitError(f"{problem} {remedy}data.time={columns.time} uses it all the same.")
        table.notes.append(f"{problem} {remedy}Events with the same time are replayed in file order.")
    elif not (asked_for or titled or columns.note):
        table.notes.append(
            f"Column {title!r} of {file.name} was read as the time, but it is not in order and does not look like "
            f"dates. A weight there would scramble the events. data.time={columns.time} says that it is the time."
        )


def _located(file: Source, key: str, column: Column) -> int:
    try:
        return locate(column, file.names, file.name)
    except ContextLogitError as error:
        raise ContextLogitError(f"data.{key}: {error}") from None


def _numbers_the_rows(file: Source) -> bool:
    """Whether the first column is an index, as pandas and R write, or the events' own ids."""
    title = file.names[0]
    if title in ("", "Unnamed: 0", "rownames"):
        return True
    if any(_has_title(title, key) for key in _TITLES):
        return False
    steps = np.diff(parse_numbers(file.peek([0])[0], "."))
    return len(steps) > _FEW_VALUES and bool((steps == 1).all())


def _has_title(name: str, key: str) -> bool:
    """`sent_at` and `ToNodeId` are read as words. `from_date` is a time, and no sender."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().lower()
    roles = [role for role, pattern in _TITLES.items() if pattern.search(words)]
    return roles == [key] or (key == "time" and key in roles)


def _time_place(file: Source, candidates: list[int], usual: int) -> int:
    """The usual column, unless it does not look like times and just one other does."""
    guess = usual if usual in candidates else candidates[0]
    if len(candidates) == 1:
        return guess
    samples = file.peek([guess, *candidates[:_MOST_TRIED]])
    numbers = {place: parse_numbers(texts, ".") for place, texts in samples.items()}
    clocks = [
        place
        for place, values in numbers.items()
        if len(values) and (_is_clock(values.min(), values.max()) or samples[place].map(is_date).mean() > 0.9)
    ]
    rising = _is_in_order(numbers[guess]) and len(np.unique(numbers[guess])) > _FEW_VALUES
    return clocks[0] if len(clocks) == 1 and not rising else guess


def _is_clock(low: float, high: float) -> bool:
    """Whether these are Unix times from 1973 to 2128, in seconds or a thousandth of them, and so on."""
    return any(1e8 * unit < low <= high < 5e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def _is_in_order(values: np.ndarray) -> bool:
    """Nearly: logs that were merged have a few steps back."""
    steps = np.diff(values)
    return bool(min((steps > 0).sum(), (steps < 0).sum()) <= 0.1 * np.count_nonzero(steps))

"""A column of numbers or dates, as seconds. What can be read in two ways is an error, never a guess."""

import re
import warnings
from numbers import Real

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.reading.table import Column, Table

_UNITS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
}
_ORDERS = ("day-first", "month-first")
FORMATS = ("auto", *_UNITS, "ddhhmmss", *_ORDERS)

_YEAR_LAST = r"^(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2}),?((?:[ T].*)?)$"
_YEAR_FIRST = r"\d{4}[./-]\d{1,2}[./-]\d|\d{4}-\d\d$|\d{8}T\d"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_MONTH_NAMED = rf"{_MONTH}.*\b\d{{4}}\b|\d{{4}}.{_MONTH}|^\d\d?-{_MONTH}-\d\d\b"
_ZONE = r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?:?(?:\d\d)?)$"
_SHORTHANDS = {"%F": "%Y-%m-%d", "%D": "%m/%d/%y", "%T": "%H:%M:%S", "%R": "%H:%M"}  # C has them; pandas does not.
_REMEDY = "Mend the cell, or set data.time to the right column or data.time_format to its format."


def check_format(time_format: str) -> None:
    if time_format not in FORMATS and "%" not in time_format:
        raise ContextLogitError(
            f"There is no data.time_format {time_format!r}. {suggest(time_format, FORMATS)} "
            "A pattern such as '%d/%m/%Y %H:%M' works too."
        )


def is_for_dates(time_format: str) -> bool:
    return time_format in _ORDERS or "%" in time_format


def read_seconds(table: Table, column: Column, time_format: str) -> np.ndarray:
    """float64 seconds; dates count from 1970, in UTC unless they name a zone. Doubts go to `table.notes`."""
    values, dates = table.frame[column], table.stored_dates(column)
    _doubt_precision(table, column)
    if dates is not None and not (column in table.calendars and time_format in _UNITS):
        seconds = _since_1970(pd.to_datetime(dates, utc=True))
    elif values.dtype.kind == "m":
        seconds = values.dt.total_seconds().to_numpy()
    elif is_for_dates(time_format) or (time_format == "auto" and _holds_dates(table, column)):
        seconds = _dates(table, column, time_format)
    else:
        return _numbers(table, column, time_format)
    table.refuse(column, np.isnan(seconds), "a date", _REMEDY)
    return seconds


def moment(key: str, value: object) -> float:
    """One end of a time window: seconds, or a date written year first."""
    if isinstance(value, Real):
        return float(value)
    text = pd.Series([str(value)])
    seconds = _parse(text, "ISO8601")[0]
    if np.isnan(seconds) or not text.str.match(_YEAR_FIRST).all():
        raise ContextLogitError(f"data.{key} must be seconds, or a date such as 2020-03-31 (got {value!r}).")
    return seconds


def dates_in(texts: pd.Series, zoned: bool = False) -> pd.Series | None:
    """Texts as dates; None unless most are. With `zoned` they are in UTC, and otherwise as their clocks show them.

    Raises if they can be read day first or month first.
    """
    if not zoned:
        texts = texts.str.replace(_ZONE, r"\1", regex=True)
    table = Table(texts.to_frame("date"), texts.index)
    seconds, given = _dates(table, "date", "auto"), ~table.missing("date")
    if not given.any() or np.isfinite(seconds[given]).mean() <= 0.5:
        return None
    return pd.Series(pd.to_datetime(np.rint(seconds * 1e6), unit="us", utc=zoned), index=texts.index)


def has_zone(text: str) -> bool:
    """Whether a time of day names its zone."""
    return re.search(_ZONE, text) is not None


def _doubt_precision(table: Table, column: Column) -> None:
    values = table.frame[column]
    narrow = values.dtype.kind == "f" and values.dtype.itemsize < 8
    if narrow and (step := np.spacing(np.float32(values.abs().max()))) > 1:
        table.notes.append(
            f"Column {table.titles.get(column, column)!r} of {table.source} is float32, which is too coarse for these "
            f"times: it holds only multiples of {step:,.0f}, and the {len(values):,} events fall on "
            f"{values.nunique():,} instants. Save the times again from their source, as int64 or float64."
        )


def _holds_dates(table: Table, column: Column) -> bool:
    if not table.is_text(column):
        return False
    sample = table.take(np.arange(0, len(table), max(1, len(table) // 1000)))
    return bool(np.isnan(sample.parsed(column, truth=False)).mean() > 0.5)


def _numbers(table: Table, column: Column, time_format: str) -> np.ndarray:
    values = table.parsed(column, truth=False)
    table.refuse(column, ~np.isfinite(values), "a time as a number", _REMEDY)
    if time_format == "ddhhmmss":
        day, hour, minute, second = values // 10**6, values // 10**4 % 100, values // 100 % 100, values % 100
        impossible = (values < 0) | (hour > 23) | (minute > 59) | (second > 60)
        table.refuse(column, impossible, "a time as DDHHMMSS", _REMEDY)
        return ((day * 24 + hour) * 60 + minute) * 60 + second
    if time_format == "auto" and (other := _likelier_format(values)):
        table.notes.append(
            f"Times were read as seconds, but numbers such as {values[0]:.15g} often mean data.time_format={other}. "
            "Set that key to settle it."
        )
    unit = _UNITS.get(time_format, 1)
    return values * unit if unit >= 1 else values / round(1 / unit)  # Dividing keeps whole seconds whole.


def _likelier_format(values: np.ndarray) -> str | None:
    low, high = values.min(), values.max()
    for pattern, scale in (("%Y%m%d", 1), ("%Y%m%d%H%M%S", 10**6)):
        if 19_000_000 * scale < low <= high < 21_000_000 * scale:
            digits = pd.Series(values[:1000].astype(np.int64)).astype("str")
            if not np.isnan(_parse(digits, pattern)).any():
                return f"'{pattern}'"
    for unit in ("milliseconds", "microseconds", "nanoseconds"):
        if 1e8 < low * _UNITS[unit] <= high * _UNITS[unit] < 5e9:
            return unit
    return "days" if 25_000 < low <= high < 60_000 else None  # A spreadsheet's dates, from 1968 to 2064.


def _dates(table: Table, column: Column, time_format: str) -> np.ndarray:
    codes, texts = table.distinct(column)
    if "%" in time_format:
        pattern = re.sub("%.", lambda found: _SHORTHANDS.get(found[0], found[0]), time_format)
        return _parse(texts.where(texts.str.contains(r"\d")), pattern)[codes]  # pandas would read "now".
    texts = texts.str.replace("[\u00a0\u202f]", " ", regex=True)
    texts = texts.str.replace(r"(?:GMT|UTC)([+-]\d)", r"\1", regex=True)  # pandas reads GMT+2 as 2 behind.
    if (year_last := texts.str.match(_YEAR_LAST)).any():
        parts = texts[year_last].str.extract(_YEAR_LAST)
        texts = texts.mask(year_last, _year_first(parts, time_format, table, column, codes))
    year_first = texts.str.match(_YEAR_FIRST).to_numpy()
    seconds = _parse(texts.where(year_first), "ISO8601")
    # The slow, lenient parser sees only what has a year, a month and no doubt about their order.
    named = texts.str.contains(_MONTH_NAMED, case=False).to_numpy()
    possible = texts.str.match(r"\d{4}[./-](?:0?[1-9]|1[0-2])[./-]").to_numpy()
    rest = np.isnan(seconds) & (named | possible)
    seconds[rest] = _parse(texts[rest], "mixed")
    return seconds[codes]


def _year_first(parts: pd.DataFrame, order: str, table: Table, column: Column, codes: np.ndarray) -> pd.Series:
    """Dates such as 31/03/2020, in parts, rewritten as 2020-03-31."""
    first, second, year = (parts[place].astype(int) for place in range(3))
    short = parts[2].str.len() == 2
    if order == "auto":
        day_first, month_first = (first > 12).sum(), (second > 12).sum()
        order = "day-first" if day_first > month_first else "month-first"
        unsettled = day_first == month_first and (first != second).any()
        if unsettled or (order == "day-first" and short.any() and year.max() <= 31):  # The year may be first.
            remedy = "Set data.time_format to day-first, month-first or a pattern such as '%y/%m/%d'."
            unclear = np.isin(codes, parts.index[(first != second) | short])
            table.refuse(column, unclear, "a date that can be read in one way only", remedy)
    day, month = (parts[0], parts[1]) if order == "day-first" else (parts[1], parts[0])
    year += short * np.where(year < 69, 2000, 1900)  # As strptime does.
    return year.astype("str") + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[3]


def _parse(texts: pd.Series, pattern: str) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _since_1970(pd.to_datetime(texts, format=pattern, utc=True, errors="coerce"))
    except (ValueError, re.error) as error:
        raise ContextLogitError(f"data.time_format {pattern!r} cannot be used: {error}") from error


def _since_1970(dates: pd.Series) -> np.ndarray:
    return (dates.dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")

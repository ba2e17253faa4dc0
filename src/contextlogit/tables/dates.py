"""Comparing dates in an expression, whether they are stored as dates or written as text."""

import re
from typing import Any

import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.dialect import is_date
from contextlogit.reading.times import dates_in, has_zone

_SAMPLE_ROWS = 100


def as_dates(values: list[Any], ordering: bool) -> list[Any]:
    """The sides of a comparison as dates if that is what they are, and otherwise as they came.

    Text that cannot be read for sure is still compared as text for equality, but never put in order.
    """
    stored = any(isinstance(each, pd.Series) and each.dtype.kind == "M" for each in values)
    deciding = [each for each in values if isinstance(each, pd.Series)] if ordering else values
    if not stored and not (deciding and all(map(_looks_like_dates, deciding))):
        return values
    zoned = any(isinstance(each, str) and has_zone(each) for each in values)
    try:
        return [to_dates(each, zoned) for each in values]
    except ValueError:
        if stored or ordering:
            raise
        return values


def to_dates(value: Any, zoned: bool = False) -> Any:
    """A column or a text as dates: in UTC if `zoned`, and otherwise as their own clocks show them."""
    if isinstance(value, pd.Timestamp):
        return to_dates(pd.Series([value]), zoned)[0]
    if isinstance(value, str):
        whole = value + "-01" * (2 - value.count("-")) if re.fullmatch(r"\d{4}(-\d\d?)?", value) else value
        return _read(pd.Series([whole]), zoned)[0] if value else pd.NaT
    if not isinstance(value, pd.Series) or value.dtype.kind not in "MO":
        return value
    if value.dtype.kind == "O":
        return _read(value.astype("str"), zoned)
    return pd.to_datetime(value, utc=True) if zoned else value.dt.tz_localize(None)


def _looks_like_dates(value: Any) -> bool:
    if isinstance(value, pd.Series) and value.dtype.kind == "O":
        sample = value.iloc[:: len(value) // _SAMPLE_ROWS + 1].dropna().astype("str")
        sample = sample[sample.str.contains(r"\d")]
        return bool(len(sample) and sample.map(_looks_like_dates).mean() > 0.9)
    return isinstance(value, str) and (is_date(value) or re.fullmatch(r"\d{4}-(0?\d|1[012])", value) is not None)


def _read(texts: pd.Series, zoned: bool) -> pd.Series:
    example = repr(next(iter(texts.dropna()), ""))[:40]
    try:
        dates = dates_in(texts.str.replace(r"^(\d{4})-?(\d\d)-?(\d\d)$", r"\1-\2-\3", regex=True), zoned)
    except ContextLogitError:
        raise ValueError(f"{example} may be day first or month first. Write dates year first, as 2024-01-31") from None
    if dates is None:
        raise ValueError(f"{example} is no date. Write dates year first, as 2024-01-31")
    if (unread := dates.isna() & texts.str.contains(r"\d", na=False)).any():
        raise ValueError(f"{texts[unread].iloc[0]!r:.40} is no date. Mend that cell")
    return dates

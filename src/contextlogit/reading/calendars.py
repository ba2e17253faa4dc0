"""Dates as Stata and SPSS store them: a count of some unit since some day, which only the column's format names."""

import re
from typing import Literal

import numpy as np
import pandas as pd

Calendar = Literal["milliseconds", "days", "weeks", "months", "quarters", "halves", "spss"]

_STATA: dict[str, Calendar] = {
    "c": "milliseconds",
    "C": "milliseconds",  # Its leap seconds, 27 at most, are ignored.
    "d": "days",
    "w": "weeks",
    "m": "months",
    "q": "quarters",
    "h": "halves",
}
_SPSS = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*")
_MONTHS = {"months": 1, "quarters": 3, "halves": 6}
_DAY = 86_400_000


def calendar_of(display_format: str) -> Calendar | None:
    """What a column with this format counts; None if it holds no dates."""
    if found := re.match(r"%-?(?:t([cCdwmqh])|d)", display_format):
        return _STATA[found[1] or "d"]
    return "spss" if _SPSS.fullmatch(display_format) else None


def to_dates(counts: np.ndarray, calendar: Calendar) -> pd.Series:
    """The moment at which each period begins. NaN is no date."""
    known = np.abs(counts) < 1e15
    counts = np.where(known, counts, 0)
    whole = np.floor(counts).astype(np.int64)
    if calendar == "spss":
        dates = np.datetime64("1582-10-14", "ms") + np.rint(counts * 1000).astype(np.int64)
    elif calendar == "weeks":  # Each of Stata's years has 52, from the 1st of January.
        dates = (np.datetime64("1960", "Y") + whole // 52).astype("M8[ms]") + whole % 52 * 7 * _DAY
    elif calendar in _MONTHS:
        dates = (np.datetime64("1960-01", "M") + whole * _MONTHS[calendar]).astype("M8[ms]")
    else:
        dates = np.datetime64("1960-01-01", "ms") + whole * (_DAY if calendar == "days" else 1)
    return pd.Series(dates).where(known)

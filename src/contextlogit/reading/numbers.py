"""Numbers as people write them: decimal commas, grouped thousands, currency signs, yes and no."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "NULL", "None", ".", "-")
_MISSING = [word.lower() for word in MISSING]
_TRUTH = dict.fromkeys(("yes", "y", "true", "t", "wahr", "vrai", "verdadero"), 1.0) | dict.fromkeys(
    ("no", "n", "false", "f", "falsch", "faux", "falso"), 0.0
)
_CURRENCY = "[$€£¥₹]"
_GAP = "[ '\u2019\u00a0\u202f]"


def _pattern(decimal: str) -> str:
    other = "[,]" if decimal == "." else "[.]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{other}|{_GAP})[0-9]{{3}})+)"
    return rf"[+-]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)"


def _bare(texts: pd.Series) -> pd.Series:
    return texts.str.replace(_CURRENCY, "", regex=True).str.replace("\u2212", "-").str.strip().str.lower()


def is_missing(texts: pd.Series) -> np.ndarray:
    """Which texts stand for no value."""
    return (texts.isna() | texts.str.strip().str.lower().isin(_MISSING)).to_numpy()


def is_mark(texts: pd.Series) -> pd.Series:
    """Which texts are what a program writes for no value, among names. `None` and `-` are often levels."""
    return texts.isin(["NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "\\N", "."])


def parse_numbers(texts: pd.Series, decimal: str) -> np.ndarray:
    """Each text's value with this decimal mark; NaN where it is no number."""
    bare = _bare(texts)
    valid = bare.str.fullmatch(_pattern(decimal)).to_numpy(dtype=bool, na_value=False)
    digits = bare[valid].str.replace("," if decimal == "." else ".", "").str.replace(_GAP, "", regex=True)
    values = np.full(len(texts), np.nan)
    values[valid] = digits.str.replace(",", ".").astype("float64[pyarrow]").to_numpy(dtype=float)
    return values


def parse_truth(texts: pd.Series) -> np.ndarray:
    """1 for yes or TRUE, 0 for no or FALSE, else NaN."""
    return texts.str.strip().str.lower().map(_TRUTH).to_numpy(dtype=float, na_value=np.nan)


def is_yes_or_no(texts: pd.Series) -> bool:
    """Whether all that are not missing say yes or no. F goes with T, and Y with N: F, N and T are three levels."""
    words = set(texts[~is_missing(texts)].str.strip().str.lower())
    return words <= _TRUTH.keys() and not (words & {"t", "f"} and words & {"y", "n"})


def widen(values: np.ndarray) -> np.ndarray:
    """float32 as the float64 of the same decimals, so that its 0.3 is 0.3 and not 0.30000001."""
    decimals = pa.array(values).cast(pa.string()).cast(pa.float64()).to_numpy()
    return np.where(np.abs(values) < 2**24, decimals, values)  # Larger ones are whole, and exact.


def is_unclear(texts: pd.Series) -> np.ndarray:
    """Which texts are one number with a decimal point and another with a decimal comma, such as `1,500`."""
    point, comma = (parse_numbers(texts, mark) for mark in ".,")
    return (point < comma) | (point > comma)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if these texts prove one and not the other."""
    marks = decimal_marks(texts)
    return marks.pop() if len(marks) == 1 else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these texts prove. `1,5` proves a comma, and `1,500` nothing."""
    series = pd.Series(texts, dtype="str")
    point, comma = (~np.isnan(parse_numbers(series, mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}

"""What Stata's and SPSS's value labels say against using a column's codes as amounts."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from contextlogit.errors import first_few
from contextlogit.reading.numbers import parse_numbers, parse_truth

_NO_ANSWER = re.compile(
    r"do(?:es)?\W?n\W?o?t know|\bdk\b|\bn\W?a\b|not (?:applicable|asked|stated|sure|known)|no (?:answer|opinion|resp)"
    r"|unknown|unsure|refus|missing|skipped|prefer not|wei(?:ß|ss) nicht|keine angabe|ne sait pas|no sabe",
    re.IGNORECASE,
)


def doubt(name: str, labels: Mapping[str, str], values: np.ndarray, as_categories: str) -> str | None:
    """A note on a column whose `values` are used as numbers. `as_categories` says how to use its labels instead."""
    codes, texts = parse_numbers(pd.Series(list(labels), dtype="str"), "."), pd.Series(labels.values(), dtype="str")
    telling = np.isin(codes, values) & (parse_numbers(texts, ".") != codes)
    codes, texts = codes[telling], texts[telling]
    if not len(codes):
        return None
    pairs = np.array([f"{code:.15g} = {text}" for code, text in zip(codes, texts, strict=True)])
    if (void := texts.map(_NO_ANSWER.search).notna().to_numpy()).any():
        return (
            f"Column {name!r} has a code that is no amount ({first_few(pairs[void], 3)}), and it was used as a number "
            f"in {np.isin(values, codes[void]).sum():,} rows. Mend or remove those. {as_categories}"
        )
    levels = np.unique(values[np.isfinite(values)])
    if len(levels) == len(codes) == 2:
        low, high = parse_truth(texts)[codes.argsort()]
        if low == 1 and high == 0:
            return (
                f"Column {name!r} has value labels ({first_few(pairs)}); its codes were used, so a positive "
                f"coefficient favours {texts.iloc[codes.argmax()]!r}. {as_categories}"
            )
    if np.isin(levels, [0, 1]).all():
        return None
    return f"Column {name!r} has value labels ({first_few(pairs, 3)}); its codes were used. {as_categories}"

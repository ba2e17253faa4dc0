"""A table as the reader sees it: text cells, for the screen and the page alike."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

MOST_ROWS = 1000
BLANK = "\N{EN DASH}"


@dataclass
class Grid:
    """Plain values only, so that `result.json` can hold it.

    Attributes:
        numeric: which columns are set to the right.
        caption, key: what stands above the table, and how to read it.
        strong: the places of the rows in bold.
        left_out: how many more rows there were.
    """

    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    caption: str = ""
    key: str = ""
    strong: list[int] = field(default_factory=list)
    on_screen: bool = False
    left_out: int = 0

    @classmethod
    def of(
        cls,
        table: pd.DataFrame | list[dict[str, Any]],
        caption: str = "",
        key: str = "",
        strong: Iterable[int] = (),
        on_screen: bool = False,
    ) -> Self:
        """Numbers are rounded for reading, and text is shown as it is. An index that means something is kept."""
        table = pd.DataFrame(table)
        if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
            table = table.reset_index(names=[name or "" for name in table.index.names], allow_duplicates=True)
        columns = [values.tolist() for _, values in table.head(MOST_ROWS).items()]
        return cls(
            [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in table],
            [list(row) for row in zip(*map(_texts, columns), strict=True)],
            [_holds_figures(column, first=place == 0) for place, column in enumerate(columns)],
            caption,
            key,
            [int(place) for place in strong],
            on_screen,
            max(len(table) - MOST_ROWS, 0),
        )


def _holds_figures(column: list[Any], first: bool) -> bool:
    """Text in the first column names the row, even if it is `007`. A word here and there does not make a text."""
    given = [value for value in column if not _is_blank(value)]
    if first and any(isinstance(value, str) for value in given):
        return False
    return 2 * sum(map(_is_number, given)) >= len(given)


def _is_number(value: Any) -> bool:
    """Also for a number that is already text, such as `1,234.5`, `< 1e-300`, `0.18*` or `0.1 to 0.3`."""
    if isinstance(value, str):
        return any(map(str.isdigit, value)) and not set(value.replace(" to ", "")) - set("0123456789.,+-e<>±%*†‡/() ")
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_blank(value: Any) -> bool:
    return value in ("", "-", BLANK) if isinstance(value, str) else pd.api.types.is_scalar(value) and pd.isna(value)


def _texts(values: list[Any]) -> list[str]:
    # Counts become floats as soon as one is missing. They, and prices, get no more decimals than they have.
    floats = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    exact = (decimals for decimals in range(3) if all(round(value, decimals) == value for value in floats))
    decimals = next(exact, None)
    return [_text(value, decimals) for value in values]


def _text(value: Any, decimals: int | None) -> str:
    if isinstance(value, str):
        return value
    if _is_blank(value):
        return BLANK
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    size = abs(float(value))
    if isinstance(value, numbers.Integral):
        decimals = 0
    if decimals is not None and size < 1e15:
        return f"{value:z,.{decimals}f}"
    if size < 0.01:
        return f"{value:.2g}"
    return f"{value:,.2f}" if 100 <= size < 1e15 else f"{value:#.4g}"

"""Cells that hold several ids, as an e-mail's recipients do."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.table import Column, Table, as_text

TargetDelimiter = Literal["semicolon", "pipe", "comma", "slash", "whitespace", "none"]
_BETWEEN = {"semicolon": ";", "pipe": r"\|", "comma": ",", "slash": "/", "whitespace": r"\s+(?:&\s+|and\s+)?"}


def check_delimiter(delimiter: str | None) -> None:
    if delimiter not in (None, "none", *_BETWEEN):
        raise ContextLogitError(
            f"data.target_delimiter must be one of {', '.join(_BETWEEN)} or none (got {delimiter!r})."
        )


def split_cells(table: Table, column: Column, delimiter: str) -> Table:
    """A row for each id in the column's cells, in the order written."""
    parts = _parts(as_text(table.frame[column]).reset_index(drop=True), delimiter)
    table.refuse(column, ~np.isin(np.arange(len(table)), parts.index), "a value")
    split = table.take(parts.index.to_numpy())
    return replace(split, frame=split.frame.drop(columns=[column]).join(parts.reset_index(drop=True).rename(column)))


def refuse_lists(table: Table, column: Column, ids: tuple[np.ndarray, pd.Series], others: pd.Series, role: str) -> None:
    """`Lee, Ann` is one name. `ann, bob` is a list if ann and bob also occur alone, or none of the `others` is so."""
    codes, texts = ids
    if not texts.str.contains(r"[;|,/\s]").any():
        return
    alone = pd.concat([others, texts])
    for name, pattern in _BETWEEN.items():
        if not (joined := texts.str.contains(pattern)).any():
            continue
        parts = _parts(texts[joined], name)
        lists = parts.isin(alone).groupby(level=0).mean() > 0.5
        unlike_others = name not in ("slash", "whitespace") and not others.str.contains(pattern).any()
        if name == "comma" or role == "sender":  # A few firms that are called "Acme, Inc." prove nothing.
            unlike_others = unlike_others and parts.isin(alone).any()
        if unlike_others or lists.sum() > len(lists) / 2:
            remedy = f"data.target_delimiter={name} makes an event for each; none keeps such a cell as one id."
            if role == "sender":
                remedy = "Give each its own row; or data.target_delimiter=none keeps such a cell as one id."
            table.refuse(column, joined.to_numpy()[codes], f"one {role}", remedy)


def _parts(texts: pd.Series, delimiter: str) -> pd.Series:
    """Indexed by their cells. A list may be written as Python or JSON does: `['ann', 'bob']`."""
    bare = texts.str.replace(r"^\[(.*)\]$|^\{(.*)\}$", r"\1\2", regex=True)
    parts = bare.str.split(_BETWEEN[delimiter], regex=True).explode().astype("str").str.strip()
    parts = parts.str.replace(r"""^'(.*)'$|^"(.*)"$""", r"\1\2", regex=True)
    return parts[parts != ""]

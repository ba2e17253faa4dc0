"""Reading more columns of the table that some sets were built from, for what-ifs and for facts about the chooser."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.reading.reader import open_table
from contextlogit.reading.table import Source, Table, as_text
from contextlogit.tables.derive import DerivedSource, Formula
from contextlogit.tables.layout import Layout
from contextlogit.tables.wide import stack


class Request(NamedTuple):
    """A column, or a wide table's stem, and whether it is text whatever it looks like."""

    name: str
    text: bool


class Rereader:
    """Opens the user's frame or file again when a column is first asked for, so that building keeps nothing extra.

    Args:
        opened: gives the table.
        stems: for a wide table, each stem's column for each item. None for a long one.
    """

    def __init__(
        self, opened: Callable[[], AbstractContextManager[Source]], stems: dict[str, list[str | None]] | None
    ) -> None:
        self.opened, self.stems = opened, stems
        self._read: dict[Request, pd.Series] = {}

    def __deepcopy__(self, memo: dict[int, object]) -> "Rereader":
        return self

    def columns(
        self, choices: ChoiceSets, rows: np.ndarray, wanted: Sequence[Request], formulas: list[Formula]
    ) -> pd.DataFrame:
        """For these stored rows, as numbers, dates or text. `formulas` make any columns that a stem stands for."""
        assert choices.labels is not None
        if unread := [each for each in wanted if each not in self._read]:
            self._read_all(unread, formulas, 1 if self.stems is None else len(choices.labels.item_names or ()))
        rows = rows if choices.labels.input_rows is None else choices.labels.input_rows[rows]
        # Rows past the end are an option to choose nothing that the table does not list. They come out blank.
        found = {each.name: self._read[each].reindex(rows).array for each in wanted}
        return pd.DataFrame(found, index=pd.RangeIndex(len(rows)))

    def _read_all(self, wanted: list[Request], formulas: list[Formula], items: int) -> None:
        parts = {each: (self.stems or {}).get(each.name, [each.name] * items) for each in wanted}
        names = [part for each in wanted for part in parts[each] if part is not None]
        text = [part for each in wanted for part in parts[each] if part is not None and each.text]
        with self.opened() as source:
            table = DerivedSource(source, formulas).read(list(dict.fromkeys(names)), text)
        for each in wanted:
            self._read[each] = _typed(table if self.stems is None else stack(table, each.name, parts[each]), each)


def with_file(choices: ChoiceSets, path: Path, layout: Layout, options: dict[str, Any]) -> ChoiceSets:
    """The sets that were just read from this file, now able to read it again."""
    assert choices.labels is not None
    path = path.expanduser().absolute()
    choices.labels.table = Rereader(
        partial(_reopen, path, _stamp(path), layout.landmarks, options), choices.labels.stems
    )
    return choices


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.is_file() else None


def _reopen(
    path: Path, stamp: tuple[int, int] | None, landmarks: list[str], options: dict[str, Any]
) -> AbstractContextManager[Source]:
    if stamp is None or _stamp(path) != stamp:
        raise ContextLogitError(f"More columns of {path} are needed, but it has changed or gone since it was read.")
    return open_table(path, landmarks, **options)


def _typed(table: Table, request: Request) -> pd.Series:
    """Without what only its file could explain, such as a decimal comma."""
    values = table.frame[request.name].reset_index(drop=True)
    if not request.text and (values.dtype.kind in "fM" or isinstance(values.dtype, pd.CategoricalDtype)):
        return values
    if not request.text and not np.isnan(numbers := table.amounts(request.name)).all():
        return pd.Series(numbers)
    texts = as_text(values)
    return texts.mask(texts == "")

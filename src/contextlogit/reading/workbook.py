"""A sheet of an xlsx workbook. It is laid out like a CSV, but a cell that is stored as a number keeps its value."""

import csv
import io
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.reading.delimited import DelimitedSource
from contextlogit.reading.numbers import decimal_mark, is_unclear
from contextlogit.reading.table import Column, Table, locate
from contextlogit.reading.unpack import Content


class WorkbookSource(DelimitedSource):
    """`decimal` is for the cells that hold text, such as `43,5`."""

    def __init__(
        self, content: Content, wanted: Sequence[Column], *, header: bool | None, decimal: str | None, sheet: str | None
    ) -> None:
        self._book, self.name, self.sheet = content.file, content.name, sheet
        self._fractions: dict[int, list[int]] = defaultdict(list)  # By column, the rows that store a fraction.
        self._valueless: set[int] = set()  # The columns with a cell that is there, but stores nothing.
        with self._open(values=True) as (page, titles):
            if sheet is None and len(titles) > 1:
                content.notes.append(f"Read sheet {titles[0]!r} of {self.name}; data.sheet picks another.")
            content.replace(self._lines(page))
        _pad_lines(content)
        super().__init__(content, wanted, header=header, delimiter=",", decimal=decimal, unit="row")

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        table = super().read(columns, columns)
        places = {column: locate(column, self.names, self.name) for column in columns}
        stored = {column: np.isin(table.lines, self._fractions[place]) for column, place in places.items()}
        numeric = [column for column in places if column not in text]
        if self.decimal is None and numeric:
            typed = pd.concat([table.frame[column][~stored[column]] for column in numeric]).drop_duplicates()
            table.decimal = decimal_mark(typed)
            if table.decimal is None and any(stored[column].any() for column in numeric):
                table.decimal = "."
                if (unclear := is_unclear(typed)).any():
                    table.notes.append(
                        f"{self.name} has numbers stored as text, such as {typed[unclear].iloc[0]!r}. They were read "
                        "with a decimal point; data.decimal=comma reads them the other way."
                    )
        for column in places:
            _keep_numbers(table, column, stored[column], as_text=column in text)
        zeros = {places[each] for each in numeric if not table.is_text(each) and not table.frame[each].any()}
        if note := self._uncalculated(self._valueless & {*places.values()}, zeros):
            table.notes.append(note)
            self.content.notes.append(note)
        return table

    def _lines(self, page: Any) -> Iterator[bytes]:
        for row, cells in enumerate(page.iter_rows(), 1):
            for place, cell in enumerate(cells):
                if isinstance(cell.value, float):
                    self._fractions[place].append(row)
                elif cell.value is None and _is_valueless(cell):
                    self._valueless.add(place)
            yield _csv_line(cell.value for cell in cells)

    def _uncalculated(self, valueless: set[int], zeros: set[int]) -> str | None:
        """A program that writes formulas without working them out stores nothing for them, or 0."""
        if not valueless | zeros:
            return None
        with self._open(values=True) as (values, _), self._open(values=False) as (formulas, _):
            found = [
                (formula.coordinate, "no stored value" if cell.value is None else "the stored value 0")
                for row in zip(values.iter_rows(), formulas.iter_rows(), strict=True)
                for place, (cell, formula) in enumerate(zip(*row, strict=True))
                if formula.data_type == "f" and (place in zeros or (place in valueless and _is_valueless(cell)))
            ]
        if not found:
            return None
        return (
            f"Cell {found[0][0]} of {self.name} is a formula with {found[0][1]} ({len(found):,} such in all). Formulas "
            "are not worked out here: open the workbook in Excel or LibreOffice, recalculate it, and save it."
        )

    @contextmanager
    def _open(self, values: bool) -> Iterator[tuple[Any, list[str]]]:
        """The sheet, with its formulas or their stored values, and the titles of all that are visible."""
        import openpyxl

        try:
            with warnings.catch_warnings(action="ignore"):  # They are about styles, which are not read.
                book = openpyxl.load_workbook(self._book, read_only=True, data_only=values)
                titles = [each.title for each in book.worksheets if each.sheet_state == "visible"]
                if self.sheet is not None and self.sheet not in book.sheetnames:
                    raise ContextLogitError(f"{self.name} has no sheet {self.sheet!r}. {suggest(self.sheet, titles)}")
                page = book[self.sheet or titles[0]]
                page.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
                yield page, titles
        except ContextLogitError:
            raise
        except Exception as error:  # openpyxl has no error type of its own.
            raise ContextLogitError(f"{self.name} could not be read as an xlsx workbook: {error}") from error


def _is_valueless(cell: Any) -> bool:
    """A formula that gave "" has the type of a text, and a cell that is not there has no row."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _keep_numbers(table: Table, column: Column, stored: np.ndarray, as_text: bool) -> None:
    """Make the column numbers if all its cells are. Otherwise spell the `stored` ones as the table will read them."""
    cells = table.frame[column]
    if not as_text:
        typed = replace(table, frame=cells.mask(stored, "0").to_frame(column))
        values = typed.parsed(column, truth=False)
        values[stored] = cells[stored].astype(float)
        if not np.isnan(values).all() and np.array_equal(np.isnan(values), typed.missing(column)):
            table.frame[column] = values
            return
    if table.decimal == "," and (is_unclear(cells).any() or cells.str.contains(",").any()):
        table.frame[column] = cells.mask(stored, cells.str.replace(".", ","))


def _pad_lines(content: Content) -> None:
    """A sheet leaves out the empty cells at the end of a row."""

    def rows() -> Iterator[list[str]]:
        content.file.seek(0)
        return (next(csv.reader([line.decode()])) for line in content.file)

    width = max(map(len, rows()), default=0)
    content.replace(_csv_line(row + [""] * (width - len(row))) for row in rows())


def _csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow("" if cell is None else " ".join(str(cell).splitlines()) for cell in cells)
    return line.getvalue().encode()

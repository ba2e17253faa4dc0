"""The one reader of users' files: CSV, TSV, whitespace, Parquet, xlsx, Stata and SPSS, compressed or not."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from contextlogit.errors import ContextLogitError
from contextlogit.reading.delimited import DelimitedSource
from contextlogit.reading.dialect import DELIMITERS
from contextlogit.reading.statistical import StatisticalSource, program_of
from contextlogit.reading.table import Column, Source, Table, as_text, locate, order_of
from contextlogit.reading.unpack import Content
from contextlogit.reading.workbook import WorkbookSource

Delimiter = Literal["comma", "semicolon", "tab", "pipe", "whitespace"]
Decimal = Literal["point", "comma"]
_DECIMALS = {"point": ".", "comma": ","}


def read_table(
    path: str | Path,
    columns: Sequence[Column] | None = None,
    *,
    text: Collection[Column] = (),
    header: bool | None = None,
    delimiter: Delimiter | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read some columns of a file. Its format is told from its content, never from its name.

    Args:
        columns: names or 0-based positions, which are also the keys of the result's `frame`. All if None.
        text: those of them that stay text. The others become numbers if all their cells are numbers or
            missing, so dates stay text too, unless Parquet stores them as dates.
        header, delimiter, decimal, encoding: detected if None.
        sheet: which sheet of a workbook; the first if None.
    """
    with open_table(
        path,
        columns or (),
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    ) as source:
        return source.read(source.names if columns is None else columns, text)


@contextmanager
def open_table(
    path: str | Path,
    wanted: Sequence[Column] = (),
    *,
    header: bool | None = None,
    delimiter: Delimiter | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    short_header: bool = False,
) -> Iterator[Source]:
    """A file whose names can be seen before any column is read. `wanted` columns help to find its header.

    With `short_header`, rows may run on past the last title. Otherwise that is an error, since a stray
    delimiter in every row would shift the columns.
    """
    for key, value, known in (("delimiter", delimiter, DELIMITERS), ("decimal", decimal, _DECIMALS)):
        if value is not None and value not in known:
            raise ContextLogitError(f"data.{key} must be one of {', '.join(known)} (got {value!r}).")
    mark = _DECIMALS[decimal] if decimal else None
    with ExitStack() as stack:
        content = Content(Path(path).expanduser(), stack)
        try:
            if content.head(4) == b"PAR1":
                yield ParquetSource(content, mark)
            elif program := program_of(content.head()):
                yield StatisticalSource(content, program, encoding, mark)
            elif content.head(4) == b"PK\x03\x04":
                yield WorkbookSource(content, wanted, header=header, decimal=mark, sheet=sheet)
            else:
                content.to_utf8(encoding)
                between = DELIMITERS[delimiter] if delimiter else None
                yield DelimitedSource(
                    content, wanted, header=header, delimiter=between, decimal=mark, short_header=short_header
                )
        except ContextLogitError as error:
            # A guessed sheet or encoding may be the cause.
            error.args = (" ".join([str(error), *dict.fromkeys(content.notes)]),)
            raise


@contextmanager
def open_text(path: Path) -> Iterator[IO[bytes]]:
    """A text file that is no table, unpacked and in UTF-8."""
    with ExitStack() as stack:
        content = Content(path, stack)
        content.to_utf8(None)
        content.file.seek(0)
        yield content.file


class ParquetSource(Source):
    """A Parquet file, read a column at a time."""

    def __init__(self, content: Content, decimal: str | None) -> None:
        self.content, self.name, self.decimal = content, content.name, decimal
        with self._errors():
            self.file = pq.ParquetFile(content.file)
        self.names = self.file.schema_arrow.names
        self.groups = [self.file.metadata.row_group(place) for place in range(self.file.num_row_groups)]

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        titles = {column: self.names[locate(column, self.names, self.name)] for column in columns}
        rows = self.file.metadata.num_rows
        if rows == 0:
            raise ContextLogitError(f"{self.name} is empty: it has no rows.")
        self.check_rows(rows)
        self.content.check_size(sum(group.total_byte_size for group in self.groups))
        self.content.check_size(rows * len(titles) * 8)  # A run of equal values is stored as one.
        found, orders = {}, {}
        for column, title in titles.items():
            with self._errors():
                values = self._column(title).to_pandas()
            found[column] = as_text(values) if column in text else values
            if order := order_of(values):
                orders[column] = order
        frame = pd.DataFrame(found, copy=False)
        return Table(frame, np.arange(1, rows + 1), self.name, "row", titles, self.decimal, orders=orders)

    def _column(self, title: str) -> pa.ChunkedArray:
        kind = self.file.schema_arrow.field(title).type
        if pa.types.is_nested(kind):
            raise ContextLogitError(f"Column {title!r} of {self.name} must have one value in a cell (got {kind}).")
        place = [column.path for column in self.file.schema].index(title)
        chunks = [group.column(place) for group in self.groups]
        if not all(chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page for chunk in chunks):
            return self.file.read([title]).column(0)
        # A repeated text is stored once, so measure the column before it is spelt out.
        coded = pq.ParquetFile(self.content.file, read_dictionary=[title]).read([title]).column(0)
        if pa.types.is_dictionary(coded.type):
            lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in coded.chunks)
            self.content.check_size(sum(pc.sum(each).as_py() or 0 for each in lengths))
        return coded.cast(kind)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise ContextLogitError(f"{self.name} could not be read as Parquet: {error}") from error

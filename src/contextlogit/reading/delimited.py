"""Delimited text, parsed by pyarrow a block at a time, with every line accounted for."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.dialect import count_cells, is_comment, sniff
from contextlogit.reading.numbers import MISSING, decimal_mark
from contextlogit.reading.table import Column, Source, Table, locate
from contextlogit.reading.unpack import Content

BLOCK_BYTES = 2**21  # Small enough for the processor's cache, since each block is passed over several times.
LINE_BYTES = 2**24
_SAMPLE_BYTES = 2**20

Parsed = tuple[pa.Table, np.ndarray]  # Rows, and the line that each begins on.


class _NotNumbers(Exception):
    """The column at position `args[0]` holds something that pyarrow cannot read as a number."""


class DelimitedSource(Source):
    """CSV, TSV or columns between spaces, in UTF-8."""

    def __init__(
        self,
        content: Content,
        wanted: Sequence[Column],
        *,
        header: bool | None,
        delimiter: str | None,
        decimal: str | None,
        short_header: bool = False,
        unit: str = "line",
    ) -> None:
        self.content, self.name, self.decimal, self.unit = content, content.name, decimal, unit
        head = content.head(_SAMPLE_BYTES)
        lines = head.decode(errors="replace").split("\n")
        if len(head) == _SAMPLE_BYTES and len(lines) > 1:
            lines.pop()
        self.dialect = sniff([line.rstrip("\r") for line in lines], self.name, wanted, header, delimiter, short_header)
        self.names = self.dialect.names
        self._like_rows: list[int] = []  # The lines of comments that would pass for rows.

    def peek(self, places: Sequence[int]) -> dict[int, pd.Series]:
        return {place: pd.Series([row[place] for row in self.dialect.sample], dtype="str") for place in places}

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        places = {column: locate(column, self.names, self.name) for column in columns}
        worded = {places[column] for column in places if column in text}
        samples = {place: [row[place] for row in self.dialect.sample] for place in set(places.values()) - worded}
        decimal = self.decimal or decimal_mark([cell for cells in samples.values() for cell in cells])
        # In a file with semicolons 1.500 may be fifteen hundred: all the text is needed to tell.
        unsettled = decimal is None and self.dialect.delimiter == ";"
        worded |= {
            place
            for place, cells in samples.items()
            if unsettled or any(re.search(r"[^\d.,eE+-]", cell) for cell in cells if cell not in MISSING)
        }
        while True:
            try:
                arrays, lines = self._parse(sorted(set(places.values())), worded, decimal or ".")
                break
            except _NotNumbers as error:
                worded.add(error.args[0])
        frame = pd.DataFrame({column: arrays[place] for column, place in places.items()}, copy=False)
        titles = {column: self.names[place] for column, place in places.items() if self.dialect.has_header}
        table = Table(frame, lines, self.name, self.unit, titles, decimal, [*self.content.notes, *self.dialect.notes])
        if self._like_rows:
            table.notes.append(
                f"Skipped {self.unit} {first_few(self._like_rows)} of {self.name}: a leading # or % and a space "
                "mark a comment. If these are rows, put their first cell in quotes."
            )
        numeric = [column for column in places if column not in text]
        if unsettled and numeric:
            table.decimal = decimal_mark(pd.concat([table.distinct(column)[1] for column in numeric]))
        for column in numeric:
            if unsettled and table.decimal is None:
                table.refuse_unclear(column, *table.distinct(column), ".")
            _to_numbers_if_all_are(table, column)
        return table

    def _parse(self, places: list[int], worded: set[int], decimal: str) -> tuple[dict[int, pd.Series], np.ndarray]:
        types = {str(place): pa.large_string() if place in worded else pa.float64() for place in places}
        options = arrow_csv.ConvertOptions(
            include_columns=list(types), column_types=types, null_values=MISSING, decimal_point=decimal
        )
        # Numbers go straight to their final arrays, so that a wide table is never held twice.
        capacity = min(self._count_lines(), self.max_rows)
        numbers = {place: np.empty(capacity) for place in places if place not in worded}
        texts: dict[int, list[pa.Array]] = {place: [] for place in places if place in worded}
        lines, count = np.empty(capacity, np.int32 if capacity < 2**31 else np.int64), 0
        for part, numbered in _ahead(partial(self._parse_block, options), self._blocks()):
            rows = slice(count, count + len(part))
            self.check_rows(rows.stop)
            for place, values in numbers.items():
                values[rows] = part[str(place)].to_numpy()
            for place, chunks in texts.items():
                chunks += part[str(place)].chunks
            lines[rows], count = numbered, rows.stop
        if count == 0:
            raise ContextLogitError(f"{self.name} is empty: it has no rows below its header.")
        arrays = {place: pd.Series(values[:count], copy=False) for place, values in numbers.items()}
        arrays |= {place: pd.Series(pa.chunked_array(chunks), dtype="str") for place, chunks in texts.items()}
        return arrays, lines[:count]

    def _count_lines(self) -> int:
        file, count = self.content.file, 1
        file.seek(0)
        while chunk := file.read(2**20):
            count += _count(chunk, "\n")
        return count

    def _blocks(self) -> Iterator[tuple[bytes, np.ndarray]]:
        """Whole rows, without comments and blank lines, and the number of each line that is left."""
        file, line = self.content.file, self.dialect.skip + 1
        file.seek(0)
        self._like_rows = []
        for _ in range(self.dialect.skip):
            file.readline()
        while block := file.read(BLOCK_BYTES):
            rest = [rest_of_line(file, self.name)]
            quotes = rest[0].count(b'"') + (_count(block, '"') if b'"' in block else 0)
            for _ in range(1000 * (quotes % 2)):  # Do not stop within a quoted cell.
                rest.append(rest_of_line(file, self.name))
                if rest[-1].count(b'"') % 2:
                    break
            block = self._tidy(b"".join([block, *rest]))
            codes = np.frombuffer(block, np.uint8)
            ends = np.flatnonzero(codes == ord("\n")) + 1
            starts = np.concatenate([[0], ends[:-1]])
            kept = self._is_data(block, starts, ends, line)
            if kept.all():
                yield block, np.arange(line, line + len(kept))
            elif kept.any():
                yield codes[np.repeat(kept, ends - starts)].tobytes(), line + np.flatnonzero(kept)
            line += len(ends)

    def _tidy(self, block: bytes) -> bytes:
        block = block if block.endswith(b"\n") else block.removesuffix(b"\x1a") + b"\n"
        delimiter = self.dialect.delimiter.encode()
        if delimiter == b" ":
            return single_spaced(block)
        if b'"' in block and b' "' in block:  # pyarrow only sees a quote that starts its cell.
            return re.sub(re.escape(delimiter) + rb' +"(?=[^"\r\n' + delimiter + b"])", delimiter + b'"', block)
        return block

    def _is_data(self, block: bytes, starts: np.ndarray, ends: np.ndarray, first_line: int) -> np.ndarray:
        delimiter, codes = self.dialect.delimiter, np.frombuffer(block, np.uint8)
        first = codes[starts]
        kept = (first != ord("\n")) & (first != ord("\r"))
        doubtful = np.logical_or.reduce([first == code for code in b"#% \t" + delimiter.encode()])
        quoted = np.flatnonzero(first == ord('"'))
        doubtful[quoted] = codes[starts[quoted] + 1] == ord('"')
        like_rows = []
        for row in np.flatnonzero(doubtful):
            line = block[starts[row] : ends[row]].decode(errors="replace")
            blank = not line.replace('""', "").strip(" \t\r\n" + delimiter)
            kept[row] = not (blank or is_comment(line, delimiter, len(self.names)))
            below_the_top = self.dialect.has_header or first_line > 1 or kept[:row].any()
            if not (kept[row] or blank) and below_the_top and count_cells(line, delimiter) == len(self.names):
                like_rows.append(int(row))
        if not kept.all() and b'"' in block:
            self._keep_quoted_lines(block, starts, ends, kept)
        self._like_rows += [first_line + row for row in like_rows if not kept[row]]
        return kept

    def _keep_quoted_lines(self, block: bytes, starts: np.ndarray, ends: np.ndarray, kept: np.ndarray) -> None:
        """Within a quoted cell, no line is blank or a comment."""
        opens = re.compile(rb'(?:^|%b)"(?:[^"]|"")*+\Z' % re.escape(self.dialect.delimiter.encode()))
        odd = np.logical_xor.reduceat(np.frombuffer(block, np.uint8) == ord('"'), starts)
        opened = None
        for row in np.flatnonzero(odd):
            if opened is not None:
                kept[opened : row + 1], opened = True, None
            elif kept[row] and opens.search(block[starts[row] : ends[row]]):
                opened = row

    def _parse_block(self, options: arrow_csv.ConvertOptions, block: bytes, lines: np.ndarray) -> Parsed:
        names = [str(place) for place in range(len(self.names))]
        try:
            part = arrow_csv.read_csv(
                pa.py_buffer(block),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                arrow_csv.ParseOptions(delimiter=self.dialect.delimiter, newlines_in_values=b'"' in block),
                options,
            )
        except pa.ArrowInvalid as error:
            if found := re.match(r"In CSV column #(\d+): .*conversion error to double", str(error)):
                raise _NotNumbers(int(found[1])) from None
            self._row_lines(block, lines)
            raise ContextLogitError(f"{self.name} could not be read: {str(error)[:200]}") from error
        if len(part) != len(lines):
            lines = self._row_lines(block, lines)
        if not block.isascii() or any(space in block for space in b" \t" if chr(space) != self.dialect.delimiter):
            for place, column in enumerate(part.columns):
                if column.type != pa.float64():
                    part = part.set_column(place, part.field(place), pc.utf8_trim_whitespace(column))
        return part, lines

    def _row_lines(self, block: bytes, lines: np.ndarray) -> np.ndarray:
        """The first line of each row, slowly. Raises for a row of the wrong length or an open quote."""
        text = io.StringIO(block.decode(errors="replace"), newline="\n")
        reader = csv.reader(text, delimiter=self.dialect.delimiter, strict=True)
        firsts, done = [], 0
        try:
            for cells in reader:
                if len(cells) != len(self.names):
                    raise ContextLogitError(
                        f"Expected {len(self.names)} fields on {self.unit} {lines[done]} of {self.name} "
                        f"(got {len(cells)}: {self.dialect.delimiter.join(cells)[:80]!r}). "
                        "Mend the line, or set data.delimiter if the columns were split wrongly."
                    )
                firsts.append(done)
                done = reader.line_num
        except csv.Error as error:
            raise ContextLogitError(
                f"A quote is left open or a line break is misplaced on {self.unit} {lines[done]} of {self.name}."
            ) from error
        return lines[firsts]


def _ahead(work: Callable[..., Parsed], blocks: Iterator[tuple[bytes, np.ndarray]]) -> Iterator[Parsed]:
    """Each block's result in turn, while the next few are worked on by as many threads as pyarrow may use."""
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        pending: deque[Future[Parsed]] = deque()
        for block in blocks:
            pending.append(pool.submit(work, *block))
            if len(pending) >= 2 * pa.cpu_count() - 1:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


def rest_of_line(file: IO[bytes], name: str) -> bytes:
    """What is left of the line that the file stands in, within a bound."""
    line = file.readline(LINE_BYTES)
    if len(line) == LINE_BYTES:
        raise ContextLogitError(f"{name} has a line of over {LINE_BYTES // 2**20} MB.")
    return line


def _count(block: bytes, character: str) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def single_spaced(block: bytes) -> bytes:
    """Lines with one space between their cells, and none at either end."""
    block = block.replace(b"\t", b" ").replace(b"\r\n", b"\n")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").removeprefix(b" ")


def _to_numbers_if_all_are(table: Table, column: Column) -> None:
    """Convert numbers that pyarrow could not, such as `$1,200.50`, so that a row filter can compare them."""
    if table.is_text(column):
        values = table.parsed(column, truth=False)
        if not np.isnan(values).all() and np.array_equal(np.isnan(values), table.missing(column)):
            table.frame[column] = values

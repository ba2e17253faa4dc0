"""How a text table is laid out, judged from its first lines: the delimiter, the header, the first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from contextlogit.errors import ContextLogitError
from contextlogit.reading.numbers import MISSING
from contextlogit.reading.table import Column, fold

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": " "}
_SAMPLE_ROWS = 300


class Record(NamedTuple):
    line: int  # Its first line, counted from 1.
    end: int  # Its last: a quoted cell may run over several.
    cells: list[str]


@dataclass
class Dialect:
    delimiter: str  # A space stands for any run of spaces and tabs.
    names: list[str]  # The positions, as text, if there is no header.
    has_header: bool
    skip: int  # The number of lines above the data.
    sample: list[list[str]]  # The first rows.


def is_comment(line: str, delimiter: str, width: int | None = None) -> bool:
    """Whether a line is a comment. `#rust,#go,5` is not, if the table has three columns."""
    text = line.strip()
    if not text.startswith(("#", "%")):
        return False
    if text.lstrip("#%")[:1] in ("", " "):
        return True
    return width is not None and count_cells(line, delimiter) != width


def count_cells(line: str, delimiter: str) -> int:
    """How many cells one line has. A delimiter within quotes parts none."""
    bare = re.sub(r'"[^"]*"', "_", line)
    return len(bare.split(None if delimiter == " " else delimiter))


def sniff(
    lines: list[str], source: str, wanted: Sequence[Column], header: bool | None, delimiter: str | None
) -> Dialect:
    """The layout of a file that begins with these lines, and should have the wanted columns."""
    names = {fold(column) for column in wanted if isinstance(column, str)}
    if delimiter is None:
        least = max([2] + [column + 1 for column in wanted if isinstance(column, int)])
        delimiter = max(DELIMITERS.values(), key=lambda each: _merit(lines, each, names, least))
    records = _records(lines, delimiter)
    if not records:
        raise ContextLogitError(f"{source} is empty: it has no rows.")
    width = _width(records)
    top = None
    if header is not False:
        top = _named_header(lines, records, delimiter, names)
        records = [each for each in records if not is_comment(lines[each.line - 1], delimiter, width)]
        top = top or _header(records, width, certain=bool(header or names))
    if top is None:
        return Dialect(delimiter, [str(place) for place in range(width)], False, 0, _cells(records, width))
    below = [record for record in records if record.line > top.end]
    titles = top.cells
    if len(titles) == width - 1 and len(rows := _cells(below, width)) == len(below):
        if all(_is_untitled(row[-1]) for row in rows):
            titles = [*titles, ""]
        elif delimiter in " \t" and len({row[0] for row in rows}) == len(rows):  # R's row names have no title.
            titles = ["", *titles]
    return Dialect(delimiter, titles, True, top.end, _cells(below, len(titles)))


def _records(lines: list[str], delimiter: str) -> list[Record]:
    kept = ("" if is_comment(line, delimiter) else line for line in lines)
    if delimiter == " ":
        kept = (" ".join(line.split()) for line in kept)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    records: list[Record] = []
    end = 0
    try:
        for cells in reader:
            start, end = end + 1, reader.line_num
            if any(stripped := [cell.strip() for cell in cells]):
                records.append(Record(start, end, stripped))
            if len(records) == _SAMPLE_ROWS:
                break
    except csv.Error:  # An open quote. Reading the rows reports it with its line.
        pass
    return records


def _width(records: list[Record]) -> int:
    """The commonest number of cells; of two that are as common, the larger."""
    counts = Counter(len(record.cells) for record in records)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _cells(records: list[Record], width: int) -> list[list[str]]:
    return [record.cells for record in records if len(record.cells) == width]


def _found(record: Record, names: set[str]) -> int:
    return len(names.intersection(map(fold, record.cells)))


def _merit(lines: list[str], delimiter: str, names: set[str], least: int) -> tuple[float, ...]:
    records = _records(lines, delimiter)
    width = _width(records)
    share = len(_cells(records, width)) / max(len(records), 1)
    found = max((_found(record, names) for record in records[:30]), default=0)
    # Spaces also occur within cells, so they only count when nothing else splits the lines evenly.
    return width > 1, width >= least and share >= 0.5, delimiter != " " and share > 0.8, found, share


def _named_header(lines: list[str], records: list[Record], delimiter: str, names: set[str]) -> Record | None:
    """The line that has the most of the wanted names. NumPy writes it as a comment."""
    above = [re.sub(r"^\s*[#%]+", "", line) for line in lines[: records[0].end]]
    comments = [each for each in _records(above, delimiter) if len(each.cells) == _width(records)]
    candidates = records[:30] + comments
    best = max(candidates, key=lambda each: (_found(each, names), sum(map(bool, each.cells)) > 1))
    return best if _found(best, names) else None


def _is_untitled(last: str) -> bool:
    """Whether a row's last cell only follows a stray delimiter, or is the time of day that a space cut from a date."""
    return re.fullmatch(r"(\d\d?:\d\d.*)?", last) is not None


def _header(records: list[Record], width: int, certain: bool) -> Record | None:
    """The first full line, if it has words above the columns of numbers or dates."""
    full = [each for each in records if len(each.cells) == width and sum(map(bool, each.cells)) > width / 2]
    if certain or not full:
        return (full or records)[0] if certain and records else None
    top, rows = full[0], _cells(full[1:], width)
    above = [
        title for place, title in enumerate(top.cells) if sum(_is_figure(row[place]) for row in rows) > 0.9 * len(rows)
    ]
    return top if any(title not in MISSING for title in above) and not any(map(_is_figure, above)) else None


def _is_figure(cell: str) -> bool:
    return re.match(r"[+-]?[.,]?\d|[A-Za-z]{3,9}[.,]? \d.*\d{4}", cell) is not None

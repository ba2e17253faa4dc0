"""How a text table is laid out, judged from its first lines: the delimiter, the header, the first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from contextlogit.errors import ContextLogitError
from contextlogit.reading.numbers import MISSING
from contextlogit.reading.table import Column, fold

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "whitespace": " "}
_SAMPLE_ROWS = 300
_DATE = re.compile(
    r"^\d{4}[./-]\d\d?[./-]\d|^\d\d?[./-]\d\d?[./-]\d\d(\d\d)?(?![\d.])|^\d{8}T\d"
    r"|[^\W\d]{3}[.,]? \d.*\b\d{4}\b|\b\d\d?\.?[ -][^\W\d]{3,9}[ -]\d\d"
)
_CLOCK = re.compile(r"\b\d\d?:\d\d\b")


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
    notes: list[str] = field(default_factory=list)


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
    lines: list[str],
    source: str,
    wanted: Sequence[Column],
    header: bool | None,
    delimiter: str | None,
    short_header: bool = False,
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
    top, notes = None, []
    if header is not False:
        top = _named_header(lines, records, delimiter, names)
        records = [each for each in records if not is_comment(lines[each.line - 1], delimiter, width)]
        top = top or _header(records, width)
        if top is None and (header or names) and records:
            top = _commented_header(lines, records, delimiter) or _first_full(records, width)
            if len(records) > 2 and top in records and _is_like_rows(top, _cells(records[1:], width)):
                if any(is_comment(line, delimiter) for line in lines[: top.line]):
                    top = None  # The comments are what was meant, as in KONECT's files.
                else:
                    notes.append(
                        f"Line {top.line} of {source} looks like a row, but was taken for the header. "
                        "If the file has none, set data.header=false."
                    )
    if top is None:
        return Dialect(delimiter, [str(place) for place in range(width)], False, 0, _cells(records, width))
    below = [record for record in records if record.line > top.end]
    titles = _titles(top.cells, below, width, delimiter, short_header)
    return Dialect(delimiter, titles, True, top.end, _cells(below, len(titles)), notes)


def _titles(titles: list[str], below: list[Record], width: int, delimiter: str, short_header: bool) -> list[str]:
    """The header's cells, made as many as the rows' where it is plain which have no title."""
    rows = _cells(below, width)
    if not rows or len(rows) < len(below):
        return titles
    if len(titles) >= width:
        return titles if any(titles[width:]) else titles[:width]
    if len(titles) == width - 1:
        firsts = [row[0] for row in rows]
        if all(_is_untitled(row[-1]) for row in rows):
            return [*titles, ""]
        counted = firsts == [str(number + 1) for number in range(len(rows))]
        if counted or (delimiter in " \t" and len(set(firsts)) == len(rows)):  # R's row names have no title.
            return ["", *titles]
    return titles + [""] * (width - len(titles)) * short_header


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
    above = [_uncommented(line) for line in lines[: records[0].end]]
    comments = [each for each in _records(above, delimiter) if len(each.cells) == _width(records)]
    candidates = records[:30] + comments
    best = max(candidates, key=lambda each: (_found(each, names), sum(map(bool, each.cells)) > 1))
    return best if _found(best, names) else None


def _is_untitled(last: str) -> bool:
    """Whether a row's last cell only follows a stray delimiter, or is the time of day that a space cut from a date."""
    return re.fullmatch(r"(\d\d?:\d\d.*)?", last) is not None


def _is_full(record: Record, width: int) -> bool:
    return len(record.cells) == width and sum(map(bool, record.cells)) > width / 2


def _first_full(records: list[Record], width: int) -> Record:
    return next((each for each in records if _is_full(each, width)), records[0])


def _header(records: list[Record], width: int) -> Record | None:
    """The first full line, or a longer or shorter one just above it, if it has words above numbers or dates."""
    full = [each for each in records if _is_full(each, width)]
    if not full:
        return None
    rows = _cells(full[1:], width)
    if _titles_figures(full[0].cells, rows) or _is_numbering(full[0].cells, rows):
        return full[0]
    if place := records.index(full[0]):
        above = records[place - 1]
        words = [cell for cell in above.cells if cell]
        if len(words) > 1 and not any(map(_is_value, words)) and _is_like_rows(full[0], rows):
            return above
    return None


def _above_figures(titles: list[str], rows: list[list[str]]) -> list[str]:
    columns = zip(titles, zip(*rows, strict=True), strict=False)
    return [title for title, cells in columns if sum(map(_is_figure, cells)) > 0.9 * len(cells)]


def _titles_figures(titles: list[str], rows: list[list[str]]) -> bool:
    above = _above_figures(titles, rows)
    return any(title not in MISSING for title in above) and not any(map(_is_value, above))


def _is_like_rows(top: Record, rows: list[list[str]]) -> bool:
    above = _above_figures(top.cells, rows)
    return bool(above) and all(map(_is_figure, above))


def _is_numbering(titles: list[str], rows: list[list[str]]) -> bool:
    """Whether this is the `0,1,2` that pandas writes for no names, above a column where that cannot be a value."""
    numbers = titles[titles[0] == "" :]
    if numbers != [str(place) for place in range(len(numbers))]:
        return False
    return any(all(len(cell) > 7 or not _is_figure(cell) for cell in cells) for cells in zip(*rows, strict=True))


def _commented_header(lines: list[str], records: list[Record], delimiter: str) -> Record | None:
    """The last comment above the rows, as SNAP's `# From To Time`, if it has a word for each column."""
    above = _records([_uncommented(line) for line in lines[: records[0].line - 1]], delimiter)
    return above[-1] if above and len(above[-1].cells) == _width(records) else None


def _uncommented(line: str) -> str:
    return re.sub(r"^\s*[#%]+", "", line)


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date, in any of the usual spellings."""
    return _DATE.search(cell) is not None


def _is_value(cell: str) -> bool:
    """Stricter than `_is_figure`: `1st_user` may be a title."""
    return _is_figure(cell) and (is_date(cell) or not re.match(r"\d+_?[^\W\d]{2}", cell))


def _is_figure(cell: str) -> bool:
    return re.match(r"[+-]?[.,]?\d", cell) is not None or is_date(cell) or bool(_CLOCK.search(cell))

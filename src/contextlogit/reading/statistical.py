"""Stata's .dta and SPSS's .sav files, read by ReadStat."""

import re
from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.calendars import calendar_of
from contextlogit.reading.table import Column, Source, Table, as_text, locate
from contextlogit.reading.unpack import Content, code_page

Program = Literal["Stata", "SPSS"]
_DAY_MILLISECONDS = 86_400_000


def program_of(head: bytes) -> Program | None:
    """Before version 13, Stata begins with its format's number, the byte order, and a 1."""
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", head):
        return "Stata"
    return "SPSS" if head.startswith((b"$FL2", b"$FL3")) else None


class StatisticalSource(Source):
    """A column with value labels gives its labels where text is wanted, and its codes where numbers are.

    So too a date gives a date where one is wanted, and its stored count where a number is.
    Whatever the file declares to be missing, such as Stata's `.a` or a 99 in SPSS, is blank.
    """

    def __init__(self, content: Content, program: Program, encoding: str | None, decimal: str | None) -> None:
        self.content, self.name, self.program = content, content.name, program
        self.encoding, self.decimal = encoding, decimal
        self.about = self._read(metadataonly=True)[1]
        self.names = self.about.column_names
        # Stata's files are UTF-8 from version 14, which is format 118. Before that they name no encoding.
        head = content.head(64)
        self._is_old = program == "Stata" and (b"<release>117" in head or not head.startswith(b"<"))
        self._doubt_encoding(pd.Series(self.names, dtype="str"))

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        titles = {column: self.names[locate(column, self.names, self.name)] for column in columns}
        declared = self.about.number_rows or 0  # SPSS may not say.
        self.check_rows(declared)
        self.content.check_size(declared * len(titles) * 8)
        most = min(self.max_rows, self.content.limit // (8 * len(titles))) + 1
        stored = self._read(usecols=list({*titles.values()}), row_limit=min(most, 2**31 - 1))[0]
        if stored.empty:
            raise ContextLogitError(f"{self.name} is empty: it has no rows.")
        self.check_rows(len(stored))
        self.content.check_size(len(stored) * len(titles) * 8)
        table = Table(pd.DataFrame(), np.arange(1, len(stored) + 1), self.name, "row", titles, self.decimal)
        for column, title in titles.items():
            values, labels = stored[title], self._labels(title)
            if values.dtype == object and pd.api.types.infer_dtype(values) in ("integer", "empty"):
                values = values.astype(float)  # Whole numbers beside a missing one.
            if self.about.readstat_variable_types[title] == "float" and values.dtype.kind == "f":
                values = values.astype(np.float32)
            calendar = calendar_of(self.about.original_variable_types[title] or "")
            if calendar and pd.api.types.infer_dtype(values) == "time":  # ReadStat drops a date that is not shown.
                counts = self._read(usecols=[title], row_limit=len(stored), disable_datetime_conversion=True)[0][title]
                values = counts if counts.max() > _DAY_MILLISECONDS else values
            if calendar and values.dtype.kind in "iuf":
                table.calendars[column] = calendar
            if labels:
                table.value_labels[column] = labels
                self._doubt_encoding(pd.Series(labels.values(), dtype="str"))
            if self.about.readstat_variable_types[title] == "string":
                self._doubt_encoding(values)
            elif labels and self.about.variable_measure[title] == "ordinal":
                table.orders[column] = as_text(values.dropna().drop_duplicates().sort_values()).replace(labels).tolist()
            table.frame[column] = as_text(values).replace(labels) if column in text else values
        table.notes += self.content.notes
        return table

    def _doubt_encoding(self, texts: pd.Series) -> None:
        """One note, once an old file shows letters that depend on the encoding."""
        if not self._is_old or self.encoding or self.content.notes:
            return
        if foreign := [text for text in texts.dropna().unique() if not text.isascii()][:200]:
            raw = "\n".join(foreign).encode("cp1252", errors="ignore")
            likeliest = "utf-8" if raw.decode(errors="ignore").encode() == raw else code_page(raw)
            self.content.notes.append(
                f"{self.name} is in a format from before Stata 14, which does not record its encoding. It was read "
                f"as cp1252, which gives {foreign[0]!r:.40}. If that looks wrong, set data.encoding"
                + ("." if likeliest == "cp1252" else f", probably to {likeliest}.")
            )

    def _labels(self, title: str) -> dict[str, str]:
        """By code. A label that two codes share would merge them, so it is not used."""
        given = pd.Series(self.about.variable_value_labels.get(title, {}), dtype=object)
        codes, labels = as_text(pd.Series(given.index, dtype=object)), as_text(given.reset_index(drop=True))
        usable = ~labels.duplicated(keep=False) & (labels != "")
        return dict(zip(codes[usable], labels[usable], strict=True))

    def _read(self, **options: Any) -> tuple[Any, Any]:
        import pyreadstat

        read: Any = pyreadstat.read_dta if self.program == "Stata" else pyreadstat.read_sav
        self.content.file.seek(0)
        try:
            return read(self.content.file, encoding=self.encoding, dates_as_pandas_datetime=True, **options)
        except Exception as error:  # Its error types differ between versions.
            raise ContextLogitError(
                f"{self.name} could not be read as a file of {self.program} ({error}). If its text is in an old "
                "code page, set data.encoding; otherwise save it again, or as CSV."
            ) from error

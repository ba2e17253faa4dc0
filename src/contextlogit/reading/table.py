"""Table: columns that know where their rows came from, so that every error can point at a cell."""

import sys
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.reading import value_labels
from contextlogit.reading.calendars import Calendar, to_dates
from contextlogit.reading.codes import factorize, firsts
from contextlogit.reading.numbers import (
    decimal_mark,
    decimal_marks,
    is_missing,
    is_unclear,
    is_yes_or_no,
    parse_numbers,
    parse_truth,
    widen,
)

Column = str | int


@dataclass
class Table:
    """Columns under the names or positions that they were asked for by. Rows are counted from 0."""

    frame: pd.DataFrame
    lines: Any  # Array-like: each row's line in the file, or its label in the user's data frame.
    source: str = "the data frame"
    unit: str = "row"
    titles: dict[Column, str] = field(default_factory=dict)  # Each column's own name in the source.
    decimal: str | None = None  # The decimal mark, if it is known.
    notes: list[str] = field(default_factory=list)  # What had to be guessed.
    origins: dict[Column, dict[str, np.ndarray]] = field(default_factory=dict)  # What a derived column was made of.
    value_labels: dict[Column, dict[str, str]] = field(default_factory=dict)  # Stata's and SPSS's, by code.
    calendars: dict[Column, Calendar] = field(default_factory=dict)  # What a column of dates as numbers counts.
    orders: dict[Column, list[str]] = field(default_factory=dict)  # The levels of an ordered category, lowest first.

    def __len__(self) -> int:
        return len(self.lines)

    def line(self, row: int) -> Any:
        """The row's line in the file, counted from 1."""
        return self.lines[row]

    def where(self, column: Column, row: int) -> str:
        """`column 'price', line 7 of trips.csv`."""
        return f"column {self.titles.get(column, column)!r}, {self.unit} {self.line(row)} of {self.source}"

    def take(self, rows: np.ndarray) -> "Table":
        """Some of the rows, by mask or by number."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        origins = {column: {name: each[rows] for name, each in made.items()} for column, made in self.origins.items()}
        return replace(self, frame=frame, lines=self.lines[rows], origins=origins)

    def inherit(self, column: Column, table: "Table", parts: Iterable[Column | None]) -> None:
        """Give a column what the file knows of the columns of `table` that it was put together from."""
        for part in (each for each in parts if each is not None):
            if labels := table.value_labels.get(part):
                self.value_labels[column] = self.value_labels.get(column, {}) | labels
            if part in table.calendars:
                self.calendars[column] = table.calendars[part]
            if len(order := table.order_of(part) or []) > len(self.orders.get(column, [])):
                self.orders[column] = order

    def forget(self, column: Column) -> None:
        """Drop what the file knew of a column whose values are replaced."""
        for known in (self.value_labels, self.calendars, self.orders):
            known.pop(column, None)

    def refuse(self, column: Column, bad: np.ndarray, wanted: str, remedy: str = "") -> None:
        """Raise for the first of the rows that `bad` marks, if there is one."""
        if not bad.any():
            return
        row, count = int(bad.argmax()), int(bad.sum())
        cell = self.frame[column].iloc[row : row + 1].tolist()[0]
        found = "a blank or NaN" if pd.isna(cell) or cell == "" else repr(cell)[:60]
        if lacking := [name for name, values in self.origins.get(column, {}).items() if np.isnan(values[row])]:
            found += f", and {lacking[0]!r} holds no number there"
        others = f" {count:,} rows are like this." if count > 1 else ""
        raise ContextLogitError(
            f"Expected {wanted} in {self.where(column, row)} (got {found}).{others} {remedy}".strip()
        )

    def is_text(self, column: Column) -> bool:
        """Whether the column is stored as anything but numbers."""
        return self.frame[column].dtype.kind not in "biuf"

    def parsed(self, column: Column, *, truth: bool = True) -> np.ndarray:
        """The column as float64, with NaN for what is no number. With `truth`, yes is 1 and no is 0."""
        if not self.is_text(column):
            return self.frame[column].to_numpy(dtype=float, na_value=np.nan)
        codes, texts = self.distinct(column)
        if column in self.value_labels:
            texts = self.respelt(column, texts, labelled=False)
        mark = decimal_mark(texts) or self.decimal
        if self.decimal not in (None, mark) and is_unclear(texts).any():
            mark = self.decimal  # One slip, such as 12,50, must not turn every 1,500 into one and a half.
        if mark is None:
            self.refuse_unclear(column, codes, texts, ",")
        values = parse_numbers(texts, mark or ".")
        if truth:
            values = np.where(np.isnan(values), parse_truth(texts), values)
        return values[codes]

    def decimals(self, column: Column) -> np.ndarray:
        """As `parsed`, for comparing with a number that was typed: a float32's 0.3 is 0.3."""
        return _widened(self.frame[column]).to_numpy() if _is_narrow(self.frame[column]) else self.parsed(column)

    def cells(self, column: Column) -> pd.Series:
        """The column as text that `parsed` reads back, whatever the table's decimal mark."""
        texts = as_text(self.frame[column])
        return texts.str.replace(".", ",") if self.decimal == "," and not self.is_text(column) else texts

    def stored_dates(self, column: Column) -> pd.Series | None:
        """The column as dates, if its source knows that it holds dates."""
        if self.frame[column].dtype.kind == "M":
            return self.frame[column]
        if column not in self.calendars:
            return None
        return to_dates(replace(self, decimal=".").parsed(column), self.calendars[column])

    def order_of(self, column: Column) -> list[str] | None:
        """The levels, lowest first and spelt as `distinct` spells them, if the source gives them an order."""
        return self.orders.get(column) or order_of(self.frame[column])

    def holds_numbers(self, column: Column, used: np.ndarray | slice = slice(None)) -> bool:
        """Whether any of these rows holds a number, or all say yes or no. Otherwise the column holds categories."""
        if not self.is_text(column) or not np.isnan(self.parsed(column, truth=False)[used]).all():
            return True
        codes, texts = self.distinct(column)
        return is_yes_or_no(texts[np.bincount(codes[used], minlength=len(texts)) > 0])

    def label_notes(self, column: Column, used: np.ndarray | slice = slice(None), remedy: str = "") -> list[str]:
        """A note if the column's value labels speak against using the codes of these rows as numbers."""
        if column not in self.value_labels:
            return []
        remedy = remedy or f"If its values are categories, add {column!r} to data.categorical."
        note = value_labels.doubt(
            str(self.titles.get(column, column)), self.value_labels[column], self.decimals(column)[used], remedy
        )
        return [note] if note else []

    def respelt(self, column: Column, texts: pd.Series, *, labelled: bool) -> pd.Series:
        """The column's codes as their value labels, or the reverse."""
        labels = self.value_labels.get(column, {})
        return texts.replace(labels if labelled else {label: code for code, label in labels.items()})

    def refuse_unclear(self, column: Column, codes: np.ndarray, texts: pd.Series, sign: str) -> None:
        """Raise if nothing that `distinct` found tells whether `sign` marks decimals or thousands."""
        unclear = is_unclear(texts) & texts.str.contains(sign, regex=False).to_numpy()
        if unclear.any() and not decimal_marks(texts):
            remedy = "Say which the decimal mark is: data.decimal=point or data.decimal=comma."
            self.refuse(column, unclear[codes], "a number that can be read in one way only", remedy)

    def amounts(self, column: Column, needed: np.ndarray | None = None) -> np.ndarray:
        """As `parsed`, but yes and no count only if the `needed` rows hold no numbers other than 1 and 0."""
        values, rows = self.parsed(column), True if needed is None else needed
        if self.is_text(column) and (np.isfinite(values) & (values != 0) & (values != 1)).any(where=rows):
            return self.parsed(column, truth=False)  # Among prices, "n" is a slip and not a 0.
        return values

    def numbers(self, column: Column, needed: np.ndarray | None = None, remedy: str = "") -> np.ndarray:
        """The column as float64, checked to be finite in every row, or in those that `needed` marks."""
        values = self.amounts(column, needed)
        self.refuse(column, ~np.isfinite(values) & (True if needed is None else needed), "a finite number", remedy)
        return values

    def missing(self, column: Column) -> np.ndarray:
        """Which cells are blank, or hold a mark such as NA."""
        codes, texts = self.distinct(column)
        return is_missing(texts)[codes]

    def distinct(self, column: Column) -> tuple[np.ndarray, pd.Series]:
        """Each row's code, and the distinct texts in order of first appearance. A missing value is ""."""
        codes, values = factorize(self.frame[column])
        trimmed = as_text(pd.Series(values))
        if trimmed.equals(pd.Series(values)):
            return codes, trimmed
        merged, texts = pd.factorize(trimmed)
        return codes if len(texts) == len(values) else merged[codes], pd.Series(texts)

    def ids(self, column: Column, needed: np.ndarray | None = None) -> tuple[np.ndarray, pd.Series]:
        """As `distinct`, checked to have no blank in any row, or in those that `needed` marks."""
        codes, texts = self.distinct(column)
        if (blank := (texts == "").to_numpy()).any():
            self.refuse(column, blank[codes] if needed is None else blank[codes] & needed, "a value")
        return codes, texts

    def as_written(self, column: Column, codes: np.ndarray, texts: pd.Series) -> pd.Series:
        """What `distinct` found, in the column's own type."""
        values = self.frame[column]
        return texts if values.dtype == texts.dtype else values.iloc[firsts(codes)]


def as_text(values: pd.Series) -> pd.Series:
    """Values as trimmed text. 7.0 is "7", since pandas turns whole numbers into floats beside a blank."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if _is_narrow(values):
        values = _widened(values)
    if values.dtype.kind == "f" or values.dtype == object:
        whole = [int(each) if isinstance(each, float) and each.is_integer() else each for each in values]
        values = pd.Series(whole, dtype=object)
    texts = values.astype("str").fillna("").str.strip()
    if pc.all(pc.string_is_ascii(pa.array(texts))).as_py() is not False:
        return texts
    return texts.str.normalize("NFC").str.replace("\u00a0", " ")  # These differences cannot be seen.


def order_of(values: pd.Series) -> list[str] | None:
    """The levels of an ordered categorical, as text."""
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        return as_text(pd.Series(values.dtype.categories)).tolist()
    return None


def _is_narrow(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and values.dtype.itemsize < 8


def _widened(values: pd.Series) -> pd.Series:
    return pd.Series(widen(values.to_numpy(dtype=np.float32, na_value=np.nan)), index=values.index)


def fold(name: Hashable) -> str:
    """A name without what people do not see as a difference: case, stray spaces, composed accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def matching(name: Column, names: Sequence[str]) -> list[int]:
    """The positions of the columns called `name`: exactly if there are any, else but for case and spaces."""
    exact = [place for place, each in enumerate(names) if each == str(name)]
    return exact or [place for place, each in enumerate(names) if fold(each) == fold(name)]


def locate(column: Column, names: Sequence[str], source: str) -> int:
    """The position of a column that is given by name or by position."""
    if isinstance(column, int):
        if not 0 <= column < len(names):
            raise ContextLogitError(
                f"There is no column {column} in {source}, which has {len(names)}. Positions count from 0."
            )
        return column
    places = matching(column, names)
    if not places:
        remedy = ""
        if sum(name[:1].isdigit() for name in names) > len(names) / 2:
            remedy = " With data.header=false, columns go by their 0-based positions."
        raise ContextLogitError(f"There is no column {column!r} in {source}. {suggest(column, names)}{remedy}")
    if len(places) > 1:
        raise ContextLogitError(f"{len(places)} columns of {source} are called {column!r}. Rename one.")
    return places[0]


class Source(ABC):
    """A file or a data frame whose column names are known, and whose columns are read on request."""

    name: str
    names: list[str]
    max_rows = sys.maxsize  # Reading stops at this many, before they take up memory.

    def check_rows(self, rows: int) -> None:
        if rows > self.max_rows:
            raise ContextLogitError(
                f"There are more item rows in {self.name} than data.max_items allows: it has at least {rows:,} "
                f"rows, and may have {self.max_rows:,}. Raise that limit if there is memory for them."
            )

    def peek(self, places: Sequence[int]) -> dict[int, pd.Series]:
        """These columns' first cells, as text."""
        return {place: as_text(values[:300]) for place, values in self.read(places).frame.items()}

    @abstractmethod
    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        """These columns. Those in `text` are never turned into numbers."""


class FrameSource(Source):
    """The user's data frame, which is never changed. Named levels of its index count as columns."""

    def __init__(self, frame: pd.DataFrame, name: str = "the data frame") -> None:
        if not isinstance(frame, pd.DataFrame):
            raise ContextLogitError(f"Expected a pandas DataFrame (got {type(frame).__name__}).")
        levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self.index = frame.index
        self.frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
        self.name, self.names = name, [str(title) for title in self.frame.columns]

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        if self.frame.empty:
            raise ContextLogitError(f"There are no rows in {self.name}: it is empty.")
        self.check_rows(len(self.frame))
        found = {column: self.frame.iloc[:, locate(column, self.names, self.name)] for column in columns}
        return Table(pd.DataFrame(found, copy=False), self.index, self.name)

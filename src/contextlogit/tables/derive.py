"""`data.derive`: new columns, each computed from the rest of its own row, so that prediction can replay it."""

import ast
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.errors import first_few
from contextlogit.reading.dialect import is_date
from contextlogit.reading.numbers import is_mark
from contextlogit.reading.table import Column, Source, Table, fold, locate
from contextlogit.tables.expression import Expression, constants


class Formula(Expression):
    """A missing value makes the result missing, also through a comparison. Texts are compared without case."""

    example = "An example, as typed in a shell: \"data.derive={time:'(ivt + ovt) / 60'}\"."

    def __init__(self, name: str, written: str, names: Sequence[str] = ()) -> None:
        super().__init__(f"data.derive.{name}", written, names)
        self.name = name
        tests = (
            node
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare)
            or (isinstance(node, ast.Call) and ast.unparse(node.func) in ("min", "max"))
        )
        self._tested = {column for node in tests for column in self.names_in(node)}

    def fill(self, result: Table, rows: int, table_of: Callable[[str], Table]) -> None:
        """Put the column in `result`. `table_of` gives a table that holds an input."""
        tables = {column: table_of(column) for column in self.columns}
        columns = {column: self._read(table, column, tables.__getitem__) for column, table in tables.items()}
        origins: dict[str, np.ndarray] = {}
        for column, values in columns.items():
            if column not in self._tested and values.dtype.kind == "f":  # A tested one's codes may be dealt with.
                origins |= tables[column].origins.get(column, {column: values.to_numpy()})
                self.notes += tables[column].label_notes(column, remedy=f"{self.key} computes with it.")
        notes = [*self.notes, *self._absent_texts(columns), *self._slips(tables, columns)]
        result.notes += [note for note in dict.fromkeys(notes) if note not in result.notes]
        result.frame[self.name] = pd.Series(self.evaluate(columns), index=pd.RangeIndex(rows))
        result.forget(self.name)
        result.titles[self.name], result.origins[self.name] = f"{self.name} = {self.written}", origins

    def _read(self, table: Table, column: str, table_of: Callable[[str], Table]) -> pd.Series:
        """A cell that is no number is NaN, and so an error only if its row is used."""
        if (dates := self._dated(table, column, table_of)) is not None:
            return dates
        compared = column in self._tested and self._only_compares(column)
        if column not in self.text and not (compared and self._holds_levels(table, column)):
            values = table.amounts(column) if table.is_text(column) else table.decimals(column)
            if not (np.isnan(values).all() and (words := ~table.missing(column)).any()):
                return pd.Series(values)
            if column in self.numeric:
                table.refuse(column, words, "a number", f"{self.key} compares it with one.")
        codes, texts = table.distinct(column)
        if column in self.may_lack and (marks := is_mark(texts)).any():
            self._note_mark(column, texts[marks].iloc[0])
        return pd.Series(texts.mask(texts == "").array.take(codes))

    def _compare(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        result = super()._compare(_folded(left), op, _folded(right))
        for side in (left, right):
            if isinstance(side, pd.Series):
                result = result.mask(side.isna())
        return result

    def _relate(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        """`in` a column looks in the row's own cell, which may list several, as `bus;rail` does."""
        if isinstance(op, ast.In | ast.NotIn) and isinstance(right, pd.Series) and right.dtype.kind == "O":
            parts = right.str.split(r" *[;|,] *", regex=True, expand=True).astype("str")
            right = [right, *(parts[place].fillna(right) for place in parts)]
        return super()._relate(left, op, right)

    def _slips(self, tables: dict[str, Table], columns: dict[str, pd.Series]) -> Iterable[str]:
        """`isna` would hide a typing error among numbers."""
        for column in sorted(self.may_lack):
            table = tables[column]
            if table.is_text(column) and (slips := columns[column].isna().to_numpy() & ~table.missing(column)).any():
                row = int(slips.argmax())
                yield (
                    f"{self.key} takes cells that are no numbers for missing: {slips.sum():,}, such as "
                    f"{table.frame[column].iloc[row]!r:.60} in {table.where(column, row)}."
                )

    def _absent_texts(self, columns: dict[str, pd.Series]) -> Iterable[str]:
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Compare) and isinstance(node.left, ast.Name):
                texts = [each for each in constants(node.comparators) if isinstance(each, str)]
                if texts and not is_date(texts[0]) and isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn):
                    held = columns[column := self._column(node.left)].dropna().unique()
                    if absent := [repr(each) for each in texts if fold(each) not in set(map(fold, held))]:
                        yield (
                            f"{self.key} looks for {first_few(absent)} in {column!r}, which never holds that. "
                            f"It has {first_few(held)}."
                        )


def _folded(value: Any) -> Any:
    if isinstance(value, list):
        return [_folded(each) for each in value]
    if isinstance(value, pd.Series) and value.dtype.kind == "O":
        return value.map({text: fold(text) for text in value.dropna().unique()}).astype("str")
    return fold(value) if isinstance(value, str) else value


def formulas_of(derive: dict[str, str], names: Sequence[str] = ()) -> list[Formula]:
    """`names` are the table's columns."""
    return [Formula(name, written, names) for name, written in derive.items()]


def plan(formulas: list[Formula], wanted: Iterable[Any]) -> tuple[list[Formula], list[Any]]:
    """The formulas that the wanted names need, in order, and the names that must be read.

    A formula sees those before it. Under its own name it sees the column that it replaces.
    """
    steps, needed = [], dict.fromkeys(wanted)
    for formula in reversed(formulas):
        if formula.name in needed:
            del needed[formula.name]
            needed |= dict.fromkeys(formula.columns)
            steps.append(formula)
    return steps[::-1], list(needed)


class DerivedSource(Source):
    """Another source with the formulas' columns. Only those that are asked for are computed."""

    def __init__(self, source: Source, formulas: list[Formula]) -> None:
        self.source, self.formulas, self.name = source, formulas, source.name
        self.names = [*source.names, *(each.name for each in formulas if each.name not in source.names)]

    def read(self, columns: Sequence[Column], text: Collection[Column] = ()) -> Table:
        derived = {formula.name for formula in self.formulas}
        titles = {column: self.names[locate(column, self.names, self.name)] for column in columns}
        steps, stored = plan(self.formulas, [title if title in derived else column for column, title in titles.items()])
        self.source.max_rows = self.max_rows
        table = self.source.read(stored, {*text, *(column for step in steps for column in step.text)})
        for step in steps:
            step.fill(table, len(table), lambda _: table)
        for column, title in titles.items():
            if title in derived and column != title:
                table.frame[column] = table.frame[title]
        return table

"""The row filter, `data.query`: an expression in pandas' manner, over columns that need not be in the model."""

import ast
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.numbers import is_mark
from contextlogit.reading.table import Table, as_text
from contextlogit.tables.dates import as_dates, to_dates
from contextlogit.tables.expression import FUNCTIONS, Expression, constants
from contextlogit.tables.rows import flags

# The attributes of a series that a filter may use. None takes a function or a path, or builds anything large.
_ATTRIBUTES = frozenset(
    re.findall(
        r"\w+",
        "isna isnull notna notnull isin between eq ne lt le gt ge abs round clip fillna astype duplicated "
        "mean median min max std quantile sum rank shift diff "
        "str startswith endswith contains match fullmatch lower upper strip lstrip rstrip len slice count "
        "isdigit isalpha isnumeric dt year quarter month day hour minute dayofweek weekday dayofyear",
    )
)
_ORDERING = ("between", "lt", "le", "gt", "ge", "min", "max", "rank")
_TRIGONOMETRY = [f"{arc}{name}{h}" for arc in ("", "arc") for name in ("sin", "cos", "tan") for h in ("", "h")]


class Query(Expression):
    """As in pandas, a comparison with a missing value is false, and a column has some of a series' methods."""

    example = "An example, as typed in a shell: \"data.query='noalt == 4'\"."
    functions: ClassVar[dict[str, tuple[Any, int]]] = {
        **FUNCTIONS,
        **{name: (getattr(np, name), getattr(np, name).nin) for name in ("expm1", "arctan2", *_TRIGONOMETRY)},
    }

    def __init__(self, written: str, names: Sequence[str] = (), key: str = "data.query") -> None:
        super().__init__(key, written, names)
        self.blank = "" if "" in constants(list(ast.walk(self.tree))) else None  # type: ignore[arg-type]
        operands = [self.tree]
        for node in ast.walk(self.tree):
            match node:
                case ast.BoolOp(_, parts):
                    operands += parts
                case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                    operands.append(operand)
                case ast.Attribute(owner, "str" | "dt"):
                    self.text.update(self.names_in(owner))
                case ast.Call(ast.Attribute(owner, name), arguments) if name != "astype":
                    self._type_by(owner, arguments)
        self.truths = {self._column(node) for node in operands if isinstance(node, ast.Name)}

    def mask(self, table: Table) -> np.ndarray:
        """Which rows pass. Some must."""
        if not (kept := self.passes(table)).any():
            raise ContextLogitError(f"{self.key} ({self.written}) leaves no row of {table.source}.")
        return kept

    def passes(self, table: Table) -> np.ndarray:
        """Which rows pass."""
        passed = self.evaluate({column: pd.Series(self._read(table, column), name=column) for column in self.columns})
        table.notes += self.notes
        if not isinstance(passed, pd.Series) or not (passed.isin([0, 1]) | passed.isna()).all():
            raise self.error("must be true or false for each row")
        return (passed == 1).to_numpy(dtype=bool, na_value=False)

    def _is_allowed(self, node: ast.AST) -> bool:
        match node:
            case ast.Attribute(_, name):
                return name in _ATTRIBUTES
            case ast.Call(ast.Attribute()) | ast.Subscript(ast.Attribute(_, "str")) | ast.Slice() | ast.keyword():
                return True
        return super()._is_allowed(node)

    def _value(self, node: ast.AST) -> Any:
        match node:
            case ast.Attribute(owner, "str") if (values := self._value(owner)).dtype.kind == "M":
                return as_text(values).str
            case ast.Attribute(owner, "dt"):
                return to_dates(self._value(owner)).dt
            case ast.Attribute(owner, name):
                return getattr(self._value(owner), name)
            case ast.Call(ast.Attribute(owner, "isin"), [ast.List() | ast.Tuple() as listed], []):
                return self._relate(self._value(owner), ast.In(), self._value(listed)) == 1
            case ast.Call(ast.Attribute(owner, name), arguments, keywords) if name in (*_ORDERING, "eq", "ne"):
                values, *others = as_dates([self._value(owner), *map(self._argument, arguments)], name in _ORDERING)
                return getattr(values, name)(
                    *others, **{str(each.arg): self._argument(each.value) for each in keywords}
                )
            case ast.Call(ast.Attribute() as method, arguments, keywords):
                named = {str(each.arg): self._argument(each.value) for each in keywords}
                return self._value(method)(*map(self._argument, arguments), **named)
            case ast.Subscript(owner, ast.Slice(start, stop, step)):
                return self._value(owner)[slice(*(each and self._argument(each) for each in (start, stop, step)))]
            case ast.Subscript(owner, place):
                return self._value(owner)[self._argument(place)]
        return super()._value(node)

    def _relate(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        if isinstance(op, ast.In | ast.NotIn) and isinstance(left, pd.Series) and isinstance(right, pd.Series):
            self.notes.append(
                f"In data.query, `in` looks through the whole column {right.name!r}, as it does in pandas. "
                "To compare within each row, use ==."
            )
            return 1.0 * (left.isin(right) == isinstance(op, ast.In))
        return super()._relate(left, op, right)

    def _argument(self, node: ast.expr) -> Any:
        """Methods want whole numbers and tuples as they are written."""
        try:
            return ast.literal_eval(node)
        except ValueError:
            return self._value(node)

    def _read(self, table: Table, column: str) -> pd.Series | np.ndarray:
        if (dates := self._dated(table, column, lambda _: table)) is not None:
            return dates
        if column in self.truths:
            return flags(table, column, np.ones(len(table), dtype=bool), "query")
        if column in self.text:
            return self._texts(table, column)
        values = table.decimals(column)
        words = np.isnan(values) & ~table.missing(column) if table.is_text(column) else np.zeros(0, bool)
        if column in self.numeric:
            table.refuse(column, words, "a number", "data.query compares it with one.")
        return self._texts(table, column) if words.any() or self._holds_levels(table, column) else values

    def _texts(self, table: Table, column: str) -> pd.Series:
        texts = as_text(table.frame[column])
        missing = texts == ""
        if column in self.may_lack and (marks := is_mark(texts)).any():
            mark = texts[marks].iloc[0]
            # A file that leaves other cells blank has no need of a mark: its NA may be North America.
            if missing.any() or mark in constants(list(ast.walk(self.tree))):  # type: ignore[arg-type]
                self._note_mark(column, mark)
            else:
                missing = marks
                self.notes.append(
                    f"data.query took {mark!r} in column {column!r} for missing, in {marks.sum():,} rows."
                )
        return texts.mask(missing, self.blank)

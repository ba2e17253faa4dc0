"""Expressions over columns, for `data.query` and `data.derive`.

They come from configs and saved runs, so they are never run as code. Python only parses them; the tree is
walked here, and whatever is not listed is refused.
"""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.reading.table import Table, matching
from contextlogit.tables.dates import as_dates

_QUOTED = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`(?P<quoted>[^`]*)`""")
# R's names have dots. What follows a column's name, in `price.abs()` or `day.dt.year`, is no part of it.
_DOTTED = r"(?<![\w.])(?P<dotted>[^\W\d]\w*+(?:\.(?!_|(?:str|dt) *[.\[]|\w+ *\()\w++)+)"
_TOKENS = re.compile(f"{_QUOTED.pattern}|{_DOTTED}|[&|]")
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: operator.eq,
    ast.NotIn: operator.ne,
}
_FOR_MISSING = ("isna", "isnull", "notna", "notnull", "fillna")
# Each function, and its number of arguments. The method `_call` has those that are None.
FUNCTIONS: dict[str, tuple[Any, int]] = {
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "log1p", "log10", "floor", "ceil")},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (None, 3),
    "isna": (None, 1),
}


class Expression:
    """Arithmetic, comparisons, `and`, `or`, `not`, and `FUNCTIONS`. A name between backticks may hold anything.

    Args:
        names: the table's columns, if they are known, so that one that needs backticks can be pointed out.

    Attributes:
        columns: the names that it reads.
        text, numeric: those of them that it compares with a text, or with a number.
        may_lack: those of them that it tests for missing values.
        notes: what may have been meant otherwise.
    """

    example: ClassVar[str]
    functions: ClassVar[dict[str, tuple[Any, int]]] = FUNCTIONS

    def __init__(self, key: str, written: str, names: Sequence[str] = ()) -> None:
        self.key, self.written = key, written
        self.notes: list[str] = []
        bare = [name for name in names if _is_misread(name, _QUOTED.sub(" ", written))]
        self._quoted: dict[str, str] = {}
        try:
            self.tree = ast.parse(_TOKENS.sub(self._as_python, written).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            problem = f"could not be read: {getattr(error, 'msg', 'it is too long')}"
            raise self.error(f"{problem}. {_backticks(max(bare, key=len, default='travel time'))}") from None
        self.columns = self.names_in(self.tree)
        for name in bare:
            self._doubt_name(name, names)
        self.text: set[str] = set()
        self.numeric: set[str] = set()
        self.may_lack: set[str] = set()
        for node in ast.walk(self.tree):
            self._check(node)
            if isinstance(node, ast.Compare):
                self._type_by(node, [node.left, *node.comparators])
            elif isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in _FOR_MISSING:
                self.may_lack.update(self.names_in(node))

    def error(self, problem: str) -> ContextLogitError:
        return ContextLogitError(f"{self.key} ({self.written[:200]}) {problem}. {self.example}")

    def names_in(self, part: ast.AST) -> list[str]:
        called = {id(node.func) for node in ast.walk(part) if isinstance(node, ast.Call)}
        found = (node for node in ast.walk(part) if isinstance(node, ast.Name) and id(node) not in called)
        return list(dict.fromkeys(map(self._column, found)))

    def evaluate(self, columns: Mapping[str, pd.Series]) -> Any:
        """A series, or one value if no column is read."""
        self._columns = columns
        try:
            with np.errstate(all="ignore"):
                return self._value(self.tree)
        except ContextLogitError:
            raise
        except (TypeError, ValueError, AttributeError, NotImplementedError, RecursionError, re.error) as error:
            raise self.error(f"failed: {error}") from error
        finally:
            self._columns = {}

    def _as_python(self, token: re.Match[str]) -> str:
        """`&` and `|` bind as loosely as `and` and `or`, as they do in pandas."""
        if token.lastgroup is None:
            return {"&": " and ", "|": " or "}.get(token[0], token[0])
        self._quoted[alias := f"_quoted{len(self._quoted)}"] = token[token.lastgroup]
        return f" {alias} "

    def _doubt_name(self, name: str, names: Sequence[str]) -> None:
        """A column's name that stands bare in the expression, and is read there as something else."""
        lacking = [each for each in self.columns if each in name and not matching(each, names)]
        sums = (node for node in ast.walk(self.tree) if isinstance(node, ast.BinOp))
        added = (ast.unparse(side) for node in sums for side in (node.left, node.right))
        if lacking or name == "None" or (name in ("True", "False") and name in added):
            raise self.error(f"does not read {name} as the column of that name. {_backticks(name)}")
        if not (name.isdigit() and (len(name) < 3 or "`" in self.written)) and name not in ("and", "or", "not", "in"):
            self.notes.append(f"{self.key} does not read {name} as the column of that name. {_backticks(name)}.")

    def _dated(self, table: Table, column: str, table_of: Callable[[str], Table]) -> pd.Series | None:
        """The column as the dates that it stores, unless Stata's or SPSS's count is what it is used for."""
        partners = {
            name
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare) and column in self.names_in(node)
            for name in self.names_in(node)
        } - {column}
        by_dates = bool(partners) and all(table_of(name).stored_dates(name) is not None for name in partners)
        if column in table.calendars and column not in self.text and not (by_dates and self._only_compares(column)):
            return None
        return table.stored_dates(column)

    def _holds_levels(self, table: Table, column: str) -> bool:
        """Letters such as F and M, some of which could pass for false or true."""
        return column not in self.numeric and not table.holds_numbers(column)

    def _note_mark(self, column: str, mark: str) -> None:
        if mark not in constants(list(ast.walk(self.tree))):  # type: ignore[arg-type]
            self.notes.append(
                f"{self.key} took {mark!r} in column {column!r} for a name, and not for a missing value. If it is one, "
                f'test for both, as in isna(`{column}`) or `{column}` == "{mark}".'
            )

    def _only_compares(self, column: str) -> bool:
        sums = (node for node in ast.walk(self.tree) if isinstance(node, ast.BinOp))
        return column not in self.numeric and not any(column in self.names_in(node) for node in sums)

    def _column(self, node: ast.Name) -> str:
        return self._quoted.get(node.id, node.id)

    def _check(self, node: ast.AST) -> None:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if (name := node.func.id) not in self.functions:
                raise self.error(f"has no function {name!r}. {suggest(name, self.functions)[:-1]}")
            if len(node.args) != self.functions[name][1] or node.keywords:
                raise self.error(f"must give {name} {self.functions[name][1]} argument(s), without names")
        elif isinstance(node, ast.BitXor):
            raise self.error("must not hold ^. A power is written **")
        elif not self._is_allowed(node):
            part = repr(ast.unparse(node)[:60]) if isinstance(node, ast.expr) else "that operator"
            raise self.error(f"must not hold {part}: an expression is arithmetic on columns, not code")

    def _is_allowed(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Constant):
            return isinstance(node.value, str | int | float)
        parts = (ast.Name, ast.Load, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.List, ast.Tuple)
        return isinstance(node, (*parts, *_ARITHMETIC, *_COMPARISONS, ast.And, ast.Or, ast.Not, ast.Invert))

    def _type_by(self, part: ast.AST, operands: list[ast.expr]) -> None:
        """Each column is read as what it is compared with: `id == '007'` as text, `id > 7` as numbers."""
        if values := constants(operands):
            (self.text if any(isinstance(each, str) for each in values) else self.numeric).update(self.names_in(part))

    def _value(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(str() | int() | float() as value):
                return value if isinstance(value, str) else np.float64(value)  # 9 ** 9 ** 9 overflows at once.
            case ast.Name():
                return self._columns[self._column(node)]
            case ast.List(parts) | ast.Tuple(parts):
                return [self._value(part) for part in parts]
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return 1 - self._truth(operand)
            case ast.UnaryOp(op, operand):
                return _ARITHMETIC[type(op)](self._number(operand))
            case ast.BinOp(left, op, right):
                return _ARITHMETIC[type(op)](self._number(left), self._number(right))
            case ast.BoolOp(ast.And(), parts):
                return reduce(_both, map(self._truth, parts))
            case ast.BoolOp(_, parts):
                return 1 - reduce(_both, (1 - self._truth(part) for part in parts))
            case ast.Compare(left, ops, others):
                values = [self._value(part) for part in (left, *others)]
                return reduce(_both, map(self._relate, values, ops, values[1:]))
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, arguments)
        raise TypeError(f"{ast.unparse(node)} has no value")

    def _number(self, node: ast.AST) -> Any:
        value = self._value(node)
        if isinstance(value, str | list) or value.dtype.kind == "O":
            names = " and ".join(map(repr, self.names_in(node))) or ast.unparse(node)
            raise self.error(f"takes {names} for a number, but it is not one")
        return value.astype(float) if value.dtype.kind == "b" else value

    def _truth(self, node: ast.AST) -> Any:
        """1 or 0, or NaN where it is unknown."""
        return np.abs(np.sign(self._number(node)))

    def _relate(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        """One comparison. A list, which may hold columns, is gone through row by row."""
        if isinstance(left, list):
            left, right = right, left
        if not isinstance(right, list):
            ordering = isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
            left, right = as_dates([left, right], ordering)
            return self._compare(left, op, right)
        if not isinstance(op, ast.In | ast.NotIn | ast.Eq | ast.NotEq):
            raise TypeError("a list goes with `in` or `not in`")
        columns = [each for each in right if isinstance(each, pd.Series)]
        subject, *written = as_dates([left, *(each for each in right if not isinstance(each, pd.Series))], False)
        tests = [self._compare(subject, ast.In(), written), *(self._relate(left, ast.Eq(), each) for each in columns)]
        absent = reduce(_both, (1 - test for test in tests))
        return 1 - absent if isinstance(op, ast.In | ast.Eq) else absent

    def _compare(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        if isinstance(right, list):
            return np.float64(1) * (left.isin(right) if isinstance(left, pd.Series) else left in right)
        return np.float64(1) * _COMPARISONS[type(op)](left, right)

    def _call(self, name: str, arguments: list[ast.expr]) -> Any:
        if name == "isna":
            return np.float64(1) * pd.isna(self._value(arguments[0]))
        if name != "where":
            return self.functions[name][0](*map(self._number, arguments))
        test = self._truth(arguments[0])
        if not isinstance(test, pd.Series):
            return self._value(arguments[1 if test else 2])
        yes, no = (pd.Series(self._value(part), index=test.index) for part in arguments[1:])
        return yes.where(test == 1, no).mask(test.isna())


def constants(operands: list[ast.expr]) -> list[Any]:
    """The values of the operands that are written out, alone or in a list."""
    parts = (part for each in operands for part in getattr(each, "elts", [each]))
    signless = (part.operand if isinstance(part, ast.UnaryOp) else part for part in parts)
    return [part.value for part in signless if isinstance(part, ast.Constant)]


def _is_misread(name: str, written: str) -> bool:
    """Whether a name that needs backticks stands without them."""
    plain = re.fullmatch(r"[^\W\d]\w*(\.\w+)*", name) and not keyword.iskeyword(name)
    return bool(not plain and re.search(r"\w", name) and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", written))


def _backticks(name: str) -> str:
    return f"A name that is no plain word goes between backticks, as in `{name}`"


def _both(left: Any, right: Any) -> Any:
    """`and`, which is false if either side is, even where the other is unknown."""
    product, false = left * right, (left == 0) | (right == 0)
    return product.mask(pd.Series(false, index=product.index), 0.0) if isinstance(product, pd.Series) else product

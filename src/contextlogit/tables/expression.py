"""Expressions over columns, for `data.query` and `data.derive`.

They come from configs and saved runs, so they are never run as code. Python only parses them; the tree is
walked here, and whatever is not listed is refused.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, suggest

_TOKENS = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`|[&|]""")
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

    Attributes:
        columns: the names that it reads.
        text, numeric: those of them that it compares with a text, or with a number.
    """

    example: ClassVar[str]
    functions: ClassVar[dict[str, tuple[Any, int]]] = FUNCTIONS

    def __init__(self, key: str, written: str) -> None:
        self.key, self.written = key, written
        self._quoted: dict[str, str] = {}
        try:
            self.tree = ast.parse(_TOKENS.sub(self._as_python, written).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self.error(f"could not be read: {getattr(error, 'msg', 'it is too long')}") from None
        self.columns = self.names_in(self.tree)
        self.text: set[str] = set()
        self.numeric: set[str] = set()
        for node in ast.walk(self.tree):
            self._check(node)
            if isinstance(node, ast.Compare):
                self._type_by(node, [node.left, *node.comparators])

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
        if token[1] is None:
            return {"&": " and ", "|": " or "}.get(token[0], token[0])
        self._quoted[alias := f"_quoted{len(self._quoted)}"] = token[1]
        return f" {alias} "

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
                return reduce(_both, map(self._compare, values, ops, values[1:]))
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

    def _compare(self, left: Any, op: ast.cmpop, right: Any) -> Any:
        membership = isinstance(op, ast.In | ast.NotIn)
        if not isinstance(left, pd.Series) and (membership or isinstance(left, list)):
            left, right = right, left
        if isinstance(right, list) or (membership and isinstance(right, pd.Series)):
            if not membership and not isinstance(op, ast.Eq | ast.NotEq):
                raise TypeError("a list goes with `in` or `not in`")
            return 1.0 * (left.isin(right) == isinstance(op, ast.In | ast.Eq))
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


def _both(left: Any, right: Any) -> Any:
    """`and`, which is false if either side is, even where the other is unknown."""
    product, false = left * right, (left == 0) | (right == 0)
    return product.mask(pd.Series(false, index=product.index), 0.0) if isinstance(product, pd.Series) else product

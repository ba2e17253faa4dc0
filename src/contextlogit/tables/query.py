"""The row filter, `data.query`: a pandas expression over columns that need not be in the model."""

import ast
import re

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.table import Table, as_text
from contextlogit.tables.rows import flags

_EXAMPLE = "An example, as typed in a shell: \"data.query='noalt == 4'\"."


class Query:
    """Each column is read as what it is compared with: `id == '007'` as text, `id > 7` as numbers."""

    def __init__(self, expression: str) -> None:
        self.expression = expression
        quoted = re.findall(r"`([^`]*)`", expression)
        bare = re.sub(r"`([^`]*)`", lambda found: f"_quoted{quoted.index(found[1])}", expression)
        try:
            tree = ast.parse(bare.replace("&", " and ").replace("|", " or ").strip(), mode="eval")
        except SyntaxError as error:
            raise self._error(f"could not be read: {error.msg}") from error
        aliases = {f"_quoted{place}": name for place, name in enumerate(quoted)}
        functions = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}

        def names(part: ast.AST) -> list[str]:
            found = (node for node in ast.walk(part) if isinstance(node, ast.Name))
            return [aliases.get(node.id, node.id) for node in found if id(node) not in functions]

        self.columns = list(dict.fromkeys(names(tree)))
        self.text: set[str] = set()
        self.numeric: set[str] = set()
        self.truths: set[str] = set()
        self.blank = "" if re.search(r"''|\"\"", expression) else None  # Asked for by `== ''` or by `isna()`.
        for part in ast.walk(tree):
            if isinstance(part, ast.Expression | ast.BoolOp) or isinstance(
                getattr(part, "op", 0), ast.Not | ast.Invert
            ):
                operands = (node for node in ast.iter_child_nodes(part) if isinstance(node, ast.Name))
                self.truths.update(name for node in operands for name in names(node))
            if isinstance(part, ast.Compare | ast.Call):
                kinds = {type(node.value) for node in ast.walk(part) if isinstance(node, ast.Constant)}
                if str in kinds or any(getattr(node, "attr", "") == "str" for node in ast.walk(part)):
                    self.text.update(names(part))
                elif kinds:
                    self.numeric.update(names(part))

    def mask(self, table: Table) -> np.ndarray:
        """Which rows pass."""
        frame = pd.DataFrame({column: self._values(table, column) for column in self.columns}, copy=False)
        try:
            passed = frame.eval(self.expression, engine="python", local_dict={}, global_dict={})
        except Exception as error:  # The expression is the user's, and may raise anything.
            raise self._error(f"failed: {error}") from error
        if not isinstance(passed, pd.Series) or passed.dtype.kind != "b":
            raise self._error("must be true or false for each row")
        if not passed.any():
            raise ContextLogitError(f"data.query ({self.expression}) leaves no row of {table.source}.")
        return passed.to_numpy(dtype=bool, na_value=False)

    def _values(self, table: Table, column: str) -> pd.Series | np.ndarray:
        if table.frame[column].dtype.kind == "M":
            return table.frame[column]
        if column in self.truths:
            return flags(table, column, np.ones(len(table), dtype=bool), "query")
        if column in self.text:
            return self._texts(table, column)
        values = table.parsed(column)
        words = np.isnan(values) & ~table.missing(column) if table.is_text(column) else np.zeros(0, bool)
        if column in self.numeric:
            table.refuse(column, words, "a number", "data.query compares it with one.")
        return self._texts(table, column) if words.any() else values

    def _texts(self, table: Table, column: str) -> pd.Series:
        texts = as_text(table.frame[column])
        return texts.mask(texts == "", self.blank)

    def _error(self, problem: str) -> ContextLogitError:
        return ContextLogitError(f"data.query ({self.expression}) {problem}. {_EXAMPLE}")

"""Tables and results as files."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.files import write_atomically

RESULT_FORMAT = 1

# A spreadsheet runs a cell that starts with one of these, unless the cell is just a number.
_FORMULA = r"^(?![+-]?\d+(?:\.\d+)?$)([=+\-@\t\r])"


def write_csv(frame: pd.DataFrame, path: Path | str) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def inert(values: Any) -> Any:
        if pd.api.types.is_numeric_dtype(values):
            return values
        return values.astype(object).replace(_FORMULA, r"'\1", regex=True)

    safe = frame.apply(inert) if len(frame) else frame
    write_atomically(Path(path), safe.to_csv(index=False, header=list(inert(frame.columns.to_series()))))


def write_json(content: Any, path: Path) -> None:
    """Strict JSON: what is not finite becomes null."""
    write_atomically(path, json.dumps(finite(content), indent=1, allow_nan=False) + "\n")


def read_result(folder: Path) -> dict[str, Any]:
    """A run's `result.json`."""
    path = folder / "result.json"
    try:
        result = json.loads(path.read_text(encoding="utf-8"))
        written_as = int(result["format"])
    except (ValueError, KeyError, TypeError) as error:
        raise ContextLogitError(f"{path} is damaged, or is not a contextlogit result. Run its job again.") from error
    if written_as > RESULT_FORMAT:
        raise ContextLogitError(
            f"{path} has format {written_as}, and this contextlogit reads up to {RESULT_FORMAT}. Upgrade contextlogit."
        )
    return result


def finite(value: Any) -> Any:
    """Nested values as JSON holds them, with None for whatever is missing or not finite."""
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_dict("records") if isinstance(value, pd.DataFrame) else value.to_dict()
    elif hasattr(value, "tolist"):  # Arrays and tensors, and their scalars.
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [finite(each) for each in value]
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)

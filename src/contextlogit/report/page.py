"""`report.html`: a run or a sweep on one page that needs no other file, no script and no network."""

import base64
import math
import numbers
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from contextlogit.files import write_atomically
from contextlogit.report import verdict, words

_MOST_ROWS = 1000
_BLANK = "\N{EN DASH}"
_TEMPLATES = Environment(
    loader=PackageLoader("contextlogit.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_FIGURES = {
    "third_item": "A third item's pull",
    "effects": "The largest effects, together and alone",
    "binned": "Sets with similar means",
    "l1_path": "Effects under an L1 penalty",
    "curves": "Utility curves",
    "splines": "Effects as splines",
    "willingness_by_set": "How willingness to pay moves with the set",
    "what_if": "What if",
}
_LEADING = {
    "ranking": "The ranking of receivers",
    "A": "Heatmap of the coefficients, which the tables below also give",
    "coefficients": "The coefficients, which the tables below also give",
}
_AVERAGE_SET = "How much each feature counts in an average set."
# Each `parameter` of the coefficient table: its heading, and how to read a row.
_PARTS = {
    "theta": ("θ: coefficients", _AVERAGE_SET),
    "pi": ("Mixture weights", "The share of choices that each component makes; in a panel, its share of people."),
    "B": ("B: each component's coefficients", _AVERAGE_SET),
    "A": ("A: context effects", "How a feature's coefficient changes as a set's mean rises. Largest first."),
    "controls": ("Controls", "How a feature's coefficient changes with a fact about the chooser."),
    "curves": ("Curves", "The change in a feature's slope at each knot."),
    "splines": ("Splines", "The weights of the terms that bend each effect."),
    "sd": ("Spreads", "The standard deviation of a normal coefficient between people."),
    "sd_of_log": ("Lognormal spreads", "The standard deviation of a coefficient's logarithm between people."),
    "products": ("Products", "How one of an item's features changes the coefficient of another. It is no context."),
    "relations": ("Relations", "The utility of each unit of a term that compares an item with the others."),
}


@dataclass
class Grid:
    """A table as text. `numeric` says which columns are set to the right, and `strong` which rows in bold."""

    columns: list[str]
    rows: list[tuple[str, ...]]
    numeric: list[bool]
    strong: frozenset[int] = frozenset()
    left_out: int = 0


def write_run_page(folder: Path, result: words.Result) -> Path:
    """Needs only `result`, the figures and `coefficients.csv`, so a finished folder can make it again."""
    data, (checks, key) = result["data"], words.robustness_rows(result)
    counts = {
        "choices": data["choices"],
        "items": data["items"],
        "features": len(data["features"]),
        "in the largest set": data["largest_set"],
        "nodes": data["nodes"],
        "edges": data["edges"],
    }
    paths = {name: folder / f"{name}.png" for name in result["figures"]}
    images = {name: _image(path) for name, path in paths.items() if path.is_file()}
    leading = {_LEADING[name]: images.pop(name) for name in _LEADING if name in images}
    if "relations" in result["fit"]["parameters"] and "third_item" in images:
        leading = {_FIGURES["third_item"]: images.pop("third_item"), **leading}
    return _write(
        folder,
        "run.html",
        title=words.title(result),
        counts={name: f"{count:,}" for name, count in counts.items() if count is not None},
        findings=words.findings(result),
        notes=result["warnings"],
        fits=_worded(words.fit_rows(result)),
        rankers=_worded(words.ranker_rows(result)),
        families=_worded(verdict.family_rows(result)),
        held_out=words.has_held_out_rank(result),
        checks=_worded(checks) if checks else None,
        checks_key="; ".join(key),
        leading=leading,
        figures={_FIGURES.get(name, name): image for name, image in images.items()},
        parts=_coefficients(folder / "coefficients.csv", result),
        settings=_settings(result),
    )


def write_sweep_page(
    folder: Path, title: str, tables: dict[str, pd.DataFrame], figures: dict[str, Path], notes: list[str]
) -> Path:
    """The keys are headings. Numbers are rounded for reading, and text is shown as it is."""
    return _write(
        folder,
        "sweep.html",
        title=title,
        notes=notes,
        tables={heading: _grid(table) for heading, table in tables.items()},
        figures={heading: _image(Path(path)) for heading, path in figures.items()},
    )


def _write(folder: Path, template: str, **content: Any) -> Path:
    page = _TEMPLATES.get_template(template).render(version=version("contextlogit"), **content)
    write_atomically(path := folder / "report.html", page)
    return path


def _image(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    # The width is in the PNG's header. Figures are saved at 150 dpi; at 110 their text matches the page's.
    width = int.from_bytes(content[16:20]) * 110 // 150
    return {"source": f"data:image/png;base64,{base64.b64encode(content).decode()}", "width": width}


def _worded(rows: list[dict[str, str]]) -> Grid:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [tuple(row.get(name, _BLANK) for name in columns) for row in rows]
    return Grid(columns, cells, [place > 0 for place in range(len(columns))])


def _grid(table: pd.DataFrame) -> Grid:
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(names=[name or "" for name in table.index.names], allow_duplicates=True)
    columns = [values.tolist() for _, values in table.head(_MOST_ROWS).items()]
    return Grid(
        [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in table],
        list(zip(*map(_texts, columns), strict=True)),
        [all(_is_number(value) or _is_blank(value) for value in column) for column in columns],
        left_out=max(len(table) - _MOST_ROWS, 0),
    )


def _is_number(value: Any) -> bool:
    """Also for a number that is already text, such as `1,234.5`, `< 1e-300` or `0.18*`."""
    if isinstance(value, str):
        return any(map(str.isdigit, value)) and not set(value) - set("0123456789.,+-e<>±%*†‡/() ")
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_blank(value: Any) -> bool:
    return value in ("", "-") if isinstance(value, str) else pd.api.types.is_scalar(value) and pd.isna(value)


def _texts(values: list[Any]) -> list[str]:
    # pandas turns a column of counts into floats as soon as one is missing.
    whole = all(value.is_integer() for value in values if isinstance(value, float) and math.isfinite(value))
    return [_text(value, whole) for value in values]


def _text(value: Any, whole: bool = False) -> str:
    if isinstance(value, str):
        return value
    if _is_blank(value):
        return _BLANK
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    size = abs(float(value))
    if (whole or isinstance(value, numbers.Integral)) and size < 1e15:
        return f"{value:,.0f}"
    if size < 0.01:
        return f"{value:.2g}"
    return f"{value:,.2f}" if 100 <= size < 1e15 else f"{value:#.4g}"


def _coefficients(path: Path, result: words.Result) -> list[tuple[str, str, Grid]]:
    """A heading, a key and a table for each kind of parameter."""
    if not path.is_file():
        return []
    # A feature may be called 007 or NA. The apostrophe is the one that keeps a name from being a formula.
    table = pd.read_csv(path, dtype={"on": str, "of": str}, keep_default_na=False, na_values=[""])
    table[["on", "of"]] = table[["on", "of"]].replace(r"^'(?=[=+\-@\t\r])", "", regex=True)
    parts, exact, found = [], result["fit"].get("exact", True), verdict.for_marks(result)
    bold = " Bold rows have p < 0.05 after Holm's correction."
    if found or not exact:
        table["significant"] = verdict.holding(table, found) if exact else False
        bold = " Bold rows hold once other causes are allowed for; the p-values here make no such allowance."
    for name, part in table.groupby("parameter", sort=False):
        entries = part.to_dict("records")
        if name == "A":
            entries.sort(key=lambda each: (each["status"] != "estimated", -abs(each["estimate"])))
        rows = [_entry(each, exact) for each in entries[:_MOST_ROWS]]
        columns = [column for column in rows[0] if any(row[column] != _BLANK for row in rows)]
        grid = Grid(
            columns,
            [tuple(row[column] for column in columns) for row in rows],
            [column not in ("feature", "term", "set's mean of", "with") for column in columns],
            frozenset(place for place, each in enumerate(entries) if each["significant"] is True),
            len(entries) - len(rows),
        )
        heading, key = (_PARTS if exact else {}).get(str(name), (str(name), ""))
        if name not in ("pi", "relations"):
            key += " Estimates are on standardised features."
        key += bold * bool(grid.strong)
        if name in ("theta", "B") and "estimate_average_set" not in table and (table["parameter"] == "A").any():
            key += " In original units they are for a set whose means are all zero, so a sign may differ."
        parts.append((heading, key, grid))
    return parts


def _entry(row: dict[Any, Any], exact: bool) -> dict[str, str]:
    def shown(key: str, form: str) -> str:
        return _BLANK if pd.isna(row[key]) else format(row[key], form)

    def p_value(key: str) -> str:
        return "< 1e-300" if row[key] < 1e-300 else shown(key, ".2g")

    interval = _BLANK if pd.isna(row["ci_low"]) else f"{row['ci_low']:.3f} to {row['ci_high']:.3f}"
    original = "estimate_original" if pd.isna(row.get("estimate_average_set")) else "estimate_average_set"
    return {
        "term" if row["parameter"] == "relations" else "feature": shown("on", ""),
        "set's mean of" if exact and row["parameter"] in ("A", "splines") else "with": shown("of", ""),
        "component": _BLANK if row["parameter"] == "A" else shown("component", ".0f"),  # Its column's number.
        "knot": shown("knot", ".4g"),
        "estimate": shown("estimate", "+.3f"),
        "error": shown("std_error", ".3f"),
        "95% interval": interval if row["status"] == "estimated" else row["status"],
        "p": p_value("p_value"),
        "p, Holm": p_value("p_holm"),
        "in original units": _BLANK if row["parameter"] in ("pi", "relations") else shown(original, "+.4g"),
    }


def _settings(result: words.Result) -> dict[str, str]:
    fit = result["fit"]
    values = {f"model.{key}": value for key, value in fit["settings"].items()}
    values |= {"solver": fit["solver"], "errors": fit["errors"], "seed": result["seed"]}
    return {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in values.items()
        if value is not None
    }

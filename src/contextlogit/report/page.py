"""`report.html`: a run or a sweep on one page that needs no other file, no script and no network."""

import base64
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from contextlogit.files import write_atomically
from contextlogit.report import words
from contextlogit.report.grid import Grid

_TEMPLATES = Environment(
    loader=PackageLoader("contextlogit.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# What a line should not be broken within: `1e-40`, `p = 0.01`, `2.5 ± 0.3`, `(1 to 2)`, `1 to`.
_NUMBER = r"[+-]?\d[\d,.]*(?:e[+-]?\d+)?%?"
_ONE_FIGURE = re.compile(rf"(\({_NUMBER} to {_NUMBER}\)|(?:\bp [=<] |< )?{_NUMBER}(?: ± {_NUMBER}| to\b)?)")


def _pieces(text: str) -> Iterator[tuple[str, str]]:
    """The text in pieces, each with its kind: `code` between backticks, a figure to keep `whole`, or `plain`."""
    for place, piece in enumerate(re.split(r"`([^`]+)`", text)):
        if place % 2:
            yield "code", piece
            continue
        for number, part in enumerate(_ONE_FIGURE.split(piece)):
            yield "whole" if number % 2 and set(part[1:]) & set(" -") else "plain", part


_TEMPLATES.filters["pieces"] = _pieces


def write_run_page(folder: Path, result: words.Result) -> Path:
    """Needs only `result` and the figures, so a finished folder can make it again."""
    sections = []
    for section in result["sections"]:
        paths = [folder / f"{name}.png" for name in section["figures"]]
        images = [_image(path) | {"label": section["heading"]} for path in paths if path.is_file()]
        sections.append(section | {"figures": images})
    # An answer that has only words borrows the page's first picture.
    illustrated = [section for section in sections if section["figures"] and section["place"] != "check"]
    if illustrated and not sections[0]["tables"]:
        image = illustrated[0]["figures"].pop(0)
        sections[0]["figures"].insert(0, image)
        if not any(illustrated[0][key] for key in ("sentences", "tables", "figures")):
            sections.remove(illustrated[0])
    return _write(
        folder,
        "run.html",
        title=words.title(result),
        counts=words.counts(result),
        sections=sections,
        notes=result["warnings"],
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
        tables={heading: Grid.of(table) for heading, table in tables.items()},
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

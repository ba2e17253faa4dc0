"""The summary of a run on the screen."""

import re
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from contextlogit.files import shortened
from contextlogit.report import words
from contextlogit.report.grid import Grid

_MOST_ROWS = 15
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IN_ASCII = {"θ": "theta", "λ": "lambda", "ρ": "rho", "²": "^2", "±": "+/-", "\N{EN DASH}": "-", "…": "...", "×": "x"}  # noqa: RUF001


def inert(text: str) -> str:
    """Text that any terminal prints as text: control codes are spelt out, as is what its encoding lacks."""
    text = _CONTROL_CODES.sub(lambda code: f"\\x{ord(code[0]):02x}", text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, spelling in _IN_ASCII.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def console() -> Console:
    """Users' text is shown as it is, never as markup. A pipe or a log gets lines that are not wrapped early."""
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = max(plain.width, 120)
    return plain


def table(rows: list[dict[str, str]] | Grid) -> Table:
    """Figures are set to the right."""
    grid = rows if isinstance(rows, Grid) else Grid.of(rows)
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for name, numeric in zip(grid.columns, grid.numeric, strict=True):
        drawn.add_column(Text(inert(name)), justify="right" if numeric else "left", overflow="fold")
    for row in grid.rows:
        drawn.add_row(*(Text(inert(cell)) for cell in row))
    return drawn


def show_run(result: words.Result, folder: Path, about_the_fit: Collection[str] = ()) -> None:
    """Where the fit's checks are left to the page, so are those of the warnings that are `about_the_fit`."""
    screen = console()
    screen.print(inert(words.headline(result)), style="bold", soft_wrap=True)
    for place, section in enumerate(result["sections"]):
        if section["on_screen"]:
            _show_section(screen, section, opens=place == 0)
    is_brief = not all(section["on_screen"] for section in result["sections"])
    notes = [each for each in result["warnings"] if not (is_brief and each in about_the_fit)]
    if notes:
        screen.print()
    for warning in notes:
        screen.print(Text.assemble(("Note: ", "yellow"), inert(warning)), soft_wrap=True)
    done = f"\nDone in {result['seconds']['total']:.1f} s. Results are in {shortened(folder)}"
    screen.print(inert(done), soft_wrap=True)


def _show_section(screen: Console, section: dict[str, Any], opens: bool) -> None:
    lines, grids = section["sentences"], [Grid(**each) for each in section["tables"] if each["on_screen"]]
    if not lines and not grids:
        return
    heading, answer = section["heading"], "".join(f"\n  {line}" for line in lines)
    if lines and heading.endswith("?") and (opens or len(lines) == 1):
        answer = answer.replace("\n  ", " ", 1)
    screen.print(Text.assemble("\n", (inert(heading), "bold"), inert(answer)), soft_wrap=True)
    for grid in grids:
        shown = grid.rows if len(grid.rows) <= _MOST_ROWS + 5 else grid.rows[:_MOST_ROWS]
        more, grid.rows = grid.left_out + len(grid.rows) - len(shown), shown
        screen.print(Padding(table(grid), (0, 0, 0, 2), expand=False))
        for line in filter(None, [more and f"{more:,} more rows are in the folder.", grid.key]):
            screen.print(inert(f"  {line}"), style="dim", soft_wrap=True)

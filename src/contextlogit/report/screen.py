"""The one-screen summary of a run."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from contextlogit.files import shortened
from contextlogit.report import verdict, words


def console() -> Console:
    """Users' text is shown as it is, never as markup. A pipe or a log gets lines that are not wrapped early."""
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = max(plain.width, 120)
    return plain


def table(rows: list[dict[str, str]]) -> Table:
    """The first column is the row's name, and the rest are figures."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for place, name in enumerate(rows[0]):
        grid.add_column(Text(name), justify="right" if place else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row.values()))
    return grid


def show_run(result: words.Result, folder: Path) -> None:
    screen = console()
    screen.print(words.headline(result), style="bold", end="\n\n")
    for question, lines in words.findings(result):
        # The first line of the run's answer stands beside its question.
        beside = len(lines) == 1 or question == verdict.QUESTION
        answer = f" {lines[0]}" * beside + "".join(f"\n  {line}" for line in lines[beside:])
        screen.print(Text.assemble((question, "bold"), answer), soft_wrap=True)
    checks, key = words.robustness_rows(result)
    fits_key = "NLL is the negative log-likelihood, and AIC adds a charge for each parameter. Lower is better."
    for rows, legend in ((words.fit_rows(result), fits_key), (words.ranker_rows(result), ""), (checks, "; ".join(key))):
        if rows:
            screen.print("", table(rows))
        if rows and legend:
            screen.print(legend, style="dim", soft_wrap=True)
    for warning in result["warnings"]:
        screen.print(Text.assemble(("Note: ", "yellow"), warning), soft_wrap=True)
    screen.print(f"\nDone in {result['seconds']['total']:.1f} s. Results are in {shortened(folder)}", soft_wrap=True)

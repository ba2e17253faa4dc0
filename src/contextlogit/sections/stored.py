"""Sections as `result.json` holds them, so that a page can be made again without the code that ran."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import load
from contextlogit.report.grid import Grid
from contextlogit.report.result_files import write_csv
from contextlogit.report.style import save
from contextlogit.sections.base import Analysis, Place, Result, Section, as_list
from contextlogit.sections.built_in import BUILT_IN
from contextlogit.sections.coefficients import Coefficients, sections_of


def as_stored(sections: Iterable[tuple[str, Section]]) -> list[dict[str, Any]]:
    """From each section and its analysis's name: their text, in the page's order."""
    stored, sections = [], sorted(sections, key=lambda each: get_args(Place).index(each[1].place))
    is_brief = any(section.spares_checks for _, section in sections)
    answering = {name for name, section in sections if section.place == "answer"}
    for name, section in sections:
        is_usual_check = section.place == "check" and name not in answering and BUILT_IN.get(name, Analysis).by_default
        shown = section.shown
        if shown is None:
            public = {stem: table for stem, table in section.tables.items() if stem not in section.private}
            shown = [Grid.of(table, stem if len(public) > 1 else "", on_screen=True) for stem, table in public.items()]
        if section.sentences or shown or section.figures or name not in BUILT_IN:
            stored.append(
                {
                    "analysis": name,
                    "heading": str(section.heading),
                    "place": section.place,
                    "on_screen": not (is_brief and is_usual_check),
                    "sentences": list(section.sentences),
                    "tables": [asdict(grid) for grid in shown],
                    "figures": list(section.figures),
                    "method": list(section.method),
                }
            )
    return stored


def reopened(folder: Path, result: Result) -> Result:
    """A finished run's result, with sections if it had none. Lost files are made again where `model.ckpt` allows."""
    lost = [name for name in result["figures"] if not (folder / f"{name}.png").is_file()]
    if "sections" in result and not lost and (folder / "coefficients.csv").is_file():
        return result
    coefficients = []
    with suppress(ContextLogitError):  # The user's own model does not open without its class.
        fit = load(folder)
        coefficients = sections_of(fit, result)
        if not (folder / "coefficients.csv").is_file():
            write_csv(fit.coefficients(), folder / "coefficients.csv")
    for section in coefficients:
        for name, figure in section.figures.items():
            if figure is not None and not (folder / f"{name}.png").is_file():
                save(figure, folder / f"{name}.png")
    if "sections" in result:
        return result
    sections = []
    for name, kind in BUILT_IN.items():
        found = coefficients if kind is Coefficients and coefficients else kind.restored(result)
        sections += [(name, each) for each in as_list(found or None)]
    shown = {name for _, section in sections for name in section.figures}
    if rest := [name for name in result["figures"] if name not in shown and name not in lost]:
        sections.append(("figures", Section("More figures", figures=dict.fromkeys(rest))))
    return result | {"sections": as_stored(sections)}

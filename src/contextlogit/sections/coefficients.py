"""The coefficients: first what counts, as words and bars, and then each other part under its own heading."""

from dataclasses import replace

import pandas as pd

from contextlogit.analysis.part_worths import part_worths, ranges
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import ESTIMATED, FIXED, LOST, coefficient_names
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.readable import INTERVAL, coefficient_cells, readable_coefficients
from contextlogit.models.parts import Part
from contextlogit.models.theories import theory_of
from contextlogit.report import verdict, words
from contextlogit.report.bars import plot_coefficients, plot_part_worths
from contextlogit.report.grid import MOST_ROWS, Grid
from contextlogit.report.heatmap import plot_heatmap
from contextlogit.report.leanings import leanings, leanings_by_class
from contextlogit.report.verdict import with_error
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.units import is_clear

_MOST_ON_SCREEN, _MOST_CLASSES_ON_SCREEN, _MOST_LEVELS, _AT_EACH_END = 10, 3, 30, 6
_LEVELS = "A level is set against its base level."
_CURVED = "A curved feature's is for its lowest values: read its curve."
_BARS = (
    "A bar is a level's utility against its attribute's base level, or a number's over about two standard deviations. "
    "Attributes are ranked by the span of their bars, which is an estimate like any other."
)


class Coefficients(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        sections = sections_of(fit, self.study.result)
        sections[0].tables = {"coefficients": fit.coefficients()}
        return sections

    @classmethod
    def restored(cls, result: Result) -> Sections:
        """For a model that cannot be opened without its class."""
        return result.get("terms") and Section("What did the model learn?", shown=[Grid.of(result["terms"])])


def sections_of(fit: Fit, result: Result) -> list[Section]:
    table, parts = fit.coefficients(), fit.model.parts()
    readable = readable_coefficients(table)
    tastes = [name for name, part in parts.items() if part.is_taste]
    if not tastes:
        return [_without_tastes(table, readable)]
    if (result.get("evidence") or {}).get("by_menus") and (table["status"] == LOST).any():
        return _too_few_menus(fit, readable)
    sections = [_what_counts(fit, readable, {name: parts[name] for name in tastes}, result)]
    others = {name: part for name, part in parts.items() if name not in tastes}
    for part in {part.heading: part for part in others.values()}.values():
        names = [name for name in others if others[name].heading == part.heading]  # Each nest is a part of its own.
        rows = readable[readable["parameter"].isin(names)]
        if "A" in names:
            sections.append(_context_effects(fit, part, rows, result))
        else:
            rows = rows[rows["status"] != FIXED]  # Such as class 0 against itself.
            lines = _relations(table) if "relations" in names else []
            is_short = len(rows) <= _MOST_ON_SCREEN and rows["knot"].isna().all()
            grids = [_grid(rows, part.sentence, is_short and not lines)] if len(rows) else []
            sections.append(Section(part.heading, lines, shown=grids))
    return sections


def _without_tastes(table: pd.DataFrame, readable: pd.DataFrame) -> Section:
    if table.empty:
        return Section("What did the model learn?", "It has too many parameters to list.", shown=[], place="check")
    figures = {"coefficients": plot_coefficients(table)}
    return Section("What did the model learn?", figures=figures, shown=[_grid(readable, "", on_screen=True)])


def _too_few_menus(fit: Fit, readable: pd.DataFrame) -> list[Section]:
    line = f"These few menus cannot settle all of the {fit.model.title}. The answer above needs no model."
    found = [Section("What does the model add?", line, shown=[], spares_checks=True)]
    if len(known := readable[readable["status"] == ESTIMATED]):
        found.append(Section("The coefficients that can be estimated", shown=[_grid(known, "")], place="check"))
    return found


def _what_counts(fit: Fit, readable: pd.DataFrame, parts: dict[str, Part], result: Result) -> Section:
    model, tastes = fit.model, readable[readable["parameter"].isin(parts)]
    # A curved feature's coefficient is only its slope at one end.
    bends = readable.loc[readable["knot"].notna() & readable["of"].isna(), "on"]
    worths = part_worths(model, tastes[~tastes["on"].isin(bends)])
    shares = readable.loc[readable["parameter"] == "pi", "estimate"].tolist()
    titles = {number: f"Class {number} ({share:.0%})" for number, share in enumerate(shares)}
    is_level = tastes["on"].isin(worths.loc[worths["base"].notna(), "name"])
    keys = [] if is_level.all() else [part.sentence for part in parts.values()]
    keys += [_LEVELS] if is_level.any() else []
    keys += [_CURVED] if len(bends) else []
    is_network = bool(result["data"].get("everyone"))
    tastes, cut = _without_the_middle(tastes, worths)
    if len(titles) > 1 and tastes["component"].notna().all():
        names = coefficient_names(model)
        grid = _side_by_side(tastes, names, titles, " ".join([*keys, *cut]), on_screen=not is_network)
    else:
        grid = _grid(tastes, " ".join([*keys, *cut]), on_screen=not is_network)
    where = ", in an average set" if model.has_effects else ""
    section = Section(f"What counts{where}?", shown=[grid])
    if worths.empty or is_network:  # A network's features overlap, so single bars would mislead.
        return section
    order = list(ranges(worths).index)
    section.figures, section.method = {"coefficients": plot_part_worths(worths, order, titles)}, [_BARS]
    if fit.converged and worths["low"].notna().any():
        by_class = len(shares) > 1
        section.sentences = leanings_by_class(worths, shares, titles) if by_class else leanings(worths, bends.empty)
    return section


def _without_the_middle(tastes: pd.DataFrame, worths: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Of an attribute with very many levels, only the highest and the lowest, in order; and a line that says so."""
    lines = []
    for attribute, own in worths.groupby("attribute", sort=False):
        ranked = own.groupby("name")["utility"].mean().sort_values(ascending=False).index
        if len(ranked) > _MOST_LEVELS:
            ends = [tastes[tastes["on"] == name] for name in (*ranked[:_AT_EACH_END], *ranked[-_AT_EACH_END:])]
            tastes = pd.concat([tastes[~tastes["on"].isin(ranked)], *ends])
            lines.append(
                f"Of the {len(ranked) + 1:,} levels of {attribute}, these are the {_AT_EACH_END} highest and the "
                f"{_AT_EACH_END} lowest. coefficients.csv has them all."
            )
    return tastes, lines


def _context_effects(fit: Fit, part: Part, rows: pd.DataFrame, result: Result) -> Section:
    """The entries of A, largest first. Only the evidence may mark one, if it ran, so that there is one answer."""
    table, found = fit.coefficients(), verdict.for_marks(result)
    marks, bold = table["significant"].fillna(False), "Bold rows have p < 0.05 after Holm's correction."
    if found is not None:
        marks = pd.Series(verdict.holding(table, found))
        bold = "Bold rows hold once other causes are allowed for; the p-values here make no such allowance."
    size = table["estimate"].abs().where(table["status"] == ESTIMATED, -1)[rows.index]
    rows = rows.loc[size.sort_values(ascending=False, kind="stable").index]
    strong = [place for place, marked in enumerate(marks[rows.index]) if marked]
    grid = replace(_grid(rows, f"{part.sentence} {bold}" if strong else part.sentence), strong=strong)
    figure = plot_heatmap(table, words.title(result), found, names=coefficient_names(fit.model))
    return Section(part.heading, figures={"A": figure}, shown=[grid], place="answer" if strong and found else "finding")


def _relations(table: pd.DataFrame) -> list[str]:
    lines = []
    for term in table[table["parameter"] == "relations"].to_dict("records"):
        theory, error = theory_of(term["on"]), None if pd.isna(term["std_error"]) else term["std_error"]
        name, estimate = term["on"], term["estimate"]
        clear = error is None or is_clear(estimate, error)
        if term["status"] != ESTIMATED:
            lines.append(f"These sets cannot show the effect of {name}.")
        elif theory.case:
            size = with_error(abs(estimate) * theory.rise, error and error * theory.rise, ".2f")
            doubt = "" if clear else ", which may be chance"
            lines.append(f"An item {'gains' if estimate > 0 else 'loses'} {size} {theory.case}{doubt}.")
        elif clear:
            lines.append(f"{theory.sentence(1 if estimate > 0 else -1)} ({name}: {with_error(estimate, error)}).")
        else:
            lines.append(f"There is no clear effect of {name} ({with_error(estimate, error)}).")
    return [*lines, "Sizes are in utility: 0.7 doubles an item's odds."]


def _grid(rows: pd.DataFrame, key: str, on_screen: bool = False) -> Grid:
    cells = coefficient_cells(rows.head(MOST_ROWS)).reset_index(drop=True)
    if rows["standardised"].any():
        key += " Features are standardised."
    return _figures(cells, key, on_screen, left_out=len(rows) - len(cells))


def _side_by_side(rows: pd.DataFrame, names: dict[str, str], titles: dict[int, str], key: str, on_screen: bool) -> Grid:
    """A row for each feature, and a column for each class."""
    cells = coefficient_cells(rows)
    table: dict[str, dict[str, str]] = {}
    if INTERVAL in cells:
        cells["estimate"] += (" (" + cells[INTERVAL] + ")").fillna("")
        key += f" Brackets hold {INTERVAL}s."
    for name, number, cell in zip(rows["on"], rows["component"], cells["estimate"], strict=True):
        table.setdefault(name, {"": names.get(name, name)})[titles[number]] = cell
    return _figures(pd.DataFrame(table.values()), key, on_screen and len(titles) <= _MOST_CLASSES_ON_SCREEN)


def _figures(cells: pd.DataFrame, key: str, on_screen: bool, left_out: int = 0) -> Grid:
    grid = Grid.of(cells, key=key.strip(), on_screen=on_screen)
    return replace(grid, left_out=grid.left_out + left_out, numeric=[place > 0 for place in range(len(grid.columns))])

"""The coefficients: first what counts, as words and bars, and then each other part under its own heading."""

from dataclasses import replace
from typing import Any

import pandas as pd

from contextlogit.analysis.part_worths import part_worths, ranges
from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.fitting.coefficients import ESTIMATED, FIXED, LEVEL
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.readable import readable_coefficients
from contextlogit.models.parts import Part
from contextlogit.models.theories import theory_of
from contextlogit.report import verdict, words
from contextlogit.report.bars import plot_coefficients, plot_part_worths
from contextlogit.report.grid import BLANK, MOST_ROWS, Grid
from contextlogit.report.heatmap import plot_heatmap
from contextlogit.report.verdict import listed, with_error
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.tables.names import readable_names
from contextlogit.units import is_clear

_MOST_IN_WORDS, _MOST_ON_SCREEN = 4, 10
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


def _what_counts(fit: Fit, readable: pd.DataFrame, parts: dict[str, Part], result: Result) -> Section:
    model, tastes = fit.model, readable[readable["parameter"].isin(parts)]
    # A curved feature's coefficient is only its slope at one end.
    bends = readable.loc[readable["knot"].notna() & readable["of"].isna(), "on"]
    worths = part_worths(model, tastes[~tastes["on"].isin(bends)])
    shares = readable.loc[readable["parameter"] == "pi", "estimate"].tolist()
    titles = {number: f"Class {number} ({share:.0%})" for number, share in enumerate(shares)}
    key = " ".join(part.sentence for part in parts.values())
    if len(bends):
        key += " A curved feature's is for its lowest values: read its curve."
    grid = _grid(tastes, key, on_screen=not result["data"].get("everyone"))
    where = ", in an average set" if model.has_effects else ""
    section = Section(f"What counts{where}?", shown=[grid])
    if worths.empty or result["data"].get("everyone"):  # A network's features overlap, so single bars would mislead.
        return section
    order = list(ranges(worths).index)
    section.figures, section.method = {"coefficients": plot_part_worths(worths, order, titles)}, [_BARS]
    if fit.converged and worths["low"].notna().any():
        section.sentences = _by_class(worths, shares, titles) if len(shares) > 1 else _leanings(worths, bends.empty)
    return section


def _favoured(worths: pd.DataFrame) -> dict[str, str]:
    """For each attribute with a clear effect, the widest first: which way choices lean, by its largest such effect."""
    clear = worths[worths["clear"]].sort_values("utility", key=abs).groupby("attribute")["favours"].last()
    return {attribute: clear[attribute] for attribute in ranges(worths).index if attribute in clear}


def _leanings(worths: pd.DataFrame, complete: bool) -> list[str]:
    favoured = _favoured(worths)
    if not favoured:
        return ["No feature has a clear effect on these choices."] if complete else []
    names = list(favoured)[:_MOST_IN_WORDS]
    lines = [f"Choices favour {listed([favoured[name] for name in names])}."]
    if len(names) > 1 and complete:
        lines.append(f"The largest difference comes from {names[0]}, then from {listed(names[1:])}.")
    covers_zero = ((worths["low"] < 0) & (worths["high"] > 0)).groupby(worths["attribute"], sort=False).all()
    if unclear := list(covers_zero.index[covers_zero]):
        lines.append(f"There is no clear effect of {first_few(unclear)}.")
    return lines


def _by_class(worths: pd.DataFrame, shares: list[float], titles: dict[int, str]) -> list[str]:
    lines = [f"The model has {len(shares)} classes, with shares of {listed([f'{share:.0%}' for share in shares])}."]
    for number, own in worths.groupby("component"):
        if number in titles:
            favoured = list(_favoured(own).values())[:_MOST_IN_WORDS]
            leaning = f"favours {listed(favoured)}" if favoured else "shows no clear leaning"
            lines.append(f"{titles[number]} {leaning}.")  # type: ignore[index]
    return lines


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
    figure = plot_heatmap(table, words.title(result), found, names=readable_names(fit.model.schema))
    return Section(part.heading, figures={"A": figure}, shown=[grid], place="answer" if strong and found else "finding")


def _relations(table: pd.DataFrame) -> list[str]:
    lines = []
    for term in table[table["parameter"] == "relations"].to_dict("records"):
        theory, error = theory_of(term["on"]), None if pd.isna(term["std_error"]) else term["std_error"]
        if term["status"] != ESTIMATED:
            lines.append(f"These sets cannot show what an item gains {theory.case}.")
            continue
        size = with_error(abs(term["estimate"]) * theory.rise, error and error * theory.rise, ".2f")
        doubt = "" if error is None or is_clear(term["estimate"], error) else ", which may be chance"
        lines.append(f"An item {'gains' if term['estimate'] > 0 else 'loses'} {size} {theory.case}{doubt}.")
    return [*lines, "Gains are in utility: 0.7 doubles an item's odds."]


def _grid(rows: pd.DataFrame, key: str, on_screen: bool = False) -> Grid:
    cells = pd.DataFrame([_cells(row) for row in rows.head(MOST_ROWS).to_dict("records")])
    if rows["standardised"].any():
        key += " Features are standardised."
    grid = Grid.of(cells.loc[:, (cells != BLANK).any()], key=key.strip(), on_screen=on_screen)
    return replace(grid, left_out=len(rows) - len(cells), numeric=[place > 0 for place in range(len(grid.columns))])


def _cells(row: dict[Any, Any]) -> dict[str, str]:
    """An estimate that means nothing is left out, and its status stands in the interval's place."""
    if row["status"] != ESTIMATED:
        return dict.fromkeys(["", "estimate", f"{1 - LEVEL:.0%} interval", "std. error", "p"], BLANK) | {
            "": row["label"],
            f"{1 - LEVEL:.0%} interval": row["status"],
        }
    form = _format_for(row["estimate"] if pd.isna(row["std_error"]) else row["std_error"])
    has_interval = pd.notna(row["ci_low"])
    return {
        "": row["label"],
        "estimate": format(row["estimate"], form),
        f"{1 - LEVEL:.0%} interval": f"{row['ci_low']:{form}} to {row['ci_high']:{form}}" if has_interval else BLANK,
        "std. error": BLANK if pd.isna(row["std_error"]) else format(row["std_error"], form),
        "p": BLANK if pd.isna(row["p_value"]) else "< 0.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}",
    }


def _format_for(error: float) -> str:
    """Enough decimals for two digits of the error, and three at the least."""
    decimals = max(3, 1 - int(f"{error:e}".partition("e")[2] or 0))
    return f"z,.{decimals}f" if decimals <= 7 else ".3g"

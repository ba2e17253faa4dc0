"""The coefficients, in words, tables and a figure."""

import math
from typing import Any

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report import verdict, words
from contextlogit.report.grid import BLANK, MOST_ROWS, Grid
from contextlogit.report.heatmap import plot_heatmap
from contextlogit.report.item_plots import plot_coefficients
from contextlogit.report.verdict import with_error
from contextlogit.report.words import label_of
from contextlogit.sections.base import Analysis, Result, Section, Sections

_MOST_LINES, _MOST_BESIDE_A, _MOST_PRODUCTS = 15, 8, 5
# What each relation's term rises by in a simple case, and that case.
_RELATIONS = {
    "attraction": (math.log(2), "when it dominates another"),
    "compromise": (1, "when it lies between two others on every feature"),
    "similarity": (math.log(2), "when it is unlike the rest and an identical item joins it"),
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


class Coefficients(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        table, result = fit.coefficients(), self.study.result
        sections = self.of(table, result)
        sections[0].tables = {"coefficients": table}
        return sections

    @staticmethod
    def of(table: pd.DataFrame, result: Result) -> list[Section]:
        figures = {}
        if result["fit"].get("exact", True):
            figures["A"] = plot_heatmap(table, words.title(result), verdict.for_marks(result))
        elif len(table):
            figures["coefficients"] = plot_coefficients(table, words.title(result))
        heading = "What counts?" if result["fit"]["parameters"].get("A") is None else "What counts, in an average set?"
        sections = [Section(heading, _tastes(result), figures=figures, shown=_grids(table, result))]
        return sections + ([Section("What did the model learn?", lines)] if (lines := _terms(result)) else [])


def _tastes(result: Result) -> list[str]:
    """With A, theta in original units is for a set whose means are zero, so only the average set's will do."""
    fit, parameters = result["fit"], result["fit"]["parameters"]
    if not fit.get("exact", True) or result.get("ranking") or parameters["theta"] is None or "curves" in parameters:
        return []
    if not (units := fit.get("average_set") or (parameters["A"] is None and fit["original_units"])):
        return []
    names = result["data"]["features"]
    errors = units["standard_errors"].get("theta") or [None] * len(names)
    lines = [
        f"{name}: cannot be estimated"
        if value is None or (error is None and fit["errors"] is not None)
        else f"{name}: {value:+.4g}{'' if error is None else f' ± {error:.2g}'} a unit"
        for name, value, error in zip(names, units["parameters"]["theta"], errors, strict=True)
    ]
    return _cut(lines, _MOST_LINES if parameters["A"] is None else _MOST_BESIDE_A)


def _terms(result: Result) -> list[str]:
    terms = result.get("terms") or []
    if not result["fit"].get("exact", True):
        lines = [f"{label_of(each)}: {_estimate(each, '+.3g')}" for each in terms if each["estimate"] is not None]
        return lines and [*_cut(lines), "Features are standardised."]
    lines = [_relation(each) for each in terms if each["parameter"] == "relations"]
    if lines:
        lines.append(
            "Gains are in utility: 0.7 doubles an item's odds."
            + " To dominate is to be better in some way and worse in none." * ("dominates" in lines[0])
        )
    products = [each for each in terms if each["parameter"] == "products" and each["p_value"] is not None]
    clear = sorted(
        (each for each in products if each["p_value"] < 0.05 / len(products)), key=lambda each: each["p_value"]
    )
    lines += [
        f"Where an item's {each['of']} is higher, its {verdict.counts(each['on'], each['estimate'], result)} "
        f"({_estimate(each, '+.2f')}). That is no context effect."
        for each in clear[:_MOST_PRODUCTS]
    ]
    return lines + ["No two of an item's features clearly interact."] * bool(products and not clear)


def _relation(term: Result) -> str:
    rise, case = _RELATIONS[term["on"]]
    if term["status"] != "estimated":
        return f"These sets cannot show what an item gains {case}."
    size = with_error(abs(term["estimate"]) * rise, term["std_error"] and term["std_error"] * rise, ".2f")
    doubt = ", which may be chance" * (term["p_value"] is not None and term["p_value"] >= 0.05)
    return f"An item {'gains' if term['estimate'] > 0 else 'loses'} {size} {case}{doubt}."


def _estimate(term: Result, form: str) -> str:
    return with_error(term["estimate"], term["std_error"], form)


def _cut(lines: list[str], most: int = _MOST_LINES) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], "The rest are in coefficients.csv."]


def _grids(table: pd.DataFrame, result: Result) -> list[Grid]:
    table = table.copy()
    parts, exact, found = [], result["fit"].get("exact", True), verdict.for_marks(result)
    bold = " Bold rows have p < 0.05 after Holm's correction."
    if found or not exact:
        table["significant"] = verdict.holding(table, found) if exact else False
        bold = " Bold rows hold once other causes are allowed for; the p-values here make no such allowance."
    for name, part in table.groupby("parameter", sort=False):
        entries = part.to_dict("records")
        if name == "A":
            entries.sort(key=lambda each: (each["status"] != "estimated", -abs(each["estimate"])))
        rows = [_entry(each, exact) for each in entries[:MOST_ROWS]]
        columns = [column for column in rows[0] if any(row[column] != BLANK for row in rows)]
        strong = [place for place, each in enumerate(entries) if each["significant"] is True]
        heading, key = (_PARTS if exact else {}).get(str(name), (str(name), ""))
        if name not in ("pi", "relations"):
            key += " Estimates are on standardised features."
        key += bold * bool(strong)
        if name in ("theta", "B") and "estimate_average_set" not in table and (table["parameter"] == "A").any():
            key += " In original units they are for a set whose means are all zero, so a sign may differ."
        parts.append(Grid.of([{column: row[column] for column in columns} for row in rows], heading, key, strong))
    return parts


def _entry(row: dict[Any, Any], exact: bool) -> dict[str, str]:
    def shown(key: str, form: str) -> str:
        return BLANK if pd.isna(row[key]) else format(row[key], form)

    def p_value(key: str) -> str:
        return "< 1e-300" if row[key] < 1e-300 else shown(key, ".2g")

    interval = BLANK if pd.isna(row["ci_low"]) else f"{row['ci_low']:.3f} to {row['ci_high']:.3f}"
    original = "estimate_original" if pd.isna(row.get("estimate_average_set")) else "estimate_average_set"
    return {
        "term" if row["parameter"] == "relations" else "feature": shown("on", ""),
        "set's mean of" if exact and row["parameter"] in ("A", "splines") else "with": shown("of", ""),
        "component": BLANK if row["parameter"] == "A" else shown("component", ".0f"),  # Its column's number.
        "knot": shown("knot", ".4g"),
        "estimate": shown("estimate", "+.3f"),
        "error": shown("std_error", ".3f"),
        "95% interval": interval if row["status"] == "estimated" else row["status"],
        "p": p_value("p_value"),
        "p, Holm": p_value("p_holm"),
        "in original units": BLANK if row["parameter"] in ("pi", "relations") else shown(original, "+.4g"),
    }

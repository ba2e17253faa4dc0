"""Writes a run's folder."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from contextlogit.experiment.study import Findings
from contextlogit.experiment.tracking.loggers import Tracker
from contextlogit.report import verdict, words
from contextlogit.report.heatmap import plot_heatmap
from contextlogit.report.item_plots import plot_coefficients, plot_third_item
from contextlogit.report.page import write_run_page
from contextlogit.report.panels import plot_binned, plot_context_curves, plot_utility_curves
from contextlogit.report.plots import plot_effects, plot_l1_path
from contextlogit.report.ranking import plot_ranking
from contextlogit.report.result_files import finite, write_csv, write_json
from contextlogit.report.style import save
from contextlogit.report.tradeoff_plots import plot_what_if, plot_willingness

_PLOTS: dict[str, Callable[..., Figure]] = {
    "effects": plot_effects,
    "binned": plot_binned,
    "l1_path": plot_l1_path,
    "curves": plot_utility_curves,
    "splines": plot_context_curves,
    "willingness_by_set": plot_willingness,
    "what_if": plot_what_if,
}
_MOST_TERMS = 200


def write_run(findings: Findings, folder: Path, tracker: Tracker, started: float) -> dict[str, Any]:
    """`result.json` comes last, so a folder that has one is finished. Returns what it holds."""
    result, tables = findings.result, {"coefficients": findings.fit.coefficients()} | findings.tables
    findings.fit.save(folder / "model.ckpt")
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    drawn = _figures(result, tables)
    figures = {name: folder / f"{name}.png" for name in drawn}
    for name, figure in drawn.items():
        save(figure, figures[name])
    result = finite(
        result | {"terms": _terms(result, tables["coefficients"]), "tables": list(tables), "figures": list(figures)}
    )
    write_run_page(folder, result)
    result["seconds"]["total"] = time.perf_counter() - started
    tracker.log_results(result, tables, figures)
    result["seconds"]["total"] = time.perf_counter() - started
    write_json(result, folder / "result.json")
    return result


def _figures(result: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, Figure]:
    drawn, coefficients = {}, tables["coefficients"]
    if result.get("ranking"):
        drawn["ranking"] = plot_ranking(result["ranking"], words.model_title(result["fit"]))
    if result["fit"]["exact"]:
        drawn["A"] = plot_heatmap(coefficients, words.title(result), verdict.for_marks(result))
    elif len(coefficients):
        drawn["coefficients"] = plot_coefficients(coefficients, words.title(result))
    if "third_item" in tables:
        drawn["third_item"] = plot_third_item(tables["third_item"], verdict.for_marks(result))
    return drawn | {name: _PLOTS[name](table) for name, table in tables.items() if name in _PLOTS and len(table)}


def _terms(result: dict[str, Any], coefficients: pd.DataFrame) -> list[dict[Any, Any]]:
    """The coefficients that are put into words by name: relations and products, or all that another model reports."""
    if result["fit"]["exact"]:
        coefficients = coefficients[coefficients["parameter"].isin(["relations", "products"])]
    else:
        coefficients = coefficients.head(_MOST_TERMS)
    return coefficients[["parameter", "on", "of", "estimate", "std_error", "p_value", "status"]].to_dict("records")

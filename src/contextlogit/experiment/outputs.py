"""Writes a run's folder."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from contextlogit.experiment.study import Findings
from contextlogit.experiment.tracking.loggers import Tracker
from contextlogit.report import words
from contextlogit.report.heatmap import plot_heatmap
from contextlogit.report.page import write_run_page
from contextlogit.report.panels import plot_binned, plot_context_curves, plot_utility_curves
from contextlogit.report.plots import plot_effects, plot_l1_path
from contextlogit.report.result_files import finite, write_csv, write_json
from contextlogit.report.style import save

_PLOTS: dict[str, Callable[..., Figure]] = {
    "effects": plot_effects,
    "binned": plot_binned,
    "l1_path": plot_l1_path,
    "curves": plot_utility_curves,
    "splines": plot_context_curves,
}


def write_run(findings: Findings, folder: Path, tracker: Tracker, started: float) -> dict[str, Any]:
    """`result.json` comes last, so a folder that has one is finished. Returns what it holds."""
    result, tables = findings.result, {"coefficients": findings.fit.coefficients()} | findings.tables
    findings.fit.save(folder / "model.ckpt")
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    drawn = {"A": plot_heatmap(tables["coefficients"], words.title(result))} if findings.fit.model.is_exact else {}
    drawn |= {name: _PLOTS[name](table) for name, table in tables.items() if name in _PLOTS and len(table)}
    figures = {name: folder / f"{name}.png" for name in drawn}
    for name, figure in drawn.items():
        save(figure, figures[name])
    result = finite(result | {"tables": list(tables), "figures": list(figures)})
    write_run_page(folder, result)
    result["seconds"]["total"] = time.perf_counter() - started
    tracker.log_results(result, tables, figures)
    result["seconds"]["total"] = time.perf_counter() - started
    write_json(result, folder / "result.json")
    return result

"""Writes a run's folder."""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.experiment.study import Findings, spared
from contextlogit.experiment.tracking.loggers import Tracker
from contextlogit.report.page import write_run_page
from contextlogit.report.result_files import read_result, write_csv, write_json
from contextlogit.report.style import save
from contextlogit.sections.stored import as_stored


def write_run(findings: Findings, folder: Path, tracker: Tracker, started: float) -> dict[str, Any]:
    """`result.json` comes last, so a folder that has one is finished. Returns what it holds."""
    _clear_earlier_run(folder)
    findings.fit.save(folder / "model.ckpt")
    result, written = findings.result, []
    tables: dict[str, pd.DataFrame] = {}
    public: dict[str, pd.DataFrame] = {}
    figures: dict[str, Path] = {}
    logged: dict[str, dict[str, Any]] = {}
    for name, sections in findings.sections.items():
        for section in sections:
            for stem, table in section.tables.items():
                tables[file := _unused(stem, name, tables)] = table = _with_index(table)
                write_csv(table, folder / f"{file}.csv")
                public |= {} if stem in section.private else {file: table}
            drawn = {}
            for stem, figure in section.figures.items():
                if figure is not None:
                    with spared(name, result):  # A figure is drawn only now, and may fail.
                        save(figure, path := folder / f"{_unused(stem, name, figures)}.png")
                        figures[path.stem], drawn[path.stem] = path, figure
            logged.setdefault(name, {}).update(section.logged)
            written.append((name, replace(section, figures=drawn)))
    result |= {"tables": list(tables), "figures": list(figures), "sections": as_stored(written)}
    write_run_page(folder, result)
    result["seconds"]["total"] = time.perf_counter() - started
    tracker.log_results(result, public, figures, logged)
    result["seconds"]["total"] = time.perf_counter() - started
    write_json(result, folder / "result.json")
    return result


def _unused(stem: str, analysis: str, taken: Collection[str]) -> str:
    """A file's name, with the analysis's in front if another has it. Some disks ignore case."""
    while stem.lower() in map(str.lower, taken):
        stem = f"{analysis}_{stem}"
    return stem


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """An index that holds names, as after `groupby`, is data."""
    if not any(table.index.names) and pd.api.types.is_integer_dtype(table.index):
        return table
    return table.reset_index(allow_duplicates=True)


def _clear_earlier_run(folder: Path) -> None:
    """Only the files that an earlier `result.json` lists, so that the user's own stay."""
    with suppress(ContextLogitError, OSError):
        earlier = read_result(folder)
        for key, suffix in (("tables", ".csv"), ("figures", ".png")):
            for path in list(folder.glob(f"*{suffix}")):
                if path.stem in (earlier.get(key) or []):
                    path.unlink()
    (folder / "result.json").unlink(missing_ok=True)

"""The one table that a sweep ends with: on screen, as `summary.csv` and in `report.html`."""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from rich.text import Text

from contextlogit.experiment.overrides import key_of
from contextlogit.experiment.paper import replication
from contextlogit.experiment.sweeps import ranking
from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.files import shortened
from contextlogit.report import screen, verdict
from contextlogit.report.page import write_sweep_page
from contextlogit.report.result_files import write_csv

FINISHED, FAILED, UNFINISHED = "finished", "failed", "unfinished"
ADAM_GRID, _GRID_KEYS = "adam_grid", ["solver.lr", "model.l2"]
_LABELS = ["model", "data", "seed"]
_MOST_HEATMAPS = 24
# Each column's place in result.json.
_FIGURES = {
    "evidence": ("evidence", "answer"),
    "evidence_named": ("evidence", "named"),
    "choices": ("data", "choices"),
    "nll": ("fit", "nll"),
    "baseline_nll": ("baseline", "nll"),
    "lrt": ("lrt", "statistic"),
    "df": ("lrt", "df"),
    "p_value": ("lrt", "p_value"),
    "relative_rank": ("holdout", "relative_rank"),
    "baseline_relative_rank": ("holdout", "baseline_relative_rank"),
    "wilcoxon_p": ("holdout", "wilcoxon_p"),
    "holdout_nll": ("holdout", "nll"),
    "validation_nll": ("holdout", "validation_nll"),
    "folds_nll": ("folds", "nll"),
    "mrr": ("ranking", "mrr"),
    "hits_at_10": ("ranking", "hits_at_10"),
    "recency_mrr": ("ranking", "recency_mrr"),
    "converged": ("fit", "converged"),
    "holdout_converged": ("holdout", "converged"),
    "folds_converged": ("folds", "converged"),
    "seconds": ("seconds", "total"),
}
# The few that fit a screen, with their headings.
_SHOWN: dict[str, tuple[str, Callable[[float], str]]] = {
    "validation_nll": ("validation NLL", "{:,.2f}".format),
    "holdout_nll": ("held-out NLL", "{:,.2f}".format),
    "holdout_gap": ("gap to best", "{:+,.2f}".format),
    "relative_rank": ("held-out rank", "{:.4f}".format),
    "folds_nll": ("folds' NLL", "{:,.2f}".format),
    "mrr": ("MRR", "{:.4f}".format),
    "recency_mrr": ("recency's MRR", "{:.4f}".format),
    "nll": ("NLL", "{:,.2f}".format),
    "p_value": ("paper's p", lambda p: verdict.p_text(p).removeprefix("p ").removeprefix("= ")),
    "seconds": ("seconds", "{:.1f}".format),
}
# What a narrow terminal does without, in turn.
_SPARE = ("seconds", "NLL", "held-out rank", "paper's p", "recency's MRR")
_KEY = {
    "gap to best": "Runs with the same test sets are listed best first. A gap of less than twice its standard error "
    "(±) may be chance.",
    "recency's MRR": "A higher MRR is better. Recency's is that of guessing the sender's latest partners first.",
    "paper's p": "The paper's p is that of its likelihood ratio, which any misfit of the baseline can make small.",
}


def summarise(sweep: Sweep, others: list[Job] | None = None, show: bool = True) -> None:
    """`others` are finished runs in the folder that are not the sweep's. They get rows, and no more."""
    jobs = sweep.jobs + (others or [])
    table, notes = summary_table(sweep, jobs), []
    settings = list(table.columns[: table.columns.get_loc("status")])
    if sweep.experiment == ADAM_GRID:
        notes += _choose(table, settings, _GRID_KEYS, len(sweep.jobs))
    elif sweep.searched:
        problem = [key for key in settings if key in ("data", "seed") or ranking.data_keys({key: None})]
        notes += _choose(table, settings, [key for key in settings if key not in problem], len(sweep.jobs))
        if varied := [key for key in problem if table[key].head(len(sweep.jobs)).nunique() > 1]:
            notes.append(
                f"The trials differ in {' and '.join(varied)}, so they were scored on different choices, and the "
                "sweeper's own best trial means nothing. Search each value separately."
            )
    cells = _worded(table, settings)
    notes += [sentence for heading, sentence in _KEY.items() if heading in cells]
    write_csv(table, sweep.folder / "summary.csv")
    tables: dict[str, pd.DataFrame] = {}
    if sweep.experiment == replication.NAME:
        from contextlogit.experiment.paper.exhibits import write_paper  # Its figures import torch.

        title, (tables, figures, key) = "The paper, redone", write_paper(sweep)
        notes += key
    else:
        title, figures = f"Sweep {sweep.folder.name}", _heatmaps(sweep, table, settings)
    left_out = pd.DataFrame({"Data": list(sweep.missing), "How to get it": list(sweep.missing.values())})
    listed = tables | ({"Results": cells} if len(cells) and not tables else {})
    listed |= {"Data sets left out": left_out} if sweep.missing else {}
    listed["Jobs"] = table.dropna(axis="columns", how="all")
    failures = _failures(table, settings)
    write_sweep_page(sweep.folder, title, listed, figures, [_count(table), *failures, *notes])
    if show:
        notes += [f"Left out {name}: {how}" for name, how in sweep.missing.items()]
        _show(sweep, [cells, *list(tables.values())[:2]], notes + failures, table)


def summary_table(sweep: Sweep, jobs: list[Job]) -> pd.DataFrame:
    """A row to a job: its labels, the keys in which jobs differ, its status and figures, and why it failed."""
    typed = [{key_of(each): each.partition("=")[2] for each in job.overrides} for job in jobs]
    keys = [key for key in dict.fromkeys(key for each in typed for key in each) if key not in _LABELS]
    keys = [key for key in keys if len({each.get(key) for each in typed}) > 1]
    if sweep.experiment == replication.NAME:
        keys = ["part", *(key for key in keys if key == "solver.lr")]
    elif sweep.experiment == ADAM_GRID:
        keys = list(dict.fromkeys(keys + _GRID_KEYS))
    rows, scored = [], {}
    for place, (job, values) in enumerate(zip(jobs, typed, strict=True)):
        result = sweep.result(job)
        reason = None if result else sweep.failure(job)
        row = values | job.labels | {"part": job.part, "folder": job.folder, "reason": reason}
        row["status"] = FINISHED if result else UNFINISHED if reason is None else FAILED
        row |= {name: ((result or {}).get(part) or {}).get(key) for name, (part, key) in _FIGURES.items()}
        rows.append(row | {"evidence_named": ", ".join(row["evidence_named"] or []) or None})
        if result and row["holdout_nll"] is not None:
            scored[place] = ranking.Scored(sweep.folder_of(job), result, values)
    table = pd.DataFrame(rows, columns=[*_LABELS, *keys, "status", *_FIGURES, "folder", "reason"])
    ranks = ranking.ranked(scored)
    for name in ranking.COLUMNS:
        table.insert(table.columns.get_loc("validation_nll"), name, ranks[name].astype(float))
    return table.convert_dtypes()


def _choose(table: pd.DataFrame, settings: list[str], tuned: list[str], count: int) -> list[str]:
    """Adds the column `chosen`: the least validation NLL among the first jobs that differ only in `tuned`."""
    rest = [key for key in settings if key not in tuned]
    scored = table.head(count).dropna(subset="validation_nll")
    best = scored.groupby(rest, dropna=False, sort=False)["validation_nll"].idxmin()
    table.insert(len(settings) + 1, "chosen", table.index.isin(best))
    return [
        f"Chosen for {_named(row, rest)}: {_named(row, tuned)}, with validation NLL {row['validation_nll']:,.2f}."
        for row in table[table["chosen"]].to_dict("records")
    ]


def _failures(table: pd.DataFrame, settings: list[str]) -> list[str]:
    """A line to a reason, naming the settings that its jobs share."""
    lines = []
    for reason, rows in table[table["status"] == FAILED].groupby("reason", sort=False):
        shared = [key for key in settings if rows[key].nunique(dropna=False) == 1]
        count = f" {len(rows)} jobs" if len(rows) > 1 else ""
        names = _named(rows.to_dict("records")[0], shared)
        lines.append(f"Failed{count}{f' ({names})' if names else ''}: {reason}")
    return lines


def _named(row: dict[Any, Any], settings: list[str]) -> str:
    return " ".join(f"{key}={row[key]}" for key in settings if pd.notna(row[key]))


def _count(table: pd.DataFrame) -> str:
    counts = table["status"].value_counts()
    parts = [f"{counts[status]} {status}" for status in (FINISHED, FAILED, UNFINISHED) if status in counts]
    return f"{len(table)} job{'s' * (len(table) != 1)}{': ' if parts else ''}{', '.join(parts)}."


def _heatmaps(sweep: Sweep, table: pd.DataFrame, settings: list[str]) -> dict[str, Path]:
    """None for a large sweep, whose page they would swell."""
    finished = table[table["status"] == FINISHED].to_dict("records")
    paths = {_named(row, settings): sweep.folder / row["folder"] / "A.png" for row in finished}
    return {name: path for name, path in paths.items() if path.is_file() and len(paths) <= _MOST_HEATMAPS}


def _worded(table: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """The table for reading. Where settings are being chosen the test split must not order it, so it has no gaps."""
    choosing = "chosen" in table
    if not choosing:
        table = table.sort_values(["comparison", "place"], kind="stable", ignore_index=True)
    cells = table[[key for key in settings if key != "seed" or table[key].nunique() > 1]].astype("string")
    cells = cells.map(_rounded, na_action="ignore")
    if table["evidence"].notna().any():
        named = ": " + table["evidence_named"].astype("string")
        cells["context effects?"] = table["evidence"].astype("string") + named.fillna("")
    for column, (heading, form) in _SHOWN.items():
        if table[column].notna().any() and column != ("holdout_gap" if choosing else "validation_nll"):
            cells[heading] = table[column].astype(float).map(form, na_action="ignore")
    if "gap to best" in cells:
        errors = table["holdout_gap_error"].astype(float).map(" ± {:,.2f}".format, na_action="ignore")
        gaps = cells["gap to best"].astype("string") + errors.astype("string").fillna("")
        cells["gap to best"] = gaps.mask(table["place"].isin([1]), "best")
    # The scores that rank the runs come from other fits than the main one.
    stopped_short = table.filter(like="converged").isin([False]).any(axis="columns")
    status = table["status"].mask(stopped_short, "not converged")
    chosen = ("chosen, " + status).mask(~stopped_short, "chosen")
    cells["status"] = status.mask(table["chosen"], chosen) if choosing else status
    return cells.astype(object).fillna("-")


def _rounded(value: str) -> str:
    """A sweeper draws numbers of 17 digits."""
    return f"{float(value):.4g}" if re.fullmatch(r"-?\d+\.\d{10,}(e-?\d+)?", value) else value


def _width(cells: pd.DataFrame) -> int:
    return sum(max(len(str(text)) for text in [name, *column]) + 2 for name, column in cells.items()) - 2


def _show(sweep: Sweep, tables: list[pd.DataFrame], notes: list[str], table: pd.DataFrame) -> None:
    console = screen.console()
    for cells in (cells for cells in tables if len(cells)):
        if not console.is_terminal:
            console.width = max(console.width, _width(cells))
        for spare in _SPARE:
            cells = cells.drop(columns=spare, errors="ignore") if _width(cells) > console.width else cells
        console.print("", screen.table(cells.to_dict("records")))
    console.print()
    for note in notes:
        console.print(Text(note), soft_wrap=True)
    folder = shortened(sweep.folder)
    console.print(f"{_count(table)} summary.csv and report.html are in {folder}", style="bold", soft_wrap=True)
    if (table["status"] != FINISHED).any() and not sweep.searched:
        override = shlex.quote(f"hydra.sweep.dir={folder}")
        console.print(f"To run only the rest, repeat the command with {override}", soft_wrap=True)

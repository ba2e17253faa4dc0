"""What a sweep ends with: its tables on screen, as files and in `report.html`."""

import shlex
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from rich.text import Text

from contextlogit.experiment.paper import replication
from contextlogit.experiment.sweeps import paper_table, ranking, selection
from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.experiment.sweeps.rows import (
    FAILED,
    FINISHED,
    UNFINISHED,
    described,
    differing_keys,
    key_of_column,
    setting_columns,
    summary_table,
)
from contextlogit.files import shortened
from contextlogit.report import screen, verdict
from contextlogit.report.page import write_sweep_page
from contextlogit.report.result_files import write_csv
from contextlogit.units import CLEAR

ADAM_GRID, _GRID_KEYS = "adam_grid", ["solver.lr", "model.l2"]
_MOST_HEATMAPS = 24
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
_SPARE = ("seconds", "NLL", "held-out rank", "paper's p", "recency's MRR", "Relative rank", "NLL per choice")
_KEY = {
    "gap to best": "Runs with the same test sets are listed best first. "
    f"A gap of less than {CLEAR} times its standard error (±) may be chance.",
    "recency's MRR": "A higher MRR is better. Recency's is that of guessing the sender's latest partners first.",
    "paper's p": "The paper's p is that of its likelihood ratio, which any misfit of the baseline can make small.",
}


def summarise(sweep: Sweep, others: list[Job] | None = None, show: bool = True) -> None:
    """`others` are finished runs in the folder that no sweep into it asked for."""
    jobs = sweep.all_jobs + (others or [])
    table = summary_table(sweep, jobs, _keys(sweep, jobs))
    settings = setting_columns(table)
    for_paper, notes = (None, []) if sweep.experiment == replication.NAME else _choose(sweep, jobs, table)
    cells = _worded(table, settings)
    notes += [sentence for heading, sentence in _KEY.items() if heading in cells]
    write_csv(table, sweep.folder / "summary.csv")
    tables: dict[str, pd.DataFrame] = {}
    over_seeds: dict[str, pd.DataFrame] = {}
    if for_paper is not None:
        paper_table.write(for_paper, sweep.folder)
        if "chosen" in table or (for_paper["seeds"] > 1).any():  # Else it would only repeat the jobs' rows.
            over_seeds["Test figures"] = paper_table.cells_of(for_paper)
            notes.insert(0, f"{paper_table.caption(for_paper)} They are in {paper_table.NAME}.csv, .md and .tex.")
    if sweep.experiment == replication.NAME:
        from contextlogit.experiment.paper.exhibits import write_paper  # Its figures import torch.

        title, (tables, figures, key) = "The paper, redone", write_paper(sweep)
        notes += key
    else:
        title, figures = f"Sweep {sweep.folder.name}", _heatmaps(sweep, table, settings)
    left_out = pd.DataFrame({"Data": list(sweep.missing), "How to get it": list(sweep.missing.values())})
    listed = tables | over_seeds | ({"Results": cells} if len(cells) and not tables else {})
    listed |= {"Data sets left out": left_out} if sweep.missing else {}
    listed["Jobs"] = table.dropna(axis="columns", how="all")
    failures = _failures(table, settings)
    write_sweep_page(sweep.folder, title, listed, figures, [_count(table), *failures, *notes])
    if show:
        notes += [f"Left out {name}: {how}" for name, how in sweep.missing.items()]
        _show(sweep, [cells, *over_seeds.values(), *list(tables.values())[:2]], notes + failures, table)


def _keys(sweep: Sweep, jobs: list[Job]) -> list[str]:
    """Those that get a column."""
    keys = differing_keys(jobs)
    if sweep.experiment == replication.NAME:
        return ["part", *(key for key in keys if key == "solver.lr")]
    return list(dict.fromkeys(keys + _GRID_KEYS)) if sweep.experiment == ADAM_GRID else keys


def _choose(sweep: Sweep, jobs: list[Job], table: pd.DataFrame) -> tuple[pd.DataFrame | None, list[str]]:
    """The table for a paper, if any job was scored, and notes. Where there was a choice, `table` gets `chosen`."""
    runs, settings = selection.scored_runs(jobs, table), setting_columns(table)
    if sweep.experiment == ADAM_GRID:
        chosen, notes = selection.chosen_in_each_seed(table, _GRID_KEYS)
    elif sweep.searched:
        problem = [key for key in settings if key in ("data", "seed") or ranking.data_keys({key: None})]
        chosen, notes = selection.chosen_in_each_seed(table, [key for key in settings if key not in problem])
        if varied := [key for key in problem if len({job.typed.get(key) for job in sweep.jobs}) > 1]:
            notes.append(
                f"The trials differ in {' and '.join(varied)}, so they were scored on different choices, and the "
                "sweeper's own best trial means nothing. Search each value separately."
            )
    else:
        chosen, notes = selection.chosen_over_seeds(runs, sweep)
    if sweep.experiment == ADAM_GRID or sweep.searched or selection.has_rival_settings(runs):
        table.insert(len(settings) + 1, "chosen", table.index.isin(chosen))
    runs = selection.distinct(runs[runs.index.isin(chosen)])
    return (paper_table.over_seeds(runs, table) if len(runs) else None), notes


def _failures(table: pd.DataFrame, settings: list[str]) -> list[str]:
    """A line to a reason, naming the settings that its jobs share."""
    lines = []
    for reason, rows in table[table["status"] == FAILED].groupby("reason", sort=False):
        shared = [key for key in settings if rows[key].nunique(dropna=False) == 1]
        count = f" {len(rows)} jobs" if len(rows) > 1 else ""
        names = described(rows.to_dict("records")[0], shared)
        lines.append(f"Failed{count}{f' ({names})' if names else ''}: {reason}")
    return lines


def _count(table: pd.DataFrame) -> str:
    counts = table["status"].value_counts()
    parts = [f"{counts[status]} {status}" for status in (FINISHED, FAILED, UNFINISHED) if status in counts]
    jobs = "1 job" if len(table) == 1 else f"{len(table)} jobs"
    return f"{jobs}: {', '.join(parts)}." if parts else f"{jobs}."


def _heatmaps(sweep: Sweep, table: pd.DataFrame, settings: list[str]) -> dict[str, Path]:
    """None for a large sweep, whose page they would swell."""
    finished = table[table["status"] == FINISHED].to_dict("records")
    paths = {described(row, settings): sweep.folder / row["folder"] / "A.png" for row in finished}
    return {name: path for name, path in paths.items() if path.is_file() and len(paths) <= _MOST_HEATMAPS}


def _worded(table: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """The table for reading. Where settings are being chosen the test split must not order it, so it has no gaps."""
    choosing = "chosen" in table
    if not choosing:
        table = table.sort_values(["comparison", "place"], kind="stable", ignore_index=True)
    cells = table[[key for key in settings if key != "seed" or table[key].nunique() > 1]].astype("string")
    cells = cells.map(paper_table.rounded, na_action="ignore").rename(columns=key_of_column)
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
    short = table.filter(regex="converged$").isin([False]).any(axis="columns")
    status = table["status"].mask(short, "not converged")
    chosen = ("chosen, " + status).mask(~short, "chosen")
    cells["status"] = status.mask(table["chosen"], chosen) if choosing else status
    return cells.astype(object).fillna("-")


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

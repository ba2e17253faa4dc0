"""What `summary.csv` holds: a row for each job, with its settings and each single value of its result's sections."""

from typing import Any

import pandas as pd

from contextlogit.experiment.sweeps import ranking
from contextlogit.experiment.sweeps.jobs import Job, Sweep

FINISHED, FAILED, UNFINISHED = "finished", "failed", "unfinished"
LABELS = ["model", "data", "seed"]
# Goes before a key whose name a figure has, as `evidence` has.
_KEY_MARK = "key."
# A figure's column is SECTION_KEY. These were released under the names on the right, and are always there.
_RELEASED = {
    "evidence_answer": "evidence",
    "evidence_named": "evidence_named",
    "data_choices": "choices",
    "fit_nll": "nll",
    "baseline_nll": "baseline_nll",
    "lrt_statistic": "lrt",
    "lrt_df": "df",
    "lrt_p_value": "p_value",
    "holdout_relative_rank": "relative_rank",
    "holdout_baseline_relative_rank": "baseline_relative_rank",
    "holdout_wilcoxon_p": "wilcoxon_p",
    "holdout_nll": "holdout_nll",
    "holdout_validation_nll": "validation_nll",
    "folds_nll": "folds_nll",
    "ranking_mrr": "mrr",
    "ranking_hits_at_10": "hits_at_10",
    "ranking_recency_mrr": "recency_mrr",
    "fit_converged": "converged",
    "holdout_converged": "holdout_converged",
    "folds_converged": "folds_converged",
    "seconds_total": "seconds",
}


def summary_table(sweep: Sweep, jobs: list[Job], keys: list[str]) -> pd.DataFrame:
    """Each job's labels, its values of `keys`, its status, its figures, and why it failed."""
    rows, figures, scored = [], [], {}
    for place, job in enumerate(jobs):
        result = sweep.result(job)
        reason = None if result else sweep.failure(job)
        status = FINISHED if result else UNFINISHED if reason is None else FAILED
        rows.append({"status": status, "folder": job.folder, "reason": reason})
        figures.append(_figures(result or {}))
        if result and figures[-1].get("holdout_nll") is not None:
            scored[place] = ranking.Scored(sweep.folder_of(job), result, job.typed)
    found = pd.DataFrame(figures)
    others = [name for name in found if name not in _RELEASED.values()]
    table = pd.DataFrame(rows, columns=["status", "folder", "reason"]).join(found)
    table = table.reindex(columns=["status", *_RELEASED.values(), "folder", "reason", *others])
    ranks = ranking.ranked(scored)
    for name in ranking.COLUMNS:
        table.insert(table.columns.get_loc("validation_nll"), name, ranks[name].astype(float))
    settings = pd.DataFrame([job.typed | job.labels | {"part": job.part} for job in jobs], columns=[*LABELS, *keys])
    settings.columns = [_KEY_MARK + key if key in table else key for key in settings]
    return settings.join(table).convert_dtypes()


def _figures(result: dict[str, Any]) -> dict[str, Any]:
    figures = {}
    for section, summary in result.items():
        for key, value in summary.items() if isinstance(summary, dict) else ():
            if isinstance(value, list) and all(isinstance(each, str) for each in value):
                value = ", ".join(value) or None
            name = f"{section}_{key}"
            if isinstance(value, int | float | str) and (section != "seconds" or name in _RELEASED):
                figures[_RELEASED.get(name, name)] = value
    return figures


def differing_keys(jobs: list[Job]) -> list[str]:
    """The keys, other than the labels, that were not typed alike for all of these jobs."""
    keys = dict.fromkeys(key for job in jobs for key in job.typed if key not in LABELS)
    return [key for key in keys if len({job.typed.get(key) for job in jobs}) > 1]


def setting_columns(table: pd.DataFrame) -> list[str]:
    """Those that say which job a row is."""
    return list(table.columns[: table.columns.get_loc("status")])


def key_of_column(column: str) -> str:
    return column.removeprefix(_KEY_MARK)


def described(row: dict[Any, Any], columns: list[str]) -> str:
    """A row's settings, as they would be typed."""
    return " ".join(f"{key_of_column(column)}={row[column]}" for column in columns if pd.notna(row[column]))

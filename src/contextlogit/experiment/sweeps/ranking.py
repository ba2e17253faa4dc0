"""Ranks the runs that were scored on the same test sets, with standard errors on their gaps to the best."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contextlogit import units
from contextlogit.experiment.digests import DESCRIBING

COLUMNS = ["comparison", "place", "holdout_gap", "holdout_gap_error"]


def held_out_sets(folder: Path) -> pd.DataFrame | None:
    """A run's `set`, `weight` and `nll` for each test choice; None if it kept none, or they cannot be read."""
    try:
        parquet = folder / "holdout.parquet"
        rows = pd.read_parquet(parquet) if parquet.is_file() else pd.read_csv(folder / "holdout.csv")
        return rows.astype({"weight": float, "nll": float}).sort_values("set", kind="stable", ignore_index=True)
    except (OSError, ValueError, KeyError, TypeError):
        return None


@dataclass
class Scored:
    """A finished run with a held-out NLL. `typed` holds its overrides."""

    folder: Path
    result: dict[str, Any]
    typed: dict[str, str]

    @cached_property
    def choices(self) -> pd.DataFrame | None:
        """A row for each test choice; None if the run kept none, or they do not add up to its result."""
        rows = held_out_sets(self.folder)
        return rows if rows is not None and np.isclose(rows["weight"] @ rows["nll"], self.nll, rtol=1e-6) else None

    @property
    def nll(self) -> float:
        return self.result["holdout"]["nll"]

    def problem(self) -> tuple[Any, ...]:
        """What decides the test sets, as far as the config and the counts tell."""
        data = self.result.get("data") or {}
        counts = [data.get(key) for key in ("name", "choices", "items")] + [self.result["holdout"].get("choices")]
        return (self.result.get("seed"), *counts, *sorted(data_keys(self.typed).items()))

    def has_the_sets_of(self, other: "Scored") -> bool:
        if self.choices is None or other.choices is None:
            return True
        return self.choices[["set", "weight"]].equals(other.choices[["set", "weight"]])


def data_keys(typed: dict[str, Any]) -> dict[str, Any]:
    """The overrides that may change which choices are held out."""
    return {
        key: value for key, value in typed.items() if key.startswith("data.") and key.split(".")[1] not in DESCRIBING
    }


def ranked(runs: dict[int, Scored]) -> pd.DataFrame:
    """`COLUMNS` for each run that has a rival. Runs with the same test sets share a `comparison`, counted from 1."""
    problems: dict[tuple[Any, ...], list[int]] = {}
    for row, run in runs.items():
        problems.setdefault(run.problem(), []).append(row)
    rows, comparison = {}, 0
    for candidates in problems.values():
        for group in _with_the_same_sets(candidates, runs):
            comparison += 1
            best = runs[min(group, key=lambda row: runs[row].nll)]
            for row in group:
                place = 1 + sum(runs[other].nll < runs[row].nll for other in group)
                error = None if runs[row] is best else gap_error(runs[row], best)
                rows[row] = [comparison, place, runs[row].nll - best.nll, error]
        for row in candidates:
            vars(runs[row]).pop("choices", None)  # A large sweep's would fill the memory.
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)


def _with_the_same_sets(rows: list[int], runs: dict[int, Scored]) -> list[list[int]]:
    groups: list[list[int]] = []
    # Those without their test choices go last, so that each group is known by a run that has them.
    for row in sorted(rows, key=lambda row: runs[row].choices is None) if len(rows) > 1 else []:
        if group := next((group for group in groups if runs[row].has_the_sets_of(runs[group[0]])), None):
            group.append(row)
        else:
            groups.append([row])
    return [group for group in groups if len(group) > 1]


def gap_error(run: Scored, best: Scored) -> float | None:
    """The standard error of sum w (nll - the best's nll), over independent clusters or choosers, or else choices."""
    if run.choices is None or best.choices is None:
        return None
    rows = run.choices
    clusters = rows.get("cluster", rows.get("chooser"))
    clusters = clusters if clusters is not None and clusters.notna().all() else None
    sampling = bool(run.result["fit"].get("sampling_weights"))
    return units.gap_error(rows["nll"] - best.choices["nll"], rows["weight"], sampling=sampling, clusters=clusters)

"""The paper's tables, from runs' results. Beside a column `x`, `x_paper` holds the published value."""

import tomllib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd

from contextlogit.report.words import Result

# By data set, then by what each run is for: lcl, dlcl, effects, em or adam.
Runs = dict[str, dict[str, Result]]
Row = dict[str, Any]

_BASELINES = {"lcl": "mnl", "dlcl": "mixed_logit"}


@cache
def published() -> dict[str, Any]:
    """The paper's numbers, by data set, in the order of its tables."""
    return tomllib.loads(files("contextlogit.report").joinpath("published.toml").read_text(encoding="utf-8"))


def paper_tables(runs: Runs) -> dict[str, pd.DataFrame]:
    """The tables that have a row. A run that is missing leaves its cells blank."""
    makers = {
        "evidence": _evidence,
        "overview": _overview,
        "data": _sizes,
        "nll": _likelihoods,
        "relative_rank": _ranks,
        "effects": _effects,
        "identifiability": _identifiability,
        "solvers": _solvers,
    }
    tables = {}
    for name, rows_of in makers.items():
        rows = [
            {"data": data, **row}
            for data, paper in published().items()
            if runs.get(data)
            for row in rows_of(runs[data], paper)
        ]
        if rows:
            tables[name] = pd.DataFrame(rows)
    return tables


def _beside(**pairs: tuple[Any, Any]) -> Row:
    return {
        column: value
        for name, pair in pairs.items()
        for column, value in zip((name, f"{name}_paper"), pair, strict=True)
    }


def _evidence(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    if found := runs.get("lcl", {}).get("evidence"):
        yield {
            "answer": found["answer"],
            "named": ", ".join(found["named"]) or None,
            **{f"p_{name}": test["p_value"] for name, test in found["tests"].items()},
            **_beside(ratio=(runs["lcl"]["lrt"]["statistic"], paper["lcl"]["fit"]["lrt"][0])),
            "note": found["reason"] or "; ".join(found["explained_by"]) or None,
        }


def _overview(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    """NLL for each choice, since a network's count of choices depends on how its tied times are ordered."""
    row: Row = {}
    for model, baseline in _BASELINES.items():
        run = runs.get(model)
        for name, part, theirs in zip((baseline, model), ("baseline", "fit"), paper[model]["fit"]["nll"], strict=True):
            ours = run and run[part]["nll"] / run["data"]["choices"]
            row |= _beside(**{name: (ours, theirs / paper["size"]["choices"])})
    for model in _BASELINES:
        ours = runs[model]["holdout"]["relative_rank"] if runs.get(model, {}).get("holdout") else None
        row |= _beside(**{f"{model}_rank": (ours, paper[model]["holdout"]["rank"][1])})
    yield row


def _sizes(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    data = next(iter(runs.values()))["data"]
    ours = data | {"features": len(data["features"])}
    keys = ("choices", "features", "largest_set", "nodes", "edges")
    yield _beside(**{key: (ours[key], paper["size"].get(key)) for key in keys})


def _likelihoods(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    for model in (model for model in _BASELINES if model in runs):
        run, theirs = runs[model], paper[model]["fit"]
        yield {
            "model": model,
            **_beside(
                baseline_nll=(run["baseline"]["nll"], theirs["nll"][0]),
                nll=(run["fit"]["nll"], theirs["nll"][1]),
                statistic=(run["lrt"]["statistic"], theirs["lrt"][0]),
            ),
            "df": run["lrt"]["df"],
            **_beside(p_value=(run["lrt"]["p_value"], theirs["lrt"][1])),
            "converged": run["fit"]["converged"] and run["baseline"]["converged"],
        }


def _ranks(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    for model in (model for model in _BASELINES if runs.get(model, {}).get("holdout")):
        ours, theirs = runs[model]["holdout"], paper[model]["holdout"]
        yield {
            "model": model,
            **_beside(
                baseline_rank=(ours["baseline_relative_rank"], theirs["rank"][0]),
                baseline_rank_sd=(ours.get("baseline_relative_rank_sd"), theirs["rank_sd"][0]),
                rank=(ours["relative_rank"], theirs["rank"][1]),
                rank_sd=(ours["relative_rank_sd"], theirs["rank_sd"][1]),
                statistic=(ours["wilcoxon_statistic"], theirs["wilcoxon"][0]),
                p_value=(ours["wilcoxon_p"], theirs["wilcoxon"][1]),
            ),
            "converged": ours["converged"],
        }


def _effects(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    """Our five largest, then those of the paper's five that are not among them."""
    if "effects" not in runs:
        return
    ours, theirs = (
        {(each["of"], each["on"]): each for each in entries}
        for entries in (runs["effects"]["effects"], paper["effects"])
    )
    fit, names = runs["effects"]["fit"], runs["effects"]["data"]["features"]
    for of, on in ours | theirs:
        entry, note = ours.get((of, on)), None
        if entry is None and {of, on} <= set(names):
            p, q = names.index(on), names.index(of)
            estimable = fit["standard_errors"]["A"][p][q] is not None
            entry = {"full": fit["parameters"]["A"][p][q]} if estimable else None
            note = "not among our largest" if estimable else "cannot be estimated"
        both = (entry or {}, theirs.get((of, on), {}))
        keys = {"full": "full", "alone": "alone", "statistic": "lrt", "p_value": "p_value"}
        pairs = {column: (both[0].get(key), both[1].get(key)) for column, key in keys.items()}
        yield {"of": of, "on": on, **_beside(**pairs), "p_holm": both[0].get("p_holm"), "note": note}


def _identifiability(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    if "lcl" in runs:
        ours = runs["lcl"]["identifiability"]
        yield {
            **_beside(span=(ours["rank"], paper["span"][0])),
            "span_needed": ours["needed"],
            **_beside(affine=(ours["affine_rank"], paper["affine"][0])),
            "affine_needed": ours["affine_needed"],
            "identified": ours["rank"] == ours["needed"],
        }


def _solvers(runs: dict[str, Result], paper: Row) -> Iterator[Row]:
    fits = {part: runs.get(part, {}).get("fit", {}) for part in ("adam", "em", "dlcl")}
    if any(fits.values()):
        yield {
            **_beside(
                adam_nll=(fits["adam"].get("nll"), paper["dlcl"]["fit"]["nll"][1]),
                em_nll=(fits["em"].get("nll"), paper["em_nll"]),
            ),
            "em_converged": fits["em"].get("converged"),
            "newton_nll": fits["dlcl"].get("nll"),
        }

"""The table for a paper: each model's test figures at its chosen setting, as mean ± sd over seeds."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from contextlogit.files import write_atomically
from contextlogit.report.result_files import write_csv

NAME = "paper_table"
_STOPPED_SHORT = "†"
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "±": r"$\pm$", _STOPPED_SHORT: r"$\dagger$", "[": "{[}", "]": "{]}"}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


class _Figure(NamedTuple):
    column: str  # Of the summary.
    heading: str
    decimals: int
    best: str


_FIGURES = {
    "test_nll": _Figure("holdout_nll", "NLL", 2, "min"),
    "test_nll_per_choice": _Figure("holdout_nll_per_choice", "NLL per choice", 4, "min"),
    "test_accuracy": _Figure("holdout_accuracy", "Accuracy", 4, "max"),
    "test_mrr": _Figure("holdout_mrr", "MRR", 4, "max"),
    "test_relative_rank": _Figure("relative_rank", "Relative rank", 4, "min"),
    "test_link_mrr": _Figure("mrr", "Link MRR", 4, "max"),
    "test_link_hits_at_10": _Figure("hits_at_10", "Link hits@10", 4, "max"),
}


def over_seeds(chosen: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each data set and model, from the `chosen` of `selection.scored_runs`. The sd is a sample's."""
    columns = {figure.column: name for name, figure in _FIGURES.items()}
    figures = summary.reindex(columns=["validation_nll", *columns]).rename(columns=columns).astype(float)
    if "ranking_part" in summary:  # Links may have been ranked on the validation split.
        figures.loc[~summary["ranking_part"].isin(["test"]), figures.columns.str.startswith("test_link")] = None
    rows, short = [], summary["holdout_converged"].isin([False])
    for (data, model), own in chosen.groupby(["data", "model"], sort=False):
        setting = "; ".join(own.drop_duplicates("setting")["typed"])
        row = {"data": data, "model": model, "setting": setting, "seeds": len(own)}
        for name, values in figures.loc[own.index].items():
            row |= {f"{name}_mean": values.mean(skipna=False), f"{name}_sd": values.std(skipna=False)}
        rows.append(row | {"converged": not short[own.index].any()})
    table = pd.DataFrame(rows)
    absent = [name for name in figures if table[f"{name}_mean"].isna().all()]
    table = table.drop(columns=[f"{name}_{part}" for name in absent for part in ("mean", "sd")])
    return table.iloc[pd.factorize(table["data"])[0].argsort(kind="stable")].reset_index(drop=True)


def cells_of(table: pd.DataFrame, escape: Callable[[str], str] = str, bold: str = "{}") -> pd.DataFrame:
    """The table as text. Each data set's best figure in a column is put in `bold`."""
    cells = pd.DataFrame({"Data": table["data"], "Model": table["model"]})
    cells.loc[~table["converged"], "Model"] += _STOPPED_SHORT
    if table["setting"].any():
        cells["Setting"] = table["setting"].replace("", "-").map(rounded)
    cells = cells.assign(Seeds=table["seeds"].astype(str)).map(escape)
    by_data = table.groupby("data")
    for name, figure in _FIGURES.items():
        if (mean := f"{name}_mean") in table:
            pairs = zip(table[mean], table[f"{name}_sd"], strict=True)
            texts = pd.Series([escape(_spread(*pair, figure.decimals)) for pair in pairs])
            best = by_data[mean].transform(figure.best).round(figure.decimals)
            is_best = (table[mean].round(figure.decimals) == best) & (by_data[mean].transform("count") > 1)
            cells[figure.heading] = texts.mask(is_best, texts.map(bold.format))
    return cells


def caption(table: pd.DataFrame) -> str:
    sentences = ["Figures on the test split, as mean ± standard deviation over seeds."]
    if table["setting"].any():
        sentences.append("Settings were chosen by their validation NLL.")
    if not table["converged"].all():
        sentences.append(f"{_STOPPED_SHORT} marks a model whose scored fit did not converge.")
    return " ".join(sentences)


def write(table: pd.DataFrame, folder: Path) -> None:
    write_csv(table, folder / f"{NAME}.csv")
    write_atomically(folder / f"{NAME}.md", _markdown(table))
    write_atomically(folder / f"{NAME}.tex", _latex(table))


def rounded(text: str) -> str:
    """A sweeper draws numbers of 17 digits."""
    return re.sub(r"(?<![^=])-?\d+\.\d{10,}(e-?\d+)?(?![^ ;])", lambda found: f"{float(found[0]):.4g}", text)


def _spread(mean: float, sd: float, decimals: int) -> str:
    if pd.isna(mean):
        return "-"
    return " ± ".join(f"{value:,.{decimals}f}" for value in (mean, sd) if pd.notna(value))


def _alignments(cells: pd.DataFrame) -> list[str]:
    return ["l" if heading in ("Data", "Model", "Setting") else "r" for heading in cells]


def _markdown(table: pd.DataFrame) -> str:
    cells = cells_of(table, lambda text: re.sub(r"([\\`*|<\[$~]|\b_|_\b)", r"\\\1", text), bold="**{}**")
    rule = ["---" if side == "l" else "--:" for side in _alignments(cells)]
    lines = [f"| {' | '.join(row)} |" for row in (cells.columns, rule, *cells.to_numpy())]
    return "\n".join([*lines, "", caption(table), ""])


def _latex(table: pd.DataFrame) -> str:
    def escape(text: str) -> str:
        return text.translate(str.maketrans(_LATEX))

    cells = cells_of(table, escape, bold=r"\textbf{{{}}}")
    heading, *rows = (" & ".join(row) + r" \\" for row in (cells.columns, *cells.to_numpy()))
    lines = [r"% Needs \usepackage{booktabs}.", rf"% {escape(caption(table))}"]
    lines += [rf"\begin{{tabular}}{{{''.join(_alignments(cells))}}}", r"\toprule", heading, r"\midrule"]
    return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", ""])

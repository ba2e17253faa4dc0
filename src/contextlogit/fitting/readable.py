"""The coefficient table for a reader: in the data's own words and units, and rounded."""

from html import escape
from typing import Any

import pandas as pd

from contextlogit.fitting.coefficients import ESTIMATED, LEVEL
from contextlogit.models.titles import title_of

INTERVAL = f"{1 - LEVEL:.0%} interval"
_FIGURES = ["estimate", "std_error", "ci_low", "ci_high"]
_KEPT = ["parameter", "label", "on", "of", "component", "knot", "p_holm", "significant", "status"]
_MOST_IN_A_NOTEBOOK = 60


def readable_coefficients(table: pd.DataFrame) -> pd.DataFrame:
    """From `Fit.coefficients`, with one `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value` to a row.

    They are in the features' own units, and a taste is that of the average set. Where a model does not say how a
    parameter converts, it stays as it was fitted, and `standardised` is true.
    """
    original = table[[f"{name}_original" for name in [*_FIGURES, "p_value"]]].set_axis([*_FIGURES, "p_value"], axis=1)
    unknown = original["estimate"].isna() & (table["status"] == ESTIMATED)
    is_taste = table["estimate_average_set"].notna()
    per_unit = (table["estimate_average_set"] / table["estimate"]).where(is_taste).fillna(1)
    fitted = table[_FIGURES].mul(per_unit, axis=0).assign(p_value=table["p_value"])
    figures = original.mask(is_taste | unknown, fitted, axis=0)
    return pd.concat([table[_KEPT], figures], axis=1).assign(standardised=unknown & ~is_taste)


def coefficient_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `readable_coefficients` as text, without the columns that would be empty."""
    cells = pd.DataFrame([_cells(row) for row in rows.to_dict("records")], index=rows.index)
    return cells.dropna(axis=1, how="all")


def _cells(row: dict[Any, Any]) -> dict[str, str | None]:
    """An estimate that means nothing is left out, and its status stands in its place."""
    cells = {"": row["label"], "estimate": row["status"], INTERVAL: None, "std. error": None, "p": None}
    if row["status"] != ESTIMATED:
        return cells
    form = _format_for(row["estimate"] if pd.isna(row["std_error"]) else row["std_error"])
    cells["estimate"] = format(row["estimate"], form)
    if pd.notna(row["std_error"]):
        cells[INTERVAL] = f"{row['ci_low']:{form}} to {row['ci_high']:{form}}"
        cells["std. error"] = format(row["std_error"], form)
    if pd.notna(row["p_value"]):
        cells["p"] = "< 0.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}"
    return cells


def _format_for(error: float) -> str:
    """Enough decimals for two digits of the error, and three at the least."""
    decimals = max(3, 1 - int(f"{error:e}".partition("e")[2] or 0))
    return f"z,.{decimals}f" if decimals <= 7 else ".3g"


def statistic_cells(fit: dict[str, Any]) -> dict[str, str]:
    """The statistics of `Fit.summary` as text. A model whose parameters were given has none."""
    forms = {"nll": ",.2f", "estimated_parameters": ",.0f", "aic": ",.1f", "bic": ",.1f", "rho_squared": ".3f"}
    headings = ["NLL", "parameters", "AIC", "BIC", "ρ²"]
    return {
        heading: format(fit[key], form)
        for heading, (key, form) in zip(headings, forms.items(), strict=True)
        if pd.notna(fit.get(key))
    }


def fit_as_html(summary: dict[str, Any], table: pd.DataFrame, warnings: list[str]) -> str:
    """What a notebook shows for a `Fit`: its statistics, its coefficients and its warnings."""
    rows, parts = readable_coefficients(table.head(_MOST_IN_A_NOTEBOOK)), []
    parts.append(pd.DataFrame([{"model": title_of(summary["model"]), **statistic_cells(summary)}]).to_html(index=False))
    lines = []
    if len(rows):
        parts.append(coefficient_cells(rows).fillna("").to_html(index=False))
        units = "for standardised features" if rows["standardised"].any() else "in the data's own units"
        lines.append(f"Coefficients are {units}.")
    if len(table) > len(rows):
        lines.append(f"fit.coefficients() has all {len(table):,}.")
    parts += [f"<p>{escape(text)}</p>" for text in (" ".join(lines), *warnings) if text]
    return "\n".join(parts)

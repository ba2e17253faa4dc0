"""The coefficients as bars: each attribute's levels, or any model's parameters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contextlogit.report.style import BLUE, GREY, INK, RED, caption, short, styled

_MOST_BARS, _MOST_PANELS = 40, 6
_LIGHT_RED, _LIGHT_BLUE = "#e3a9b0", "#a6c2de"


@styled
def plot_part_worths(worths: pd.DataFrame, order: list[str], titles: dict[int, str]) -> Figure:
    """Draw what `part_worths` gives, with the attributes in this `order`, and a titled panel for each component."""
    rows = _rows(worths, order)
    shown, panels = rows[:_MOST_BARS], list(worths.groupby("component"))[:_MOST_PANELS]
    columns = min(len(panels), 3)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(3.4 + 2.0 * columns, 1.0 + lines * (0.6 + 0.26 * len(shown))))
    axes = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).flatten()
    for axis, (component, part) in zip(axes, panels, strict=False):
        _bars(axis, part.set_index(["attribute", "level"]), shown)
        axis.set(title=titles.get(int(component), ""), xlabel="Utility")  # type: ignore[call-overload]
    for unused in axes[len(panels) :]:
        unused.set_axis_off()
    axes[0].set_yticks(range(len(shown)), [f"{short(name, 30)}: {short(level, 22)}" for name, level in shown])
    axes[0].set_ylim(len(shown) - 0.4, -0.6)
    key = "A longer bar sways choices more: a gap of 0.7 doubles an item's odds."
    if worths["low"].notna().any():
        key += " Lines are 95% intervals, and a pale bar may be chance."
    if len(shown) < len(rows) or len(panels) < worths["component"].nunique():
        key += " The rest are in the table."
    caption(figure, key)
    return figure


def _rows(worths: pd.DataFrame, order: list[str]) -> list[tuple[str, str]]:
    """Each attribute's levels, after its base level if it has one."""
    rows = []
    for attribute in order:
        own = worths[worths["attribute"] == attribute]
        rows += [(attribute, level) for level in [*own["base"].dropna().unique(), *own["level"].unique()]]
    return rows


def _bars(axis: Axes, worths: pd.DataFrame, rows: list[tuple[str, str]]) -> None:
    bases = {(name, base) for (name, _), base in worths["base"].dropna().items()}  # type: ignore[has-type]
    bars = worths[~worths.index.duplicated()].reindex(rows)
    places, rises = np.arange(len(rows)), bars["utility"] > 0
    firm = bars["clear"].eq(True) | bars["low"].isna()
    colours = np.where(firm, np.where(rises, RED, BLUE), np.where(rises, _LIGHT_RED, _LIGHT_BLUE))
    axis.barh(places, bars["utility"].fillna(0), 0.66, color=colours)
    axis.hlines(places, bars["low"], bars["high"], color=INK, linewidth=1.1)
    axis.axvline(0, color=GREY, linewidth=1)
    for place, row in enumerate(rows):
        if row in bases:
            axis.annotate("base", (0, place), (4, 0), textcoords="offset points", va="center", size=8, color="#666666")
        if place and row[0] != rows[place - 1][0]:
            axis.axhline(place - 0.5, color="#e4e4e4", linewidth=0.8)
    axis.use_sticky_edges = False
    axis.spines["left"].set_visible(False)
    axis.tick_params(axis="y", length=0)


@styled
def plot_coefficients(coefficients: pd.DataFrame) -> Figure:
    """Draw any model's `Fit.coefficients`, with 95% intervals where it has them."""
    shown = coefficients.head(_MOST_BARS)
    figure = Figure(figsize=(7, 1.3 + 0.3 * len(shown)))
    axis, places = figure.subplots(), np.arange(len(shown))
    axis.axvline(0, color=GREY, linewidth=1)
    axis.hlines(places, shown["ci_low"], shown["ci_high"], color=BLUE)
    axis.plot(shown["estimate"], places, "o", color=BLUE)
    axis.set_yticks(places, [short(label, 40) for label in shown["label"]])
    axis.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Estimate, on standardised features")
    key = "Lines are 95% intervals." if shown["ci_low"].notna().any() else "This fit has no intervals."
    caption(figure, f"{key} The rest are in the table." if len(coefficients) > len(shown) else key)
    return figure

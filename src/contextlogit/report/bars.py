"""The coefficients as bars: each attribute's levels, or any model's parameters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contextlogit.report.style import BLUE, GREY, INK, caption, short, styled

Row = tuple[str, str | None]  # An attribute and one of its levels, or None for its heading.

_MOST_BARS, _MOST_LEVELS, _AT_EACH_END, _MOST_PANELS = 40, 20, 6, 6
_PALE = "#b3cbe4"


@styled
def plot_part_worths(worths: pd.DataFrame, order: list[str], titles: dict[int, str]) -> Figure:
    """Draw what `part_worths` gives, with the attributes in this `order`, and a titled panel for each component."""
    headed, panels = bool(worths["base"].notna().any()), list(worths.groupby("component"))[:_MOST_PANELS]
    rows = _rows(worths, order, headed)
    columns = min(len(panels), 3)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(3.6 + 1.3 * columns, 1.0 + lines * (0.6 + 0.22 * len(rows))))
    axes = figure.subplots(lines, columns, sharex=True, sharey=True, squeeze=False).flatten()
    for axis, (component, part) in zip(axes, panels, strict=False):
        _bars(axis, part.set_index(["attribute", "level"]), rows)
        axis.set(title=titles.get(int(component), ""), xlabel="Utility")
    for unused in axes[len(panels) :]:
        unused.set_axis_off()
    axes[0].set_yticks(range(len(rows)), [_label(*row, headed) for row in rows])
    axes[0].set_ylim(len(rows) - 0.4, -0.6)
    for axis in axes[::columns]:
        for label, (_, level) in zip(axis.get_yticklabels(), rows, strict=True):
            label.set_fontweight("bold" if level is None else "normal")
    key = "People prefer what lies further to the right. A gap of 0.7 doubles an item's odds."
    if worths["low"].notna().any():
        key += " Lines are 95% intervals, and a pale bar may be chance."
    if set(zip(worths["attribute"], worths["level"], strict=True)) - set(rows) or len(titles) > len(panels):
        key += " Not all are drawn."
    caption(figure, key)
    return figure


def _rows(worths: pd.DataFrame, order: list[str], headed: bool) -> list[Row]:
    """Each attribute's levels, after its base level if it has one. Of many, only the highest and the lowest."""
    rows: list[Row] = []
    for attribute in order[:_MOST_BARS]:
        own = worths[worths["attribute"] == attribute]
        levels = [*own["base"].dropna().unique(), *own["level"].unique()]
        if len(levels) > _MOST_LEVELS:
            ranked = own.groupby("level")["utility"].mean().sort_values(ascending=False).index
            levels = [levels[0], *ranked[:_AT_EACH_END], *ranked[-_AT_EACH_END:]]
        if rows and len(rows) + len(levels) > _MOST_BARS:
            break
        rows += [(attribute, level) for level in ([None, *levels] if headed else levels)]
    return rows


def _label(attribute: str, level: str | None, headed: bool) -> str:
    if level is None:
        return short(attribute, 32)
    return short(level, 32) if headed else f"{short(attribute, 30)}: {level}"


def _bars(axis: Axes, worths: pd.DataFrame, rows: list[Row]) -> None:
    bases = {(name, base) for (name, _), base in worths["base"].dropna().items()}
    bars, places = worths[~worths.index.duplicated()].reindex(rows), np.arange(len(rows))
    firm = bars["clear"].eq(True) | bars["low"].isna()
    axis.barh(places, bars["utility"].fillna(0), 0.7, color=np.where(firm, BLUE, _PALE))
    axis.hlines(places, bars["low"], bars["high"], color=INK, linewidth=1.1)
    axis.axvline(0, color=GREY, linewidth=1)
    for place, row in enumerate(rows):
        if row in bases:
            axis.annotate("base", (0, place), (4, 0), textcoords="offset points", va="center", size=8, color="#666666")
        if place and row[1] is None:
            axis.axhline(place - 0.3, color="#e4e4e4", linewidth=0.8)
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

"""The heatmap of a fit: A beside theta, or beside a mixture's B and weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from contextlogit.fitting.coefficients import DIVERGES, LOST
from contextlogit.report.style import GREY, INK, caption, entitle, short, styled
from contextlogit.report.verdict import holding

_MOST_WITH_NUMBERS = 12
_MOST_LABELS = 60
# RdBu's middle is a light grey, and zero should be white.
COLOURS = LinearSegmentedColormap.from_list(
    "effects", [*colormaps["RdBu_r"]([0.05, 0.2, 0.35]), "white", *colormaps["RdBu_r"]([0.65, 0.8, 0.95])], N=255
).with_extremes(bad=GREY)


@styled
def plot_heatmap(
    coefficients: pd.DataFrame,
    title: str | None = None,
    evidence: Any = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """Draw the table that `Fit.coefficients` gives. With what `evidence` found, only entries that hold are marked.

    `names` gives other words for any of the features.

    >>> figure = cl.plot_heatmap(fit.coefficients(), names={"wine": "wine list"})
    >>> figure.savefig("A.png")
    """
    if evidence is not None:
        coefficients = coefficients.assign(significant=holding(coefficients, evidence))
    parts = dict(iter(coefficients.groupby("parameter", sort=False)))
    base = parts["B" if "B" in parts else "theta"]
    if (effects := parts.get("A")) is not None:
        base = base[base["on"].isin(effects["on"])]  # Constants that are looked up have no row of A.
    labels = [(names or {}).get(name, name) for name in base["on"].unique()]
    d, columns = len(labels), len(base) // len(labels)
    numbers = max(d, columns) <= _MOST_WITH_NUMBERS
    cell = 0.58 if numbers else min(0.3, 10 / max(d, columns))
    widths = [columns if "B" in parts else max(1, 0.58 / cell), *([d] if effects is not None else [])]
    margin = 0.075 * max(len(short(name)) for name in labels)
    height = d * cell + 1.9 + 0.7 * margin * (effects is not None) + 1.2 * ("pi" in parts)
    figure = Figure(figsize=(max(sum(widths) * cell + margin + 1.3 * len(widths) + 0.4, 5.2), max(height, 3.6)))
    heights = [0.8, d * cell] if "pi" in parts else [1]
    axes = figure.subplots(len(heights), len(widths), width_ratios=widths, height_ratios=heights, squeeze=False)

    left = axes[-1, 0]
    image = draw_cells(left, base, d, numbers or columns == 1)
    label_rows(left, labels)
    if "pi" in parts:
        _weights(axes[0], parts["pi"]["estimate"].to_numpy(), numbers)
        left.set(xticks=range(columns), xlabel="Class", title="B: in an average set")
    else:
        left.set(xticks=[], title="θ: in an\naverage set")
    if "pi" in parts or effects is None:
        figure.colorbar(image, ax=left, label="Coefficient", aspect=30)
    key = "Features are standardised. Red is positive and blue negative."
    if effects is not None:
        right = axes[-1, 1]
        figure.colorbar(draw_cells(right, effects, d, numbers), ax=right, label="Change in the coefficient", aspect=30)
        label_columns(right, labels)
        right.set(yticks=[], xlabel="…as the set's mean of this feature rises", title="A: each column acts on each row")
        key = "Red: the row's coefficient rises where the set has more of the column's feature. Blue: it falls. "
        key += "Features are standardised." + (" Column k of A belongs to class k." if "pi" in parts else "")
        key += "" if "pi" in parts else " θ has a colour scale of its own."
        mark = "*" if numbers else "•"
        if evidence is None:
            if effects["significant"].notna().any():
                key += f" {mark} marks p < 0.05 after Holm's correction."
        elif effects["significant"].any():
            key += f" {mark} marks the entries that hold once other causes are allowed for."
        else:
            key += " No entry is shown to hold once other causes are allowed for, so none is marked."
    if coefficients["status"].isin([LOST, DIVERGES]).any():
        key += " Grey cannot be estimated."
    caption(figure, key)
    entitle(figure, title or ("Context effects" if effects is not None else "Coefficients"))
    return figure


def cell_values(entries: pd.DataFrame) -> np.ndarray:
    """The estimates, with NaN for those that mean nothing."""
    return entries["estimate"].mask(entries["status"].isin([LOST, DIVERGES])).to_numpy()


def draw_cells(axis: Axes, entries: pd.DataFrame, rows: int, numbers: bool, limit: float | None = None) -> AxesImage:
    """One matrix from its entries in row-major order, on a scale that is symmetric about zero."""
    values = cell_values(entries).reshape(rows, -1)
    limit = limit or float(np.abs(np.nan_to_num(values)).max()) or 1.0
    image = axis.imshow(values, cmap=COLOURS, vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    significant = entries["significant"].fillna(False).to_numpy(bool) if "significant" in entries else False
    marked = np.broadcast_to(significant, values.size).reshape(values.shape)
    ink = np.where(np.abs(values) > 0.6 * limit, "white", INK)
    if numbers and rows <= _MOST_LABELS // 2:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            text = f"{value:z.{2 if abs(value) < 9.995 else 0}f}" if value else "0"
            axis.text(
                column,
                row,
                f"{text}*" if marked[row, column] else text,
                ha="center",
                va="center",
                size=8,
                color=ink[row, column],
            )
    elif marked.any():
        places = np.argwhere(marked)
        axis.scatter(places[:, 1], places[:, 0], s=min(10, 400 / rows), c=ink[marked], linewidths=0)
    axis.spines[:].set(visible=True, color=GREY)
    axis.tick_params(length=0)
    return image


def label_rows(axis: Axes, names: list[str], size: float = 9) -> None:
    axis.set_yticks(*_ticks(names), size=size)
    axis.set_ylabel("The coefficient of this feature")


def label_columns(axis: Axes, names: list[str], size: float = 9, angle: float = 45) -> None:
    axis.set_xticks(*_ticks(names), rotation=angle, ha="right", va="center_baseline", rotation_mode="anchor", size=size)


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    places = range(0, len(names), -(-len(names) // _MOST_LABELS))
    return places, [short(names[place]) for place in places]


def _weights(axes: np.ndarray, shares: np.ndarray, numbers: bool) -> None:
    bars = axes[0].bar(range(len(shares)), shares, color="#666666")
    if numbers:
        axes[0].bar_label(bars, fmt="%.2f", size=8)
    axes[0].set(xlim=(-0.5, len(shares) - 0.5), ylim=(0, shares.max() * 1.3), xticks=[], ylabel="Mixture\nweight")
    for unused in axes[1:]:
        unused.set_axis_off()

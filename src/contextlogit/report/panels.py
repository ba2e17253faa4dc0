"""Figures with a panel to a feature or to a pair of them: binned MNLs, utility curves and context curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from contextlogit.report.style import BLUE, GREY, RED, caption, short, styled
from contextlogit.units import CLEAR, is_clear

Pair = tuple[str, str]
_MOST_PAIRS, _FEW_PAIRS, _MOST_CURVES = 36, 12, 30
_POINTS_KEY = "A point's area follows the square root of its number of choices; far points with few are out of view."


@styled
def plot_binned(binned: pd.DataFrame, pairs: list[Pair] | None = None, title: str | None = None) -> Figure:
    """Draw what `binned_mnls` gives: the `(of, on)` pairs asked for, else all, or the clearest of many.

    >>> figure = cl.plot_binned(cl.binned_mnls(choices, ["price"], bins=5), pairs=[("price", "wine")])
    """
    strength = (binned["slope"] / binned["slope_error"]).abs()
    figure, panels, which = _pair_panels(binned, strength, pairs)
    for axis, rows in panels:
        points = rows.dropna(subset="coefficient")
        _scatter(axis, points)
        if len(points) and pd.notna((line := points.iloc[0])["slope"]):
            ends = points["mean"].agg(["min", "max"])
            clear = is_clear(line["slope"], line["slope_error"])
            look: dict[str, Any] = {"color": RED} if clear else {"color": GREY, "linestyle": "--"}
            axis.plot(ends, line["intercept"] + line["slope"] * ends, scaley=False, **look)
            slope, error = (_rounded(line[key]) for key in ("slope", "slope_error"))
            axis.set_title(f"slope {slope} ± {error}, r² = {line['r_squared']:.2f}", size=8, y=1)
    _label(
        figure,
        title or f"Coefficients of MNLs fitted to sets with similar means{which}",
        f"Original units. {_POINTS_KEY} Lines are weighted by those numbers. With no context effect they are flat; "
        f"a dashed one is within {CLEAR} standard errors (±) of that.",
    )
    return figure


@styled
def plot_context_curves(curves: pd.DataFrame, pairs: list[Pair] | None = None) -> Figure:
    """Draw what `context_curves` gives: the `(of, on)` pairs asked for, else all, or the clearest of many.

    >>> figure = cl.plot_context_curves(cl.context_curves(fit, choices[:30]), pairs=[("price", "wine")])
    """
    fitted = curves[curves["count"].isna()].assign(width=lambda rows: rows["high"] - rows["low"]).groupby(["of", "on"])
    strength = fitted["coefficient"].transform("std") / fitted["width"].transform("mean")
    figure, panels, which = _pair_panels(curves, strength.reindex(curves.index), pairs)
    for axis, rows in panels:
        line = rows[rows["count"].isna()]
        _scatter(axis, rows.dropna(subset=["count", "coefficient"]), also=line["coefficient"])
        _banded(axis, line, "mean", "coefficient", RED)
    _label(
        figure,
        f"Context effects as splines{which}",
        "Original units. Each line is a coefficient as one set mean varies and the rest stay average, with its "
        "95% band; dashed where there is no estimate of its error. Points are MNLs fitted in bins, less the fitted "
        f"effects of the other means. {_POINTS_KEY}",
    )
    return figure


@styled
def plot_utility_curves(curves: pd.DataFrame) -> Figure:
    """Draw what `utility_curves` gives.

    >>> figure = cl.plot_utility_curves(cl.utility_curves(fit, choices))
    """
    features = list(curves.groupby("feature", sort=False))
    shown = features if len(features) <= _MOST_CURVES else sorted(features, key=lambda each: -each[1]["utility"].std())
    figure, axes = _grid(min(len(shown), _MOST_CURVES), 3 if len(shown) <= 9 else 5, 2.9)
    for axis, (name, rows) in zip(axes, shown, strict=False):
        knots = rows[rows["knot"]]
        axis.axhline(0, color=GREY, linewidth=0.8)
        _banded(axis, rows, "value", "utility", BLUE)
        axis.plot(knots["value"], knots["utility"], "o", color=BLUE, markersize=3.5)
        axis.set(xlabel=short(name), ylabel="utility")
    _label(
        figure,
        f"The {len(axes)} utilities that vary most" if len(axes) < len(features) else "Each feature's utility",
        "In an average set, and measured from the median chosen item. Features are in their original units. "
        "Bands are 95% intervals, and dots are knots. A dashed line has no estimate of its error.",
    )
    return figure


def _banded(axis: Axes, rows: pd.DataFrame, x: str, y: str, colour: str) -> None:
    """A line for each latent class, if there are any."""
    classes = list(rows.groupby("component")) if "component" in rows else []
    for number, own in classes or [(None, rows)]:
        colour = colour if number is None else f"C{number:.0f}"
        axis.plot(own[x], own[y], color=GREY, linestyle="--")
        axis.fill_between(own[x], own["low"], own["high"], color=colour, alpha=0.2, linewidth=0)
        axis.plot(own[x], own[y].where(own["low"].notna()), color=colour, label=f"class {number}")
    if classes and axis is axis.figure.axes[0]:
        axis.legend(fontsize=8)


def _label(figure: Figure, title: str, key: str) -> None:
    edge = 0.08 / figure.get_figheight()
    figure.suptitle(title, y=1 - edge)
    caption(figure, key).set_y(edge)


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e6 else f"{value:.2g}"


def _grid(count: int, columns: int, side: float) -> tuple[Figure, list[Axes]]:
    """Margins are set in inches, since matplotlib takes seconds to lay out so many panels."""
    columns = max(min(columns, count), 1)
    rows = max(-(-count // columns), 1)
    width, height = max(columns * side, 6), rows * side * 0.8 + 1.1
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")
    across, up = width / columns, (height - 1.1) / rows
    axes = []
    for row, column in (divmod(place, columns) for place in range(count)):
        left, bottom = column * across + 0.9, 0.7 + (rows - 1 - row) * up + 0.48
        axes.append(figure.add_axes((left / width, bottom / height, (across - 1.05) / width, (up - 0.72) / height)))
    for axis in axes:
        axis.tick_params(labelsize=8)
        axis.xaxis.set_major_locator(MaxNLocator(4))
        axis.yaxis.set_major_locator(MaxNLocator(4))
    return figure, axes


def _pair_panels(
    frame: pd.DataFrame, strength: pd.Series, pairs: list[Pair] | None
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]], str]:
    """A labelled panel and its rows for each pair, laid out like A when all fit; and words for the title."""
    acting, acted_on, which = frame["of"].unique(), frame["on"].unique(), ""
    columns = min(len(pairs), 3) if pairs else len(acting) if len(acting) > 1 else 3
    if pairs is None and len(acting) * len(acted_on) > _MOST_PAIRS:
        pairs = list(strength.groupby([frame["of"], frame["on"]]).max().nlargest(_FEW_PAIRS).index)
        columns, which = 4, f": the {len(pairs)} clearest of {len(acting) * len(acted_on)} pairs"
    pairs = pairs or [(of, on) for on in acted_on for of in acting]
    figure, axes = _grid(len(pairs), columns, 2.6 if columns > 3 else 3.0)
    for axis, (of, on) in zip(axes, pairs, strict=True):
        axis.set_xlabel(f"set mean of {short(of, 22)}", size=8)
        axis.set_ylabel(f"coefficient of\n{short(on, 22)}", size=8)
    rows = [frame[(frame["of"] == of) & (frame["on"] == on)] for of, on in pairs]
    return figure, list(zip(axes, rows, strict=True)), which


def _scatter(axis: Axes, points: pd.DataFrame, also: pd.Series | None = None) -> None:
    """Bins of a few choices can lie anywhere, so the view is set by where nearly all the choices are."""
    if points.empty:
        return
    area = 70 * np.sqrt(points["count"] / points["count"].max())
    axis.scatter(points["mean"], points["coefficient"], s=area, color=BLUE, alpha=0.45, linewidths=0)
    ends = np.quantile(points["coefficient"], [0.005, 0.995], weights=points["count"], method="inverted_cdf")
    ends = np.concatenate([ends, [] if also is None else also])
    margin = 0.3 * np.ptp(ends) or 0.5
    axis.set_ylim(ends.min() - margin, ends.max() + margin)

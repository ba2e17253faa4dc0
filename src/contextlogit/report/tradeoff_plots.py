"""The figures of `analysis=tradeoffs`: how willingness to pay moves with the set, a what-if, and a price curve."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from contextlogit.report.style import BLUE, GREY, INK, RED, caption, entitle, short, styled

_MOST_PANELS, _MOST_ITEMS = 12, 20


@styled
def plot_willingness(table: pd.DataFrame) -> Figure:
    """Draw the table `willingness_by_set`: all its pairs, or those that move most clearly."""
    pairs = list(table.groupby(["feature", "of"], sort=False))
    shown = pairs if len(pairs) <= _MOST_PANELS else sorted(pairs, key=lambda pair: -_clarity(pair[1]))[:_MOST_PANELS]
    columns = min(len(shown), 3 + (len(shown) > 9))
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(max(3.3 * columns, 7), 1.2 + 2.7 * rows))
    for place, ((feature, of), points) in enumerate(shown, 1):
        axis = figure.add_subplot(rows, columns, place)
        _draw_curves(axis, points)
        axis.set(xlabel=f"set's mean of {short(of)}", ylabel=f"for a unit of {short(feature)}")
    which = f": the {len(shown)} clearest of {len(pairs)}" if len(shown) < len(pairs) else ""
    figure.suptitle(f"Willingness to pay, in {short(table.attrs.get('price', 'the price'))}, as the set changes{which}")
    caption(
        figure,
        "One mean moves over the middle 96% of the sets, and the others stay average. A negative amount is what people "
        "would pay for one unit less. Bands are 95% intervals. A line is dashed where it has none, as when the price's "
        "coefficient may be zero.",
    )
    return figure


def _clarity(points: pd.DataFrame) -> float:
    bounded = points[np.isfinite(points["ci_low"])]
    return float(np.nan_to_num(bounded["estimate"].std() / bounded["std_error"].median())) if len(bounded) else 0.0


def _draw_curves(axis: Axes, points: pd.DataFrame) -> None:
    mixture = "component" in points
    for number, curve in points.groupby("component") if mixture else [(0, points)]:
        colour, bounded = f"C{number}" if mixture else BLUE, np.isfinite(curve["ci_low"])
        axis.plot(curve["mean"], curve["estimate"], "--", color=colour, linewidth=1)
        axis.plot(curve["mean"], curve["estimate"].where(bounded), color=colour, label=f"component {number}")
        low, high = (curve[end].where(bounded) for end in ("ci_low", "ci_high"))
        axis.fill_between(curve["mean"], low, high, color=colour, alpha=0.18, linewidth=0)
    # Near a price coefficient of zero a ratio shoots off, and would flatten the rest.
    bounded = points[np.isfinite(points["ci_low"])]
    if len(bounded):
        low, high = bounded["ci_low"].quantile(0.15), bounded["ci_high"].quantile(0.85)
        bottom, top = axis.get_ylim()
        axis.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))
    if mixture:
        axis.legend()


@styled
def plot_what_if(table: pd.DataFrame) -> Figure:
    """Draw what `Fit.what_if` gives."""
    table = table[:-1] if "revenue_change" in table else table  # That row is the total.
    size = table["change"].fillna(table["direct"]).abs().fillna(0)
    shown = table.loc[size.nlargest(_MOST_ITEMS).index.sort_values()]
    split = bool(shown["direct"].notna().any() and (shown["context"] != 0).any())
    figure = Figure(figsize=(10, 2.3 + 0.55 * len(shown)))
    left, right = figure.subplots(1, 2, sharey=True)
    _draw_bars(left, shown, 1, {"before": ("before", GREY), "after": ("after", INK)})
    parts = {"direct": ("direct", BLUE), "context": ("through context", RED)} if split else {}
    _draw_bars(right, shown, 100, {"change": ("in all", INK)} | parts)
    left.set(xlabel="Share", yticks=range(len(shown)), yticklabels=list(map(short, shown["item"])))
    left.set_ylim(len(shown) - 0.5, -0.5)
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.set_xlabel("Change in share, in percentage points")
    right.axvline(0, color=GREY, linewidth=1)
    entitle(figure, f"What if {short(table.attrs.get('scenario', 'the offer changes'), 190)}?")
    key = "Lines are 95% intervals."
    if split:
        key += " The direct part is what would happen if each set's context stayed as it was."
    if shown["change"].isna().any():
        key += " A missing bar cannot be estimated."
    if len(shown) < len(table):
        key += f" These are the {len(shown)} items that change most."
    caption(figure, key)
    return figure


def _draw_bars(axis: Axes, table: pd.DataFrame, unit: float, bars: dict[str, tuple[str, str]]) -> None:
    height = 0.75 / max(len(bars), 2)
    for number, (column, (label, colour)) in enumerate(bars.items()):
        places = np.arange(len(table)) + (number - (len(bars) - 1) / 2) * height
        axis.barh(places, unit * table[column], 0.9 * height, color=colour, alpha=0.6, label=label)
        axis.hlines(places, unit * table[f"{column}_low"], unit * table[f"{column}_high"], color="black")
    axis.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(bars))


@styled
def plot_price_curve(table: pd.DataFrame) -> Figure:
    """Draw what `Fit.price_curve` gives."""
    item, price = (short(table.attrs.get(key, f"the {key}")) for key in ("item", "price"))
    figure = Figure(figsize=(10, 3.8))
    titles = {"share": f"Share of {item}", "revenue": f"Revenue from {item}", "total": "Revenue from all the items"}
    for axis, (column, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        axis.plot(table["price"], table[column], "--", color=BLUE, linewidth=1)
        axis.plot(table["price"], table[column].mask(table["extrapolated"]), ".-", color=BLUE)
        axis.fill_between(table["price"], table[f"{column}_low"], table[f"{column}_high"], color=BLUE, alpha=0.18, lw=0)
        axis.set(title=title, xlabel=f"{price} of {item}")
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    key = "Revenue is for each chooser. Bands are 95% intervals."
    if table["extrapolated"].any():
        key += " A line is dashed where the sets are unlike those that the model was fitted on."
    caption(figure, key)
    return figure

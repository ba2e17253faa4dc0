"""The picture of a learnt surface of comparisons."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contextlogit.report.heatmap import COLOURS
from contextlogit.report.style import GREY, INK, caption, styled
from contextlogit.units import CLEAR

_LEAST_SCALE = 0.5  # Of utility. A fit with no effect should look pale.
_TICKS = np.array([0, 0.05, 0.25, 0.5, 1])
# Each mark's words, the (lead, lag) shares that it points to, and where its words stand on the axes.
_MARKS = [
    ("Attraction:\nthe item dominates", (0.2, 0), (0.45, 0.17)),
    ("Similarity:\na near copy", (0.01, 0.01), (0.2, 0.3)),
    ("Compromise: a near trade-off,\nas against a far one", (0.25, 0.25), (0.42, 0.66)),
]


@styled
def plot_comparisons(surface: pd.DataFrame) -> Figure:
    """Draw the first table that `comparison_surface` gives, and its standard errors."""
    figure = Figure(figsize=(10.5, 4.7))
    left, right = figure.subplots(1, 2)
    seen, roots = surface["seen"], np.sqrt(surface[["lead", "lag"]])
    limit = max(surface["utility"][seen].abs().max(), _LEAST_SCALE)

    def grid(values: pd.Series) -> tuple[pd.Index, pd.Index, pd.DataFrame]:
        table = roots.assign(value=values.where(seen)).pivot(index="lag", columns="lead", values="value")
        return table.columns, table.index, table

    mesh = left.pcolormesh(*grid(surface["utility"]), cmap=COLOURS, vmin=-limit, vmax=limit)
    figure.colorbar(mesh, label="Utility, from the average comparison's", shrink=0.8)
    unclear = roots[seen & ~(surface["utility"].abs() > CLEAR * surface["std_error"])]
    left.plot(unclear["lead"], unclear["lag"], ".", color="#777777", markersize=1)
    for words, shares, place in _MARKS:
        left.annotate(
            words,
            np.sqrt(shares),
            place,
            ha="center",
            fontsize=8,
            bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": "none", "alpha": 0.85},
            arrowprops={"arrowstyle": "->", "color": INK},
        )
    _frame(left, "What a comparison with one rival is worth")
    errors = right.pcolormesh(*grid(surface["std_error"]), cmap="Purples", vmin=0, vmax=limit / 2)
    figure.colorbar(errors, label="Standard error", shrink=0.8, extend="max")
    _frame(right, "How uncertain that is")
    caption(
        figure,
        "An item gains the average of the surface over its rivals. Lead and lag add up the features on which it is "
        "ahead and behind, as shares of the set's whole range. Red is a gain and blue a loss; 0.7 doubles the odds. "
        "Dots mark what may be chance. Where it is grey, no pair was offered.",
    )
    return figure


def _frame(axis: Axes, title: str) -> None:
    axis.set_facecolor(GREY)
    for set_ticks in (axis.set_xticks, axis.set_yticks):
        set_ticks(np.sqrt(_TICKS), [f"{share:.0%}" for share in _TICKS])
    axis.set(xlabel="The item's lead over the rival", ylabel="Its lag behind the rival", title=title, aspect="equal")

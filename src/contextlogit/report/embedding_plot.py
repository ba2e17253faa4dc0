"""The figure of an embedding: the data sets as points, over each cluster's mean A."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from contextlogit.report.heatmap import draw_cells, label_columns, label_rows
from contextlogit.report.style import GREY, caption, short, styled

# Neither red nor blue, which mean a sign in the heatmaps.
_LOOKS = [("#1b7837", "o", "●"), ("#762a83", "s", "■"), ("#b35806", "^", "▲"), ("#333333", "D", "◆")]


@styled
def plot_embedding(places: pd.DataFrame, means: np.ndarray, names: list[str]) -> Figure:
    """Draw what `embed` gives. `names` are the features."""
    figure = Figure(figsize=(max(2.1 * len(means) + 2.6, 7.5), 8.2))
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=[1.1, 1])[:, 0]
    top, axes = upper.subplots(), lower.subplots(1, len(means), squeeze=False)[0]
    limit = float(np.abs(means).max()) or 1.0
    for place, (axis, mean) in enumerate(zip(axes, means, strict=True)):
        colour, marker, symbol = _LOOKS[place % len(_LOOKS)]
        members = places[places["cluster"] == place + 1]
        top.scatter(members["x"], members["y"], s=45, color=colour, marker=marker, alpha=0.85, zorder=3)
        entries = pd.DataFrame({"estimate": mean.ravel(), "status": None})
        image = draw_cells(axis, entries, len(names), False, limit)
        axis.set_title(f"{symbol} mean of {len(members)}", color=colour)
        axis.set_yticks([])
        label_columns(axis, names, 8, angle=90)
    label_rows(axes[0], names, 8)
    axes[0].set_ylabel("Coefficient of")
    lower.supxlabel("The set's mean of")
    lower.colorbar(image, ax=axes, label="Entry of the mean A", pad=0.02, aspect=12)
    _name_points(top, places)
    figure.suptitle("Networks with similar context effects")
    caption(
        figure,
        "Above, a t-SNE of each network's A, scaled to unit norm: only nearness means anything. Below, the mean of "
        "each cluster that Ward's method finds among the matrices. A column acts on a row.",
    )
    return figure


def _name_points(axis: Axes, places: pd.DataFrame) -> None:
    """Points of a cluster may coincide, so their names stand evenly spaced in the margins."""
    axis.set(xticks=[], yticks=[])
    axis.spines[:].set(visible=True, color=GREY)
    axis.margins(0.12)
    across, half = places.sort_values("x"), len(places) // 2
    for side, edge, align, anchor in ((across[:half], -0.02, "right", 1), (across[half:], 1.02, "left", 0)):
        for row, point in enumerate(side.sort_values("y").to_dict("records")):
            axis.annotate(
                short(point["data"]),
                (point["x"], point["y"]),
                (edge, (row + 0.5) / len(side)),
                textcoords="axes fraction",
                ha=align,
                va="center",
                color=_LOOKS[(point["cluster"] - 1) % len(_LOOKS)][0],
                arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (anchor, 0.5)},
            )

"""The halo logit's item-by-item heatmap."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from contextlogit.report.heatmap import COLOURS
from contextlogit.report.style import caption, entitle, short, styled
from contextlogit.tables.labels import in_order

_MOST_DRAWN = 20


@styled
def plot_halos(table: pd.DataFrame) -> Figure:
    """From `halo_table`, whose strongest items come first."""
    known = table.dropna(subset="points")
    givers = known["of"].unique()[:_MOST_DRAWN]
    known = known[known["of"].isin(givers)]
    receivers = known["points"].abs().groupby(known["on"]).max().nlargest(_MOST_DRAWN).index
    points, clear = (
        known.pivot(index="on", columns="of", values=name).reindex(index=in_order(receivers), columns=in_order(givers))
        for name in ("points", "clear")
    )
    figure = Figure(figsize=(max(2.4 + 0.36 * len(givers), 5), max(2.2 + 0.32 * len(receivers), 3.2)))
    axes, reach = figure.subplots(), max(float(np.nanmax(points.abs())), 1.0)
    colours = COLOURS.with_extremes(bad="#e8e8e8")
    image = axes.imshow(points.to_numpy(float), cmap=colours, vmin=-reach, vmax=reach, aspect="auto")
    for (row, column), value in np.ndenumerate(points.to_numpy(float)):
        if not np.isnan(value):
            marked = clear.iloc[row, column] is True or clear.iloc[row, column] is np.True_
            text = (f"{value:+.0f}" if abs(value) >= 0.5 else "0") + ("*" if marked else "")
            colour, weight = "white" if abs(value) > 0.6 * reach else "black", "bold" if marked else "normal"
            axes.text(column, row, text, ha="center", va="center", fontsize=8, color=colour, weight=weight)
    axes.set_xticks(range(len(givers)), [short(name, 18) for name in points.columns], rotation=45, ha="right")
    axes.set_yticks(range(len(receivers)), [short(name, 18) for name in points.index])
    axes.set(xlabel="With this item on offer", ylabel="This item gains")
    figure.colorbar(image, label="Points of share")
    entitle(figure, "What each item does to the others")
    marks = " * is clear of chance." if known["clear"].any() else ""
    caption(figure, f"Shares are among the other items. Grey: these sets do not determine it.{marks}")
    return figure

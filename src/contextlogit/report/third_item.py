"""The figure of a third item's pull."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from contextlogit.report.heatmap import COLOURS
from contextlogit.report.style import INK, caption, short, styled

_LEAST_SCALE = 0.25  # Of log odds. A fit with no effect should look pale.


@styled
def plot_third_item(shifts: pd.DataFrame, evidence: Any = None) -> Figure:
    """Draw what `third_item` gives. With what `evidence` found, the title warns if that is not a yes.

    >>> study = cl.DecoyDataModule(people=50).choices
    >>> shifts = cl.third_item(cl.fit(cl.MNL(relations=["attraction"]), study), study)
    >>> cl.plot_third_item(shifts).savefig("third_item.png")
    """
    grid, names = shifts.pivot(index="y", columns="x", values="shift"), shifts.attrs["names"]
    figure = Figure(figsize=(6.6, 5.9))
    axis, limit = figure.subplots(), max(float(shifts["shift"].abs().max()), _LEAST_SCALE)
    mesh = axis.pcolormesh(grid.columns, grid.index, grid, cmap=COLOURS, vmin=-limit, vmax=limit)
    for name, (x, y) in zip("AB", shifts.attrs["rivals"], strict=True):
        axis.text(
            x,
            y,
            name,
            ha="center",
            va="center",
            color="white",
            weight="bold",
            bbox={"boxstyle": "circle", "color": INK},
        )
    axis.set(xlabel=f"The third item's {short(names[0])}", ylabel=f"The third item's {short(names[1])}")
    figure.colorbar(mesh, label="Change in the log odds of A against B")
    title = "How a third item shifts the odds of A against B"
    if evidence is not None and evidence["answer"] != "yes":
        title += "\nThe tests do not confirm a context effect"
    figure.suptitle(title)
    caption(
        figure,
        "Red: adding an item here favours A. Blue: it favours B. 0.7 doubles the odds. This is the fitted model's "
        "picture, so it shows only the kinds of effect that the model has, and may be wrong where no item was offered.",
    )
    return figure

"""The figures of a third item's pull, and of the coefficients of a model that has no heatmap."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from contextlogit.report.heatmap import COLOURS
from contextlogit.report.style import BLUE, GREY, INK, caption, entitle, short, styled
from contextlogit.report.words import label_of

_MOST_COEFFICIENTS = 40
_LEAST_SCALE = 0.25  # Of log odds. A fit with no effect should look pale.


@styled
def plot_third_item(shifts: pd.DataFrame, evidence: Any = None) -> Figure:
    """Draw what `third_item` gives. With what `evidence` found, the title warns if that is not a yes."""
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
    doubt = "\nThe tests do not confirm a context effect" * (evidence is not None and evidence["answer"] != "yes")
    figure.suptitle(f"How a third item shifts the odds of A against B{doubt}")
    caption(
        figure,
        "Red: adding an item here favours A. Blue: it favours B. 0.7 doubles the odds. This is the fitted model's "
        "picture, so it shows only the kinds of effect that the model has, and may be wrong where no item was offered.",
    )
    return figure


@styled
def plot_coefficients(coefficients: pd.DataFrame, title: str) -> Figure:
    """Draw any model's `Fit.coefficients`, with 95% intervals where it has them."""
    shown = coefficients.head(_MOST_COEFFICIENTS)
    figure = Figure(figsize=(7, 1.7 + 0.3 * len(shown)))
    axis, places = figure.subplots(), np.arange(len(shown))
    axis.axvline(0, color=GREY, linewidth=1)
    axis.hlines(places, shown["ci_low"], shown["ci_high"], color=BLUE)
    axis.plot(shown["estimate"], places, "o", color=BLUE)
    axis.set_yticks(places, [short(label_of(row), 40) for row in shown.to_dict("records")])
    axis.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Estimate, on standardised features")
    entitle(figure, title)
    key = "Lines are 95% intervals." if shown["ci_low"].notna().any() else "This fit has no intervals."
    caption(figure, key + " The rest are in coefficients.csv." * (len(coefficients) > len(shown)))
    return figure

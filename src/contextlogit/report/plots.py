"""The figures of single effects and of the L1 path."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from contextlogit.report.heatmap import cell_values, draw_cells, label_columns, label_rows
from contextlogit.report.style import BLUE, GREY, INK, RED, caption, short, styled
from contextlogit.report.verdict import p_text

_MOST_EFFECTS = 40


@styled
def plot_effects(effects: pd.DataFrame) -> Figure:
    """Draw what `single_effects` gives.

    >>> figure = cl.plot_effects(cl.single_effects(fit, choices, entries=2))
    """
    shown = effects.head(_MOST_EFFECTS)
    figure = Figure(figsize=(9, 2.0 + 0.34 * len(shown)))
    axis, places = figure.subplots(), np.arange(len(shown))
    axis.axvline(0, color=GREY, linewidth=1)
    reach = 1.96 * shown["full_error"].astype(float)
    axis.errorbar(
        shown["full"], places - 0.12, xerr=reach, fmt="o", color=INK, label="In the full fit, with its 95% interval"
    )
    axis.plot(shown["alone"], places + 0.16, "D", color=RED, markerfacecolor="white", label="Refitted alone")
    stars = shown["significant"].fillna(False).map({True: " *", False: ""})
    names = [f"{short(of)} on {short(on)}{star}" for of, on, star in zip(shown["of"], shown["on"], stars, strict=True)]
    axis.set_yticks(places, names)
    axis.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel="Entry of A, on standardised features")
    tests = axis.secondary_yaxis("right")
    tests.set_yticks(places, [f"alone: {p_text(p)}" if pd.notna(p) else "" for p in shown["p_value"]])
    tests.tick_params(length=0)
    tests.spines["right"].set_visible(False)
    axis.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    figure.suptitle(f"The {len(shown)} largest context effects")
    caption(
        figure,
        '"q on p": how the coefficient of p changes with the set\'s mean of q. * marks p < 0.05 in the full fit, after '
        "Holm's correction. An entry alone borrows from the others, so its own p-value is only marginal.",
    )
    return figure


@styled
def plot_l1_path(path: pd.DataFrame, title: str = "Which context effects outlast an L1 penalty") -> Figure:
    """Draw what `l1_path` gives.

    >>> figure = cl.plot_l1_path(cl.l1_path(choices, [0, 0.1]))
    """
    steps, names = path.drop_duplicates("l1"), list(path["on"].unique())
    side, size = (1.55, 8) if len(names) <= 10 else (min(0.135 * len(names), 6), 7)
    margin = 0.07 * max(len(short(name)) for name in names)
    figure = Figure(figsize=(max(side * len(steps) + margin + 1.8, 7), side + margin + 3.6))
    grid = figure.add_gridspec(2, len(steps), height_ratios=[2.2, side])
    top, first = figure.add_subplot(grid[0, :]), steps.iloc[0]
    top.plot(range(len(steps)), steps["nll"], "o-", color=INK, label="With A")
    top.axhline(first["baseline_nll"], color=GREY, label="Without A")
    top.axhline(first["threshold_nll"], color=BLUE, linestyle=":", label="Below this, A improves the fit at p < 0.001")
    top.set(xlim=(-0.5, len(steps) - 0.5), xticks=[], ylabel="Negative log-likelihood")
    top.yaxis.set_major_formatter("{x:,.8g}")
    top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    limit, axes = float(np.abs(np.nan_to_num(cell_values(path))).max()) or 1.0, []
    for place, (l1, entries) in enumerate(path.groupby("l1", sort=False)):
        axes.append(axis := figure.add_subplot(grid[1, place]))
        image = draw_cells(axis, entries, len(names), False, limit)
        axis.set(yticks=[], title=f"l1 = {l1:g}\n{(entries['estimate'] != 0).sum()} not zero")
        label_columns(axis, names, size, angle=90)
    label_rows(axes[0], names, size)
    axes[0].set_ylabel("Coefficient of")
    figure.colorbar(image, ax=axes, label="Entry of A", pad=0.01, aspect=12)
    figure.suptitle(title)
    caption(
        figure,
        "Each square is A, on standardised features: the set's mean of a column's feature acts on the coefficient of a "
        "row's. Red is positive, blue negative and white zero; grey cannot be estimated.",
    )
    return figure

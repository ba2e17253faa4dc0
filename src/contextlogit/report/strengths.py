"""The picture of a `yes`: how strong the evidence is for each theory of context."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from contextlogit.report.style import BLUE, GREY, INK, caption, short, styled


@styled
def plot_strengths(
    tests: Mapping[str, Mapping[str, Any]], levels: Mapping[str, float], marked: Sequence[str]
) -> Figure:
    """`tests` have a `p_value`, and `levels` are those that a `yes` needs. The `marked` theories are in blue."""
    names = sorted(tests, key=lambda name: tests[name]["p_value"])
    figure, places = Figure(figsize=(5.4, 1.6 + 0.26 * len(names))), np.arange(len(names))
    axis = figure.subplots()
    colours = [BLUE if name in marked else GREY for name in names]
    axis.barh(places, [_in_errors(tests[name]["p_value"]) for name in names], 0.66, color=colours)
    needed = [_in_errors(levels[name]) for name in names]
    axis.vlines(needed, places - 0.5, places + 0.5, color=INK, linewidth=1)
    axis.set_yticks(places, [short(name) for name in names])
    axis.set(ylim=(len(names) - 0.4, -0.6), xlabel="Strength of the evidence, in standard errors")
    axis.spines["left"].set_visible(False)
    axis.tick_params(axis="y", length=0)
    key = "Each theory of context is tested alone. A bar that passes the line is clear of chance."
    if marked:
        key += " Theories mimic each other: blue marks what explains the rest."
    caption(figure, key)
    return figure


def _in_errors(p_value: float) -> float:
    """How far from zero a normal estimate with this p-value lies."""
    return float(stats.norm.isf(max(p_value, 1e-300) / 2))

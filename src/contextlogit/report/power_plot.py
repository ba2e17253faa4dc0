"""Power against the number of people."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from contextlogit.report.style import BLUE, GREY, caption, styled

USUAL_POWER = 0.8


@styled
def power_plot(table: pd.DataFrame) -> Figure:
    """`table` is what `power` gives."""
    table = table.sort_values("people")
    figure = Figure(figsize=(6, 3.8))
    axes = figure.subplots()
    axes.axhline(USUAL_POWER, color=GREY, linestyle="--", linewidth=1)
    reach = [(table.power - table.low).clip(lower=0), (table.high - table.power).clip(lower=0)]
    axes.errorbar(table.people, table.power, reach, color=BLUE, marker="o", capsize=3)
    axes.set(
        xlabel="People", ylabel='Studies that answer "yes"', xlim=(0, table.people.max() * 1.05), ylim=(-0.02, 1.02)
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.suptitle("How many people does the study need?")
    caption(figure, "Simulated under the prior, with 95% intervals. 80% is the usual aim.")
    return figure

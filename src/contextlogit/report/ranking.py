"""A network run's ranking of receivers, in words and as a figure. Each takes the `ranking` part of a result."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from contextlogit.report.style import BLUE, GREY, INK, caption, short, styled
from contextlogit.units import is_clear

Ranking = Mapping[str, Any]

_DRIVERS_IN_WORDS, _DRIVERS_DRAWN, _CURVES_DRAWN = 3, 12, 9
_SPANS = {"1 s": 1, "1 min": 60, "1 hour": 3600, "1 day": 86_400, "1 month": 2.63e6, "1 year": 3.156e7}
_RULES = "Recency puts the sender's latest partners first. EdgeBank only tells past partners from the rest."
_SLIGHT = 0.01  # A smaller rise in the NLL of a choice changes its probability by under 1%.


def ranking_rows(ranking: Ranking, title: str) -> list[dict[str, str]]:
    """A table of the model, called `title`, and the two rules."""
    return [
        {
            "ranked by": name,
            "MRR": f"{ranking[f'{prefix}mrr']:.4f}",
            "in the top 10": f"{ranking[f'{prefix}hits_at_10']:.1%}",
        }
        for name, prefix in _rankers(title)
    ]


def ranking_findings(ranking: Ranking) -> list[tuple[str, list[str]]]:
    """Questions, each with the lines of its answer."""
    drivers = [each for each in ranking["drivers"] if _is_clear(each)][:_DRIVERS_IN_WORDS]
    causes = f"Most of all: {'; then '.join(each['what'] for each in drivers)}." if drivers else "Nothing clearly."
    return [
        ("Can it tell who is next?", [_verdict(ranking), _protocol(ranking), *_sampling(ranking), _RULES]),
        ("What predicts a contact?", [causes]),
    ]


def _is_clear(driver: Mapping[str, Any]) -> bool:
    """Three standard errors, since about ten families are tried."""
    return driver["nll_rise"] > max(_SLIGHT, 3 * driver["std_error"])


def _rankers(title: str) -> list[tuple[str, str]]:
    return [(title, ""), ("Recency", "recency_"), ("EdgeBank", "edgebank_")]


def _verdict(ranking: Ranking) -> str:
    gap, error = ranking["mrr"] - ranking["recency_mrr"], ranking["recency_gap_error"]
    rule = "recency"
    if error is None:
        return f"Its MRR differs by {gap:+.4f} from that of {rule}. With one sender, that has no margin of error."
    compared = "No better or worse than" if not is_clear(gap, error) else "Better than" if gap > 0 else "Worse than"
    return f"{compared} {rule}: the gap in MRR is {gap:+.4f} ± {error:.4f}."


def _protocol(ranking: Ranking) -> str:
    held_back = f", with history held back in batches of {ranking['update_every']:,}" if ranking["update_every"] else ""
    return (
        f"MRR is the mean of 1 / the true receiver's rank among {ranking['candidates']:,} nodes, over "
        f"{ranking['events']:,} {ranking['part']} events that came after the fitted ones{held_back}."
    )


def _sampling(ranking: Ranking) -> list[str]:
    samples = []
    if ranking["events"] < ranking["events_in_part"]:
        samples.append(f"those events are a random sample of {ranking['events_in_part']:,}")
    if drawn := ranking["sampled_candidates"]:
        samples.append(
            f"ranks are estimated from the recent nodes and {drawn:,} drawn ones, which flatters MRR a little"
        )
    return [f"To save time, {', and '.join(samples)}. Raise data.max_ranked for more."] if samples else []


@styled
def plot_ranking(ranking: Ranking, title: str) -> Figure:
    """The model's MRR beside the two rules'."""
    figure = Figure(figsize=(5.4, 2.2))
    axis = figure.subplots()
    names, scores = zip(*((short(name), ranking[f"{prefix}mrr"]) for name, prefix in _rankers(title)), strict=True)
    axis.bar_label(axis.barh(range(3), scores, 0.6, color=[BLUE, GREY, GREY], tick_label=names), fmt="%.4f", padding=3)
    axis.set(xlabel="Mean reciprocal rank of the true receiver (1 is perfect)", xlim=(0, 1.15 * max(scores)))
    axis.invert_yaxis()
    return figure


@styled
def plot_drivers(ranking: Ranking) -> Figure:
    """What the model leans on."""
    drivers = ranking["drivers"][:_DRIVERS_DRAWN]
    figure = Figure(figsize=(6.4, 1.3 + 0.36 * len(drivers)))
    axis, places = figure.subplots(), range(len(drivers))
    labels = [textwrap.fill(short(each["what"], 70), 36) for each in drivers]
    colours = [BLUE if _is_clear(each) else GREY for each in drivers]
    bars = axis.barh(places, [each["nll_rise"] for each in drivers], 0.6, color=colours, tick_label=labels)
    axis.bar_label(bars, fmt="{:z.2f}", padding=3)
    axis.set(xlabel="Rise in an event's NLL when this is hidden from the model")
    axis.margins(x=0.15)
    axis.invert_yaxis()
    caption(figure, "A grey bar is slight, or within noise. What predicts a contact need not cause it.")
    return figure


@styled
def plot_chances(ranking: Ranking) -> Figure:
    """How the chance of a contact moves with each of a few facts."""
    curves = ranking["curves"][:_CURVES_DRAWN]
    columns = 2 if len(curves) == 4 else min(len(curves), 3)
    rows = -(-len(curves) // columns)
    figure = Figure(figsize=(max(3.1 * columns, 6), 0.8 + 2.3 * rows))
    figure.suptitle("The chance that a node is picked: observed (dots) and predicted (line)", fontsize=10)
    for place, curve in enumerate(curves, 1):
        _draw_curve(figure.add_subplot(rows, columns, place), curve)
    caption(figure, "A curve holds nothing else fixed.")
    return figure


def _draw_curve(axes: Axes, curve: Mapping[str, Any]) -> None:
    points = [point for point in curve["points"] if point["value"] is not None]
    values = [point["value"] for point in points]
    axes.plot(values, [point["predicted"] for point in points], color=BLUE)
    axes.plot(values, [point["observed"] or math.nan for point in points], "o", color=INK, markersize=3.5)
    for never in (point for point in curve["points"] if point["value"] is None and point["observed"]):
        axes.axhline(never["observed"], color=GREY, linestyle="--", label="if it never has")
        axes.legend(loc="upper right")
    axes.set(xlabel=short(curve["what"], 44), yscale="log")
    low, high = axes.get_ylim()
    margin = math.sqrt(max(1, 12 * low / high))  # A flat curve should look flat.
    low, high = axes.set_ylim(low / margin, high * margin)
    steps = [1, 3] if high < 100 * low else [1]
    axes.yaxis.set_major_locator(FixedLocator([step / 10**power for power in range(11, -1, -1) for step in steps]))
    axes.yaxis.set(major_formatter=lambda chance, _: f"{100 * chance:.10f}".rstrip("0").rstrip(".") + "%")
    if curve["unit"] == "seconds":
        axes.set_xscale("log")
        limits = axes.get_xlim()
        axes.set_xticks(list(_SPANS.values()), list(_SPANS))
        axes.set_xlim(min(limits[0], limits[1] / 100), limits[1])  # Wide enough for two ticks.
    elif curve["unit"] == "count":
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_xlim(-0.3, 1.3 * max(values))
    axes.minorticks_off()

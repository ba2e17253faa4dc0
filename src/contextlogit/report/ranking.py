"""A network run's ranking of receivers, in words and as a figure. Each takes the `ranking` part of a result."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from contextlogit.report.style import BLUE, GREY, caption, short, styled

Ranking = Mapping[str, Any]

_DRIVERS_IN_WORDS, _DRIVERS_DRAWN = 3, 12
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
    drivers = [each for each in ranking["drivers"] if each["nll_rise"] > _SLIGHT][:_DRIVERS_IN_WORDS]
    causes = f"Most of all: {'; then '.join(each['what'] for each in drivers)}." if drivers else "No feature helps."
    return [
        ("Can it tell who is next?", [_verdict(ranking), _protocol(ranking), *_sampling(ranking)]),
        ("What predicts a contact?", [causes]),
    ]


def _rankers(title: str) -> list[tuple[str, str]]:
    return [(title, ""), ("Recency", "recency_"), ("EdgeBank", "edgebank_")]


def _verdict(ranking: Ranking) -> str:
    gap, error = ranking["mrr"] - ranking["recency_mrr"], ranking["recency_gap_error"]
    rule = "picking the sender's latest partners"
    if error is None:
        return f"Its MRR differs by {gap:+.4f} from that of {rule}. With one sender, that has no margin of error."
    compared = "No better or worse than" if abs(gap) <= 2 * error else "Better than" if gap > 0 else "Worse than"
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
    if ranking["sampled_candidates"]:
        samples.append(f"ranks are estimated from the recent nodes and {ranking['sampled_candidates']:,} drawn ones")
    return [f"To save time, {', and '.join(samples)}. Raise data.max_ranked for more."] if samples else []


@styled
def plot_ranking(ranking: Ranking, title: str) -> Figure:
    """The model's MRR beside the two rules', and what it leans on."""
    drivers = ranking["drivers"][:_DRIVERS_DRAWN]
    figure = Figure(figsize=(10, 2.0 + 0.36 * max(len(drivers), 3)))
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    names, scores = zip(*((short(name), ranking[f"{prefix}mrr"]) for name, prefix in _rankers(title)), strict=True)
    left.bar_label(left.bar(range(3), scores, 0.6, color=[BLUE, GREY, GREY], tick_label=names), fmt="%.4f", padding=2)
    left.set(title="Who is next?", ylabel="Mean reciprocal rank (1 is perfect)", ylim=(0, 1.15 * max(scores)))
    labels = [textwrap.fill(short(each["what"], 60), 30) for each in drivers]
    bars = right.barh(range(len(drivers)), [each["nll_rise"] for each in drivers], 0.6, color=BLUE, tick_label=labels)
    right.bar_label(bars, fmt="%.2f", padding=3)
    right.set(
        title="What predicts a contact?", xlabel="Rise in a choice's NLL when all candidates are made alike in it"
    )
    right.margins(x=0.12)
    right.invert_yaxis()
    caption(
        figure,
        f"{_protocol(ranking)} {' '.join(_sampling(ranking))} Recency puts the sender's latest partners first. "
        "EdgeBank only tells past partners from the rest. What predicts a contact need not cause it.",
    )
    return figure

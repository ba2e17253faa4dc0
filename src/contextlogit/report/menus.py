"""The words and the figure for the test for few menus. Each takes what `result.json` holds under `evidence.menus`."""

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from contextlogit.report.style import BLUE, GREY, INK, caption, short, styled
from contextlogit.report.verdict import p_text

Summary = dict[str, Any]

_CLEAR_P, _WEAK_P = 0.001, 0.0125
_MOST_ITEMS, _MOST_LISTED, _PANELS_A_ROW = 20, 6, 4
_POOLS = {
    "attraction": "where the third item is a decoy, its target leads the other rival",
    "compromise": "where the third item puts one rival in the middle, that one leads the other",
    "similarity": "where the third item is a near copy of one rival, the other leads that one",
}


def reversal_sentences(menus: Summary) -> list[str]:
    """What must have changed, and why the shares prove it. Empty if nothing must."""
    found = menus["reversal"]
    if found["p_value"] >= _WEAK_P:
        return []
    (first, second), (high, other) = found["favoured"], found["shares"]
    if found["menus"] > 2:
        shares = (
            f"Over {found['menus']} menus of one shape, an item got {high:.0%} of the choices from one kind of menu, "
            f"and its rival {other:.0%} from the other."
        )
    else:
        here, there = map(_menu, found["names"], found["between"])
        shares = f"From {here}, {high:.0%} chose {_either(first)}. From {there}, {other:.0%} chose {_either(second)}."
    consequence = "So at least {} changed their mind with the menu"
    if not found["same_people"]:
        consequence = "If the same kind of people saw both, at least {} changed their mind"
    lines = [
        shares,
        "Both menus offered both, so with fixed preferences these shares could not add up to more than 100%.",
        f"{consequence.format(_share(found))} ({p_text(found['p_value'])}).",
    ]
    if confirmed := menus["confirmed"]:
        lines.append(
            f"Among people who saw both sides of another comparison, at least {_share(confirmed)} did "
            f"({p_text(confirmed['p_value'])})."
        )
    return lines


def menus_sentences(menus: Summary) -> list[str]:
    """What the menus show, apart from `reversal_sentences`."""
    lines, shift = [], menus["odds_shift"]
    if menus["reversal"]["p_value"] >= _WEAK_P:
        lines.append("Nobody need have changed their mind: people with fixed preferences could give these shares.")
        if menus["detectable"] is not None:
            lines.append(f"If {menus['detectable']:.0%} had, this study would show it four times in five.")
    if shift["p_value"] is not None:
        figures = f"{shift['statistic']:,.2f} on {shift['df']} df, {p_text(shift['p_value'])}"
        if shift["p_value"] < _CLEAR_P:
            lines.append(
                f"The odds between items shift from menu to menu ({figures}). That alone proves no context effect, "
                "since tastes that differ can do it too."
            )
        else:
            lines.append(f"The odds between items do not clearly shift from menu to menu ({figures}).")
    for name, pool in menus["pooled"].items():
        if pool["menus"] > 2 or len(menus["pooled"]) > 1:
            shifts = "a clear" if pool["odds_shift_p_value"] < _CLEAR_P else "no clear"
            lines.append(
                f"{name.capitalize()}: {_POOLS[name]} by {100 * pool['lead']:.1f} ± "
                f"{100 * pool['lead_std_error']:.1f} points, {shifts} shift in odds "
                f"({p_text(pool['odds_shift_p_value'])})."
            )
    return lines


def _share(reversal: Summary) -> str:
    return f"{reversal['share']:.0%} ± {reversal['std_error']:.0%}"


def _menu(name: str | None, items: list[str]) -> str:
    return f'the menu "{name}"' if name else f"the menu {{{_cut(items)}}}"


def _either(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{_cut(items[:-1])} or {items[-1]}"


def _cut(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED] + (["..."] if len(items) > _MOST_LISTED else []))


def menu_titles(menus: Summary) -> list[str]:
    return [each["name"] or f"Menu {place}" for place, each in enumerate(menus["shares"], 1)]


@styled
def plot_menus(menus: Summary) -> Figure:
    """Each menu's shares side by side, with an item on the same line in all of them."""
    shown, found = menus["shares"], menus["reversal"]
    peaks: dict[str, float] = {}
    for menu in shown:
        peaks |= {
            item: max(share, peaks.get(item, 0)) for item, share in zip(menu["items"], menu["shares"], strict=True)
        }
    largest = sorted(peaks, key=lambda item: -peaks[item])[:_MOST_ITEMS]
    items = [item for item in peaks if item in largest]
    rows = math.ceil(len(shown) / _PANELS_A_ROW)
    columns = math.ceil(len(shown) / rows)
    figure = Figure(figsize=(max(6.5, 2 + 2 * columns), 1.1 + rows * (0.8 + 0.3 * len(items))))
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    reverses = found["p_value"] < _WEAK_P
    for axis, menu, title in zip(axes, shown, menu_titles(menus), strict=False):
        pairs = zip(found["between"], found["favoured"], strict=True)
        marked = [item for between, favoured in pairs if reverses and between == menu["items"] for item in favoured]
        for item, share, low, high in zip(menu["items"], menu["shares"], menu["low"], menu["high"], strict=True):
            if item in items:
                place = items.index(item)
                axis.barh(place, share, 0.65, color=BLUE if item in marked else GREY)
                axis.hlines(place, low, high, color=INK, linewidth=1.2)
                axis.text(high + 0.02, place, f"{share:.0%}", va="center", fontsize=8)
        axis.set_title(f"{short(title)}\n{menu['choices']:,.0f} choices")
    for axis in axes[len(shown) :]:
        axis.remove()
    axes[0].set_yticks(range(len(items)), [short(item, 36) for item in items])
    axes[0].set(ylim=(len(items) - 0.4, -0.6), xlim=(0, max(max(menu["high"]) for menu in shown) * 1.1 + 0.12))
    axes[0].xaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.suptitle("What people chose from each menu")
    key = ["Lines are 95% intervals. An item with no bar or figure was not on that menu."]
    if reverses:
        key.append("With fixed preferences, the blue shares could not add up to more than 100%.")
    if menus["count"] > len(shown):
        key.append(f"These are {len(shown)} of {menus['count']:,} menus.")
    caption(figure, " ".join(key))
    return figure

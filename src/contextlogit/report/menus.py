"""The words and the figure for the test for few menus. Each takes what `result.json` holds under `evidence.menus`."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from contextlogit.analysis.evidence.menus.answer import WEAK, YES
from contextlogit.report.style import BLUE, GREY, INK, caption, short, styled
from contextlogit.report.verdict import p_text, with_error

Summary = dict[str, Any]

_MOST_ITEMS, _MOST_LISTED, _PANELS_A_ROW = 20, 6, 4
_DWARFS = 0.8
_POOLS = {
    "attraction": "where the third item is a decoy, its target leads the other rival",
    "compromise": "where the third item puts one rival in the middle, that one leads the other",
    "similarity": "where the third item is a near copy of one rival, the other leads that one",
}


def reversal_sentences(menus: Summary) -> list[str]:
    """What must have changed, and why the shares prove it. Empty if nothing must."""
    found = menus["reversal"]
    if found["p_value"] >= WEAK:
        return []
    consequence = "So at least {} changed their mind with the menu"
    if not found["same_people"]:
        consequence = "If the same kind of people saw both, at least {} changed their mind"
    lines = [*_proof(found), f"{consequence.format(_share(found))} ({p_text(found['p_value'])})."]
    if confirmed := menus["confirmed"]:
        lines.append(
            f"Among people who saw both sides of another comparison, at least {_share(confirmed)} did "
            f"({p_text(confirmed['p_value'])})."
        )
    return lines


def _proof(found: Summary) -> list[str]:
    """The shares, and what fixed preferences would allow them to be."""
    form, shares, favoured = _form(found["std_error"]), found["shares"], found["favoured"]
    limit = "With fixed preferences these could not add up to more than 100%, since each was on both menus."
    if found["menus"] > 2:
        return [
            f"Over {found['menus']} menus of one shape, an item got {shares[0]:{form}} of the choices from one kind of "
            f"menu, and its rival {shares[1]:{form}} from the other.",
            limit,
        ]
    names = list(map(_menu, found["names"], found["between"]))
    if (larger := _larger(found)) is not None:
        added = [item for item in found["between"][larger] if item not in found["between"][1 - larger]]
        there = f"With {_cut(added)} added"
        if found["names"][larger]:
            there = f"From {names[larger]}, which only adds {_cut(added)}"
        before = round(1 - shares[1 - larger], 12)  # So that a half rounds as it does in the table.
        return [
            f"From {names[1 - larger]}, {before:{form}} chose {_either(favoured[larger])}. "
            f"{there}, {shares[larger]:{form}} did.",
            "With fixed preferences, adding an item could never raise another's share.",
        ]
    picks = [f"From {names[k]}, {shares[k]:{form}} chose {_either(favoured[k])}." for k in (0, 1)]
    return [" ".join(picks), limit]


def _larger(found: Summary) -> int | None:
    """Which of a reversal's two menus has all of the other's items, if either has."""
    first, second = map(set, found["between"])
    return None if found["menus"] > 2 else 0 if first > second else 1 if second > first else None


def menus_sentences(menus: Summary) -> list[str]:
    """What the menus show, apart from `reversal_sentences`."""
    lines, shift, size = [], menus["odds_shift"], menus["detectable"]
    if shift["p_value"] is not None:
        shifts = "shift" if shift["p_value"] < YES else "do not clearly shift"
        degrees = "1 degree" if shift["df"] == 1 else f"{shift['df']:,} degrees"
        figures = f"{shift['statistic']:,.2f} on {degrees} of freedom, {p_text(shift['p_value'])}"
        lines.append(f"The odds between items {shifts} from menu to menu ({figures}).")
    if menus["reversal"]["p_value"] >= WEAK:
        lines.append("No item's share is clearly beyond what people with fixed preferences could give it.")
        if size is not None:
            lines.append(
                f"An excess of {size * 100:.2g} points would have been found four times in five. A smaller one could "
                "be missed."
            )
    for name, pool in menus["pooled"].items():
        if pool["menus"] > 2 or len(menus["pooled"]) > 1:
            shifts = "a clear" if pool["odds_shift_p_value"] < YES else "no clear"
            lines.append(
                f"{name.capitalize()}: {_POOLS[name]} by {100 * pool['lead']:.1f} ± "
                f"{100 * pool['lead_std_error']:.1f} points, {shifts} shift in odds "
                f"({p_text(pool['odds_shift_p_value'])})."
            )
    return lines


def _share(reversal: Summary) -> str:
    return with_error(reversal["share"], reversal["std_error"], _form(reversal["std_error"]))


def _form(error: float) -> str:
    """Percentages with as many decimals as their error calls for."""
    return ".0%" if error >= 0.01 else ".1%" if error >= 0.001 else ".2%"


def share_form(menus: Summary) -> str:
    """Likewise for the shares of the menus that are shown. Half an interval is about two errors."""
    return _form(max(np.subtract(each["high"], each["low"]).max() for each in menus["shares"]) / 4)


def _menu(name: str | None, items: list[str]) -> str:
    return f'the menu "{name}"' if name else f"the menu {{{_cut(items)}}}"


def _either(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{_cut(items[:-1])} or {items[-1]}"


def _cut(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED] + (["..."] if len(items) > _MOST_LISTED else []))


def menu_titles(menus: Summary) -> list[str]:
    return [each["name"] or f"Menu {place}" for place, each in enumerate(menus["shares"], 1)]


def which_shown(menus: Summary) -> str:
    shown = len(menus["shares"])
    return f"These are {shown} of {menus['count']:,} menus." if menus["count"] > shown else ""


@styled
def plot_menus(menus: Summary) -> Figure:
    """Each menu's shares side by side, with an item on the same line in all of them."""
    shown, found = menus["shares"], menus["reversal"]
    by_item = [dict(zip(menu["items"], menu["shares"], strict=True)) for menu in shown]
    peaks = {item: max(each.get(item, 0) for each in by_item) for menu in shown for item in menu["items"]}
    largest = sorted(peaks, key=lambda item: -peaks[item])[:_MOST_ITEMS]
    # Where few visitors buy anything, the bar for the rest would leave no room to see the others.
    hidden = largest[:1] if all(each.get(largest[0], 0) > _DWARFS for each in by_item) else []
    items = [item for item in peaks if item in largest and item not in hidden]
    rows = math.ceil(len(shown) / _PANELS_A_ROW)
    columns = math.ceil(len(shown) / rows)
    figure = Figure(figsize=(max(6.5, 2 + 2 * columns), 1.1 + rows * (0.8 + 0.3 * len(items))))
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    reverses, larger, form = found["p_value"] < WEAK, _larger(found), share_form(menus)
    favoured = found["favoured"] if larger is None else [found["favoured"][larger]] * 2
    highs = [high for menu in shown for item, high in zip(menu["items"], menu["high"], strict=True) if item in items]
    for axis, menu, title in zip(axes, shown, menu_titles(menus), strict=False):
        pairs = zip(found["between"], favoured, strict=True)
        marked = [item for between, part in pairs if reverses and between == menu["items"] for item in part]
        for item, share, low, high in zip(menu["items"], menu["shares"], menu["low"], menu["high"], strict=True):
            if item in items:
                place = items.index(item)
                axis.barh(place, share, 0.65, color=BLUE if item in marked else GREY)
                axis.hlines(place, low, high, color=INK, linewidth=1.2)
                axis.text(high, place, f"  {share:{form}}", va="center", fontsize=8)
        axis.set_title(f"{short(title)}\n{menu['choices']:,.0f} choices")
    for axis in axes[len(shown) :]:
        axis.remove()
    axes[0].set_yticks(range(len(items)), [short(item, 36) for item in items])
    axes[0].set(ylim=(len(items) - 0.4, -0.6), xlim=(0, 1.3 * max(highs)))
    axes[0].xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    figure.suptitle("What people chose from each menu")
    key = ["Lines are 95% intervals. An item with no bar or figure was not on that menu."]
    if hidden:
        key.append(f"The rest chose {hidden[0]}.")
    if reverses and larger is not None:
        key.append("With fixed preferences, the blue share could not be higher on the longer menu.")
    elif reverses:
        rest = f", with {hidden[0]} on one of those menus," if {*hidden} & {*favoured[0], *favoured[1]} else ""
        key.append(f"With fixed preferences, the blue shares{rest} could not add up to more than 100%.")
    caption(figure, " ".join([*key, which_shown(menus)]).strip())
    return figure

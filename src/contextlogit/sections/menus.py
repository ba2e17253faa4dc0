"""Each menu's shares, where the same items recur in several menus."""

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report.grid import BLANK, Grid
from contextlogit.report.menus import (
    menu_titles,
    menus_sentences,
    plot_menus,
    reversal_sentences,
    share_form,
    which_shown,
)
from contextlogit.sections.base import Analysis, Section

_FEWEST_CHOICES = 20  # Menus that were seen less often are not worth a look, unless they show a reversal.
_MOST_ON_SCREEN = 6  # Items.
_METHOD = (
    "Menus that share items are compared with no model. The shared items are split in two in every way, and the first "
    "part's share in one menu is added to the second part's share in the other. Fixed preferences keep that sum to "
    "100%. Each split gets a one-sided test, corrected for their number; ± is a standard error. A shift in the odds "
    "between items proves nothing by itself, since tastes that differ can make one."
)


class MenuShares(Analysis):
    """Words, a table and a figure for what the evidence holds under `menus`."""

    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Section | None:
        found = self.study.result.get("evidence") or {}
        if not (menus := found.get("menus")):
            return None
        answers = found["by_menus"] or bool(reversal_sentences(menus))
        if not answers and min(each["choices"] for each in menus["shares"][:2]) < _FEWEST_CHOICES:
            return None
        table = pd.DataFrame(
            {"menu": title, "choices": menu["choices"], "item": item, "share": share, "ci_low": low, "ci_high": high}
            for title, menu in zip(menu_titles(menus), menus["shares"], strict=True)
            for item, share, low, high in zip(menu["items"], menu["shares"], menu["low"], menu["high"], strict=True)
        )
        return Section(
            "What did people choose from each menu?",
            menus_sentences(menus),
            tables={"menus": table},
            figures={"menus": plot_menus(menus)},
            shown=[_side_by_side(table, share_form(menus), which_shown(menus))],
            method=[_METHOD],
            place="answer" if answers else "finding",
        )


def _side_by_side(table: pd.DataFrame, form: str, key: str) -> Grid:
    items = table["item"].unique()
    rows = [
        {"menu": title, "choices": f"{menu['choices'].iloc[0]:,.0f}"}
        | dict.fromkeys(map("{} ".format, items), BLANK)  # The space keeps an item called `menu` apart.
        | {f"{item} ": f"{share:{form}}" for item, share in zip(menu["item"], menu["share"], strict=True)}
        for title, menu in table.groupby("menu", sort=False)
    ]
    return Grid.of(rows, key=key, on_screen=len(items) <= _MOST_ON_SCREEN and sum(map(len, items)) < 60)

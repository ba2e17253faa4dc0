"""For a halo logit: which items lift or lower which."""

import pandas as pd

from contextlogit.analysis.halos import halo_table, halos_in
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report.grid import Grid
from contextlogit.report.halos import plot_halos
from contextlogit.sections.base import Analysis, Section

_HEADING = "Which items lift or lower others?"
_MOST_SENTENCES, _MOST_ROWS, _FEWEST_SETS = 6, 10, 10
_SHRUNK = " Gains that look like noise beside the rest were shrunk towards zero. Their errors were not."


class HaloEffects(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Section | None:
        if (halos := halos_in(fit)) is None:
            return None
        table = halo_table(fit, choices)
        known = table.dropna(subset="points").sort_values("points", key=abs, ascending=False, kind="stable")
        if known.empty:
            return Section(
                _HEADING, "These sets do not say. That takes a pair of items that is offered in different company."
            )
        tested = known["p_holm"].notna().any()
        told = known[known["clear"]] if tested else known[known["sets"] >= _FEWEST_SETS]
        told = told.head(_MOST_SENTENCES)
        sentences = [_sentence(row) for row in told.to_dict("records")] or ["No one pair stands out from chance."]
        if not tested:
            sentences.append("These have no errors. The held-out choices say whether the halos predict better.")
        if len(told) and (self.study.result.get("evidence") or {}).get("answer", "yes") != "yes":
            sentences.insert(0, "This only describes the fit, since context effects have not been established.")
        against = "with an average item in its place" if halos.one_size else "without it"
        return Section(
            _HEADING,
            sentences,
            tables={"halo": table},
            figures={"halo": plot_halos(table)},
            summary={"effects": told.to_dict("records")},
            shown=[_grid(known.head(_MOST_ROWS))],
            method=f"An item's gain from another is its share among the remaining items with that one on offer, less "
            f"its share {against}, over the sets that held both.{_SHRUNK if fit.model.has_learnt_prior else ''}",
        )


def _sentence(row: dict) -> str:
    points = abs(row["points"])
    size = f"{points:.0f} points" if points >= 1.5 else f"{points:.1f} points"
    return f"With {row['of']} on offer, {row['on']} {'gains' if row['points'] > 0 else 'loses'} {size}."


def _grid(known: pd.DataFrame) -> Grid:
    columns = {"of": "with", "on": "item", "points": "gain, in points", "halo": "in utility", "std_error": "error"}
    shown = known[list(columns)].rename(columns=columns).dropna(axis=1, how="all").round(2)
    strong = known.reset_index(drop=True).query("clear").index
    return Grid.of(shown, "The largest gains and losses", "Bold rows are clear of chance, by Holm's rule.", strong)

"""`analysis=tradeoffs`: willingness to pay, market shares, elasticities and what-if."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.market.offer import Offer
from contextlogit.fitting.market.shares import (
    MOST_CHANGED,
    context_features,
    elasticity_table,
    features_to_move,
    share_table,
    what_if_table,
)
from contextlogit.fitting.market.willingness import has_willingness, in_sets, price_place, willingness_table
from contextlogit.models.base import ChoiceModel
from contextlogit.models.standardisation import set_means

_KEY = "analysis.tradeoffs."
_POINTS = 21


@dataclass(kw_only=True)
class Tradeoffs:
    """The keys of conf/analysis/tradeoffs.yaml."""

    price: str | None = None
    elasticities: list[str] | str | None = None
    change: dict[str, dict[str, str]] | None = None
    add: dict[str, str] | None = None
    remove: list[str] | str | None = None

    @property
    def _asks_what_if(self) -> bool:
        return bool(self.change or self.add or self.remove)

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        """Refuse a misspelt name before the fit is paid for."""
        if not (self.price or self.elasticities or self._asks_what_if):
            raise ContextLogitError(
                f"analysis=tradeoffs needs a question: {_KEY}price=FEATURE, or its elasticities, change, add or remove."
            )
        if self.price:
            price_place(model, self.price, f"{_KEY}price")
        if self.elasticities:
            features_to_move(Offer.of(choices), _listed(self.elasticities), f"{_KEY}elasticities")
        if self._asks_what_if:
            Offer.of(choices).after(self.change, self.add, _listed(self.remove), _KEY)

    def answer(self, fit: Fit, choices: ChoiceSets) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
        """The `tradeoffs` part of `result.json`, the tables, and the doubts about them."""
        model, known, tables, notes = fit.model, fit._uncertainty, {}, []
        if self.price and has_willingness(model):
            tables["willingness_to_pay"] = willingness_table(model, known, self.price)
        elif self.price:
            notes.append(f"The {model.title} has no coefficient for each feature, and so no willingness to pay.")
        # Shares by an item's place in its set mean little, so they are given only when asked for.
        labelled = 0 < len((choices.labels and choices.labels.item_names) or []) <= MOST_CHANGED
        if labelled or self.elasticities or self._asks_what_if:
            tables["shares"] = share_table(model, known, choices)
        else:
            notes.append(
                f"Shares and elasticities were left out. They need data.item, with up to {MOST_CHANGED} labels."
            )
        default = [self.price] if self.price and labelled and self.elasticities is None else []
        if features := _listed(self.elasticities) or default:
            tables["elasticities"] = elasticity_table(model, known, choices, features)
        if self._asks_what_if:
            tables["what_if"] = what_if_table(model, known, choices, self.change, self.add, self.remove)
        notes += [note for table in tables.values() for note in table.attrs["notes"]]
        names = ("willingness_to_pay", "shares", "elasticities", "what_if")
        summary: dict[str, Any] = {name: tables[name].to_dict("records") if name in tables else None for name in names}
        summary |= {
            "price": self.price,
            "scenario": self._scenario(),
            "depends_on_set": model.is_exact and model.has_context,
        }
        if "what_if" in tables:
            tables["what_if"].attrs["scenario"] = self._scenario()
        if self.price and "willingness_to_pay" in tables and len(moving := _by_set(fit, choices, self.price)):
            tables["willingness_by_set"] = moving
        return summary, tables, list(dict.fromkeys(notes))

    def _scenario(self) -> str | None:
        changes = self.change or {}
        clauses = [f"{name} is added as a copy of {original}" for name, original in (self.add or {}).items()]
        clauses += [f"{item}'s {name} becomes {new}" for item in changes for name, new in changes[item].items()]
        clauses += [f"{name} is removed" for name in _listed(self.remove)]
        return " and ".join(clauses) or None


def _listed(names: list[str] | str | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def _by_set(fit: Fit, choices: ChoiceSets, price: str) -> pd.DataFrame:
    """Willingness to pay for each `feature`, as the mean `of` one goes from low to high and the rest stay average.

    A pair is left out if that mean does not move it, or if the data cannot show that mean's effect alone.
    """
    model, scales, parts = fit.model, fit.model.standardisation, []
    means, constants = set_means(choices).cpu().numpy(), [choices.names[each] for each in roles_of(choices).constants]
    for place in (context_features(model) & scales.varies[: scales.features]).nonzero()[:, 0].tolist():
        ends = np.quantile(means[:, place], [0.02, 0.98], weights=choices.set_weights().cpu(), method="inverted_cdf")
        values = scales.mean.repeat(_POINTS, 1)
        values[:, place] = torch.from_numpy(np.linspace(ends[0], ends[1], _POINTS))
        part = in_sets(model, fit._uncertainty, scales.names.index(price), values)
        parts.append(part.assign(of=scales.names[place], mean=values[:, place].numpy()[part["set"]]))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True).drop(columns="set")
    table = table[~table["feature"].isin(constants) & ~table["of"].isin(constants)]
    curves = table.groupby([key for key in ("feature", "of", "component") if key in table])["estimate"]
    table = table[(curves.transform("count") > 1) & (curves.transform("max") > curves.transform("min"))]
    table = table[["feature", "of", "mean", *table.columns.drop(["feature", "of", "mean"])]].reset_index(drop=True)
    table.attrs["price"] = price
    return table

"""`analysis=tradeoffs`: willingness to pay, market shares, elasticities, what-if, and a curve against price."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.market.scenario import Market, Value
from contextlogit.fitting.market.shares import MOST_CHANGED, columns_to_move, elasticity_table, share_table
from contextlogit.fitting.market.what_if import PriceCurve, what_if_table
from contextlogit.fitting.market.willingness import price_place, willingness_by_set, willingness_table
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of

_KEY = "analysis.tradeoffs."
_IN_RESULT = ("willingness_to_pay", "shares", "elasticities", "what_if", "price_curve")


@dataclass(kw_only=True)
class Tradeoffs:
    """The keys of conf/analysis/tradeoffs.yaml."""

    price: str | None = None
    elasticities: list[str] | str | None = None
    change: dict[str, dict[str, str]] | None = None
    add: dict[str, str] | None = None
    remove: list[str] | str | None = None
    value: str | None = None
    curve: str | None = None
    prices: list[float] | None = None

    @property
    def _asks_what_if(self) -> bool:
        return bool(self.change or self.add or self.remove)

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        """Refuse a misspelt name before the fit is paid for."""
        if self.curve is not None:
            self._curve(model, choices)
        elif self.prices is not None or (self.value is not None and not self._asks_what_if):
            key = "prices" if self.prices is not None else "value"
            raise ContextLogitError(f"{_KEY}{key} needs {_KEY}curve=ITEM, the item whose price is to vary.")
        elif self.price:
            price_place(model, self.price, f"{_KEY}price")
        if self.elasticities:
            columns_to_move(Market.of(model, choices).with_columns(), self.elasticities, f"{_KEY}elasticities")
        if self._asks_what_if:
            value = Value(f"{_KEY}value", self.value or "0")
            market = Market.of(model, choices).with_columns(value.columns)
            for each in (market, market.after(self.change, self.add, _listed(self.remove), _KEY)):
                value.of(each.columns(), each.is_item)

    def _curve(self, model: ChoiceModel, choices: ChoiceSets) -> PriceCurve:
        if not self.price:
            raise ContextLogitError(f"{_KEY}curve needs {_KEY}price, the column that is to vary.")
        return PriceCurve(model, choices, self.curve, self.price, self.prices, self.value, _KEY)

    def answer(self, fit: Fit, choices: ChoiceSets) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
        """The `tradeoffs` part of `result.json`, the tables, and the doubts about them."""
        model, known, region, tables, notes = fit.model, fit._uncertainty, fit._region, {}, []
        # A curve's price may be a column that has several coefficients, or that lies behind a derived one.
        price = self.price if self.price in model.standardisation.names else None
        if price and structure_of(model).has_slopes:
            tables["willingness_to_pay"] = willingness_table(model, known, price)
        elif price:
            notes.append(f"The {model.title} has no coefficient for each feature, and so no willingness to pay.")
        # Shares by an item's place in its set mean little, so they are left out of an answer about the price alone.
        labels = len((choices.labels and choices.labels.item_names) or [])
        if labels or self.elasticities or self._asks_what_if or not price:
            tables["shares"] = share_table(model, known, choices)
        else:
            notes.append("Shares and elasticities were left out. They need data.item, the column of the items' labels.")
        default = [price] if price and 0 < labels <= MOST_CHANGED and self.elasticities is None else []
        if features := _listed(self.elasticities) or default:
            tables["elasticities"] = elasticity_table(model, known, choices, features)
        if self._asks_what_if:
            scenario = self.change, self.add, _listed(self.remove), self.value
            tables["what_if"] = what_if_table(model, known, region, choices, *scenario)
            tables["what_if"].attrs["scenario"] = self._scenario()
        if self.curve is not None:
            tables["price_curve"] = self._curve(model, choices).table(model, known, region)
        notes += [note for table in tables.values() for note in table.attrs["notes"]]
        summary: dict[str, Any] = {
            name: tables[name].to_dict("records") if name in tables else None for name in _IN_RESULT
        }
        summary |= {"price": self.price, "value": self.value, "curve": self.curve, "scenario": self._scenario()}
        summary["depends_on_set"] = structure_of(model).knows_utility and model.has_context
        choices = model.as_fitted(choices)
        if price and "willingness_to_pay" in tables and len(moving := willingness_by_set(model, known, choices, price)):
            tables["willingness_by_set"] = moving
        return summary, tables, list(dict.fromkeys(notes))

    def _scenario(self) -> str | None:
        changes = self.change or {}
        clauses = [f"{name} is added as a copy of {original}" for name, original in (self.add or {}).items()]
        for item, formulas in changes.items():
            whose = "every" if item == "all" else f"{item}'s"
            clauses += [f"{whose} {name} becomes {new}" for name, new in formulas.items()]
        clauses += [f"{name} is removed" for name in _listed(self.remove)]
        return " and ".join(clauses) or None


def _listed(names: list[str] | str | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []

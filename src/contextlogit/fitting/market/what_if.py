"""Shares and revenue after a change, and against one item's price. Each table's `attrs["notes"]` holds the doubts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.market.estimate import Estimate
from contextlogit.fitting.market.scenario import ALL, Changes, Market, Value, as_numbers
from contextlogit.fitting.market.shares import direct_shares, moved_means, never_varied, noted, shares
from contextlogit.fitting.region import Region, region_notes
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.tables.labels import place_of

NO_MAXIMUM = "With no option to choose nothing and no rival, people buy at any price, so total revenue has no maximum."
_EVERYONE_BUYS = f"{NO_MAXIMUM} Set data.outside, or give a rival's items a value of 0."
_PRICES = 21


def what_if_table(
    model: ChoiceModel,
    known: Uncertainty | None,
    region: Region | None,
    choices: ChoiceSets,
    change: Changes | None,
    add: Mapping[Any, Any] | None,
    remove: Sequence[Any] | None,
    value: str | None = None,
) -> pd.DataFrame:
    """See `Fit.what_if`."""
    if not (change or add or remove):
        raise ContextLogitError("Say what is to happen: give change, add or remove.")
    earnings = None if value is None else Value("value", str(value))
    old = Market.of(model, choices).with_columns(earnings.columns if earnings else ())
    new = old.after(change, add, remove)
    count, slopes = len(new.items), known is not None
    before, after = (shares(model, each, count, slopes) for each in (old, new))
    direct = (direct_shares(model, old, new, slopes) or after.blank()) if model.has_context else after
    unseen = list(never_varied(model, old, new))
    notes = unseen or [*region_notes(region, model, new.sets, "changed sets"), *_who_was_offered(model, old, new)]
    notes = [*notes, *new.notes, *model.prediction_notes(new.sets)]
    items, parts = new.items, [before, after.blank() if unseen else after, direct]
    if earnings is not None:
        values = [earnings.of(each.columns(), each.is_item) for each in (old, new)]
        earned = [shares(model, each, count, slopes, its) for each, its in zip((old, new), values, strict=True)]
        real = np.unique(np.append(old.item[old.is_item], new.item[new.is_item]))
        parts += [earned[0], earned[1].blank() if unseen else earned[1]]
        items, parts = [*items, ALL], [Estimate.joined([part, part[real].total()]) for part in parts]
        if values[1].all():
            notes.append(_EVERYONE_BUYS)
    before, after, direct, *earned = parts
    columns = {"item": items} | before.share_columns("before", known) | after.share_columns("after", known)
    changes = {"change": after - before, "direct": direct - before, "context": after - direct}
    if earned:
        changes |= {"revenue_before": earned[0], "revenue_after": earned[1], "revenue_change": earned[1] - earned[0]}
    for name, part in changes.items():
        columns |= part.columns(name, known)
    return noted(pd.DataFrame(columns), notes, "changes in share", "direct" if unseen else "change")


def _who_was_offered(model: ChoiceModel, old: Market, new: Market) -> Iterator[str]:
    """A constant's set mean says only which items are on offer, and that often follows from who is choosing."""
    if set(moved_means(model, old, new)) & set(model.standardisation.constants) and not old.sets.origin.randomised:
        yield (
            "The part that comes through context was learnt by comparing sets that offer different items. Unless "
            "that was left to chance, it also holds the differences between the people who were offered them."
        )


class PriceCurve:
    """One item's price in a market. Making it checks the question; `key` goes before an argument in an error."""

    def __init__(
        self,
        model: ChoiceModel,
        choices: ChoiceSets,
        item: Any,
        price: str,
        prices: Sequence[float] | None = None,
        value: str | None = None,
        key: str = "",
    ) -> None:
        earnings = None if value is None else Value(f"{key}value", str(value))
        self.market = market = Market.of(model, choices).with_columns(earnings.columns if earnings else ())
        self.item = place_of(item, market.items, f"{key}curve" if key else "item")
        self.rows = (market.item == self.item) & market.is_item
        column, level, *_ = market.feature_called(price, f"{key}price")
        seen = None if column is None or level else as_numbers(market.columns()[column][self.rows])
        if seen is None or seen.dtype.kind not in "biuf" or not len(seen) or market.is_trait(str(column)):
            raise ContextLogitError(f"{key}price must be an amount that {item} has of its own (got {price!r}).")
        self.column, self.earnings = str(column), earnings or Value(f"{key}price", f"`{column}`")
        self.earnings.of(market.columns(), market.is_item)
        self.prices = self._usual(seen) if prices is None else finite_levels(prices, f"{key}prices")

    def _usual(self, seen: pd.Series) -> np.ndarray:
        """Across what the item cost in these sets; or around its price, if it had only one."""
        if levels := self.market.recipe.categories.get(self.column):
            return np.sort(as_numbers(pd.Series(levels)).to_numpy(float))
        low, high = seen.min(), seen.max()
        return np.unique(np.linspace(*((low, high) if low < high else (low / 2, 1.5 * high)), _PRICES))

    def table(self, model: ChoiceModel, known: Uncertainty | None, region: Region | None) -> pd.DataFrame:
        """See `Fit.price_curve`."""
        old, count, slopes = self.market, len(self.market.items), known is not None
        share, revenue, total, beyond, notes = [], [], [], [], model.prediction_notes(old.sets)
        for price in self.prices:
            new = old.setting(self.column, self.rows, price)
            values = self.earnings.of(new.columns(), new.is_item)
            earned = shares(model, new, count, slopes, values)
            share.append(shares(model, new, count, slopes, self.rows)[[self.item]])
            revenue.append(earned[[self.item]])
            total.append(earned.total())
            beyond.append(region_notes(region, model, new.sets, f"sets with a {self.column} of {price:.4g}"))
        columns = {"price": self.prices} | Estimate.joined(share).share_columns("share", known)
        columns |= Estimate.joined(revenue).columns("revenue", known) | Estimate.joined(total).columns("total", known)
        table = pd.DataFrame(columns | {"extrapolated": [bool(each) and region is not None for each in beyond]})
        table.attrs |= {"item": old.items[self.item], "price": self.column}
        notes += [each[0] for each in beyond if each][-1:] + old.recipe.left_behind([self.column])
        if (rises := table["share"].diff().to_numpy()[1:] > 1e-9).any():
            notes.append(
                f"The share of {old.items[self.item]} rises with its {self.column}, first from "
                f"{self.prices[:-1][rises][0]:.4g} to {self.prices[1:][rises][0]:.4g}. That is more often a fault of "
                "the model than a fact about people, so do not set a price by it."
            )
        if values.all():
            notes.append(_EVERYONE_BUYS)
        return noted(table, notes, "shares", "share")


def finite_levels(levels: Any, key: str) -> np.ndarray:
    """Distinct numbers, in order."""
    values = pd.to_numeric(pd.Series(np.atleast_1d(np.array(levels, object))), errors="coerce").to_numpy(float)
    if not len(values) or not np.isfinite(values).all():
        raise ContextLogitError(
            f"{key} must list the values to try, each a finite number, as in [5, 10, 15] (got {levels!r:.80}). "
            "A price without a bound has no best value."
        )
    return np.unique(values)

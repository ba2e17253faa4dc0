"""The methods of `Fit` that lead to a decision: willingness to pay, shares, what-ifs and the best offer."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import choices_to_predict
from contextlogit.errors import ContextLogitWarning
from contextlogit.fitting.market.scenario import Changes
from contextlogit.fitting.market.shares import elasticity_table, share_table
from contextlogit.fitting.market.what_if import PriceCurve, what_if_table
from contextlogit.fitting.market.willingness import willingness_table
from contextlogit.fitting.offers.best import BestOffer, Offer
from contextlogit.fitting.offers.catalogue import Catalogue, Question
from contextlogit.fitting.offers.misfit import Misfit
from contextlogit.fitting.region import Region
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel

Data: TypeAlias = ChoiceSets | pd.DataFrame | str | Path


class Decisions:
    """The part of `Fit` that answers them. Doubts are raised as ContextLogitWarning, and kept in `attrs["notes"]`."""

    model: ChoiceModel
    _uncertainty: Uncertainty | None
    _region: Region | None
    _facts: dict[str, Any]

    def _sets(self, data: Data) -> ChoiceSets:
        if isinstance(data, ChoiceSets):
            return self.model.as_fitted(data)
        return choices_to_predict(data, self.model.schema)

    def willingness_to_pay(self, price: str, means: Mapping[str, float] | None = None) -> pd.DataFrame:
        """What one more unit of each feature is worth in units of `price`, with its 95% interval.

        It is for the average set, but for any set means and controls given in `means`.

        >>> fit.willingness_to_pay("price")["feature"].tolist()
        ['speed', 'wine']
        """
        return _with_notes(willingness_table(self.model, self._uncertainty, price, means))

    def shares(self, data: Data) -> pd.DataFrame:
        """Each item's mean probability over the sets, with its 95% interval. Only ChoiceSets bring weights.

        >>> list(fit.shares(frame))
        ['item', 'observed', 'share', 'share_low', 'share_high']
        """
        return _with_notes(share_table(self.model, self._uncertainty, self._sets(data)))

    def elasticities(self, data: Data, features: str | Sequence[str]) -> pd.DataFrame:
        """The percentage by which the share of item `on` changes, when a column of item `of` rises by 1%.

        A fact about the chooser, such as an income, rises for all the items at once, and its `of` is `all`.

        >>> own = fit.elasticities(frame, "price").query("of == on")
        >>> bool((own["elasticity"] < 0).all())
        True
        """
        return _with_notes(elasticity_table(self.model, self._uncertainty, self._sets(data), features))

    def what_if(
        self,
        data: Data,
        change: Changes | None = None,
        *,
        add: Mapping[Any, Any] | None = None,
        remove: Sequence[Any] | None = None,
        value: str | None = None,
    ) -> pd.DataFrame:
        """Shares before and after, and their change: in all, direct, and through context. All have 95% intervals.

        Args:
            change: new values for items' columns, as `{"bus": {"cost": "cost * 1.1"}}`. `all` stands for every item.
            add: new items, each a copy of an old one, as `{"express": "bus"}`. `change` may then name them.
            remove: the items that are no longer offered.
            value: what an item earns when chosen, as a column or an expression. It adds the revenue from each
                chooser, and a last row for `all` the items together.

        >>> table = fit.what_if(frame, {"Burger": {"price": "price * 1.1"}}, value="price").set_index("item")
        >>> bool(table.loc["Burger", "change"] < 0), "revenue_change" in table
        (True, True)
        """
        model, known, sets = self.model, self._uncertainty, self._sets(data)
        return _with_notes(what_if_table(model, known, self._region, sets, change, add, remove, value))

    def price_curve(
        self, data: Data, item: Any, price: str, prices: Sequence[float] | None = None, *, value: str | None = None
    ) -> pd.DataFrame:
        """An item's `share` and `revenue`, and the `total` of all the items, at each of its prices. With 95% bands.

        Args:
            price: the column that is set, for that item in every set.
            prices: by default 21, across what it cost in these sets.
            value: what an item earns when chosen; by default its price.

        >>> fit.price_curve(frame, "Burger", "price", [10, 12, 14])["share"].is_monotonic_decreasing
        True
        """
        curve = PriceCurve(self.model, self._sets(data), item, price, prices, value)
        return _with_notes(curve.table(self.model, self._uncertainty, self._region))

    def best_offer(
        self,
        catalogue: pd.DataFrame | str | Path,
        value: str | None = None,
        size: int | None = None,
        *,
        min_size: int = 1,
        keep: Any = None,
        rivals: Any = None,
        levels: Mapping[str, Any] | None = None,
        target: Any = None,
        price: str | None = None,
        choosers: pd.DataFrame | None = None,
        extrapolate: bool = False,
        seed: int = 0,
    ) -> Offer:
        """The items to offer, and their prices, that earn most from each chooser; or that best sell one item.

        The result has `items`, `value`, its 95% interval from `low` to `high`, and `notes`. Any option to choose
        nothing joins every offer. Items are named by label, or by the catalogue's index if it has no labels.

        Args:
            catalogue: a row for each item that could be offered, with the columns that the model reads. Rows that
                share a label are versions of one item, of which an offer holds at most one.
            value: what an item earns when chosen: a column, or an expression such as `price - cost`.
            size, min_size: the most items and the fewest, without the rivals'.
            keep: items that must be in the offer. This and `rivals` may instead name a column of 1 and 0.
            rivals: items that are always there, as they stand, and earn nothing.
            levels: columns that may vary, as `{"price": [5, 10]}`; or for some items, `{"price": {"pro": [20, 30]}}`.
            target: an item whose share is to be greatest; or with `value`, whose own earnings are.
            price: the column whose rise should lower an item's share. By default it is found by its name.
            choosers: a row for each person to average over, if the model reads facts about them.
            extrapolate: whether to search beyond the region of sets that the model was fitted on.
            seed: for the restarts of a local search.

        >>> catalogue = frame.drop_duplicates("restaurant")
        >>> offer = fit.best_offer(catalogue, value="price", size=3, rivals=["Burger"])
        >>> len(offer.items) <= 3, offer.low < offer.value < offer.high
        (True, True)
        """
        question = Question(
            value=value,
            size=size,
            min_size=min_size,
            keep=keep,
            rivals=rivals,
            levels=levels,
            target=target,
            price=price,
            choosers=choosers,
            extrapolate=extrapolate,
            seed=seed,
        )
        offer = self._search(Catalogue(self.model, catalogue, question)).offer
        if isinstance(catalogue, pd.DataFrame) and catalogue.index.name not in catalogue:
            offer.items = offer.items.drop(columns=[catalogue.index.name], errors="ignore")  # Labels from the index.
        warn(offer.notes)
        return offer

    def _search(self, catalogue: Catalogue) -> BestOffer:
        misfit = Misfit(**self._facts["misfit"]) if self._facts.get("misfit") else None
        return BestOffer(self.model, self._uncertainty, self._region, misfit, catalogue)


def warn(notes: Iterable[str], depth: int = 0) -> None:
    """As from the line that called the public method."""
    for note in notes:
        warnings.warn(note, ContextLogitWarning, stacklevel=3 + depth)


def _with_notes(table: pd.DataFrame) -> pd.DataFrame:
    warn(table.attrs["notes"], depth=1)
    return table

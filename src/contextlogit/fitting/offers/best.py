"""The best offer, with the guards that keep a search from selling a model's mistakes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.fitting.market.estimate import Estimate
from contextlogit.fitting.market.scenario import as_numbers
from contextlogit.fitting.market.what_if import NO_MAXIMUM
from contextlogit.fitting.offers.catalogue import Catalogue
from contextlogit.fitting.offers.misfit import Misfit
from contextlogit.fitting.offers.search import NONE, Search, padded
from contextlogit.fitting.offers.stock import Earnings, Stock
from contextlogit.fitting.region import UNKNOWN, Region
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel

_DRAWS = 2000  # And as many again with the signs reversed.
_MOST_RIVALLING, _MOST_ROWS = 1000, 200_000  # Offers that a draw chooses among, and the rows that they may cost.


@dataclass(repr=False)
class Offer:
    """What `Fit.best_offer` found.

    Attributes:
        items: the catalogue's rows to offer, with their index, their chosen levels, and a `probability`.
        value: the expected value for each chooser, less what picking the best of many estimates adds to it.
        low, high: its 95% interval. NaN for a model without standard errors.
        uncorrected: the model's own figure, which is the sum over `items` of probability times value.
        exhaustive: whether every allowed offer was tried. Otherwise this is the best that a local search found.
        notes: reasons for doubt.

    >>> offer = fit.best_offer(frame.drop_duplicates("restaurant"), value="price", size=2, rivals=["Burger"])
    >>> offer.exhaustive, offer.value <= offer.uncorrected
    (True, True)
    """

    items: pd.DataFrame
    value: float
    low: float
    high: float
    uncorrected: float
    exhaustive: bool
    notes: list[str] = field(default_factory=list)

    def _title(self) -> str:
        interval = "" if np.isnan(self.low) else f" (95% interval {self.low:.4g} to {self.high:.4g})"
        how = "trying every offer" if self.exhaustive else "local search"
        return f"Worth {self.value:.4g} for each chooser{interval}. Found by {how}."

    def __repr__(self) -> str:
        return f"{self.items}\n{self._title()}"

    def _repr_html_(self) -> str:
        return f"{self.items.to_html()}<p>{self._title()}</p>"


class BestOffer:
    """Searches the catalogue when it is made, and leaves the result in `offer`."""

    def __init__(
        self,
        model: ChoiceModel,
        known: Uncertainty | None,
        region: Region | None,
        misfit: Misfit | None,
        catalogue: Catalogue,
    ) -> None:
        self.model, self.known, self.region, self.misfit, self.catalogue = model, known, region, misfit, catalogue
        question, self.key = catalogue.question, catalogue.key
        self.bounds = region if region is not None and region.names and not question.extrapolate else None
        self.candidates, self.notes = catalogue.candidates, [UNKNOWN] if region is None else []

        # 1. Leave out the candidates that are unlike any fitted item.
        stock = Stock(model, catalogue, catalogue.candidates, catalogue.values)
        self.notes += model.prediction_notes(stock.sets)
        allowed = self._familiar(stock)
        self.candidates, self.values = catalogue.candidates[allowed], catalogue.values[allowed]
        self.item = catalogue.item[allowed]
        self.stock = stock if allowed.all() else Stock(model, catalogue, self.candidates, self.values)

        # 2. Search. Without context, an offer of familiar items is inside the region.
        earnings = Earnings(self.stock, self.bounds if model.has_context else None)
        search = Search(self.stock.as_mixture() or earnings, catalogue.rules(allowed), self.values, question.seed)
        if earnings.region is not None and search.score < -earnings.penalty / 2:
            raise self._nothing_inside(self.stock, search.best)

        # 3. Keep the best that the data determine, and correct its value for having been picked.
        offers, needs_others = search.best[None], known is not None or catalogue.price is not None
        if needs_others:
            offers, scores = search.runners_up()
            offers = offers[scores >= -earnings.penalty / 2]
        shortlist, self.estimates = self._shortlist(offers)
        self.best = np.sort(shortlist[0][shortlist[0] != NONE])
        self.offer = self._offer(search.exhaustive)
        self.offer.notes += [*self._about_the_region(earnings), *self._about_prices(offers)]

    def _familiar(self, stock: Stock) -> np.ndarray:
        """(candidates,) whether each one's own features are inside the region."""
        if self.bounds is None:
            return np.ones(stock.count, bool)
        names, excess = stock.excess(np.arange(stock.count)[:, None], self.bounds)
        own = np.isin(names, [*stock.sets.names, *stock.sets.control_names])
        allowed, catalogue = np.asarray(~excess[own].any(0)), self.catalogue
        left = np.bincount(catalogue.item[allowed], minlength=len(catalogue.kept)) > 0
        beyond = self.bounds.described(np.array(names)[own & excess.any(1)].tolist())
        if (catalogue.kept & ~left).any() or left.sum() < catalogue.question.min_size:
            raise self._refusal(f"Items that the offer needs, or the rivals, differ in {beyond}.")
        if not allowed.all():
            labels = dict.fromkeys(catalogue.names[item] for item in catalogue.item[~allowed])
            self.notes.append(
                f"The search left out {(~allowed).sum():,} of {len(allowed):,} candidates ({first_few(labels)}), which "
                f"differ from the fitted items in {beyond}. {self._switch} lets them in."
            )
        return allowed

    @property
    def _switch(self) -> str:
        return f"{self.key}extrapolate=true" if self.key else "extrapolate=True"

    def _refusal(self, reason: str) -> ContextLogitError:
        return ContextLogitError(
            f"No allowed offer lies inside the region that the model was fitted on. {reason} Allow other offers, or "
            f"pass {self._switch} to trust the model beyond its data."
        )

    def _nothing_inside(self, stock: Stock, nearest: np.ndarray) -> ContextLogitError:
        return self._refusal(f"The nearest differs in {self._differences(stock, nearest)}.")

    def _differences(self, stock: Stock, offer: np.ndarray) -> str:
        """How an offer lies outside the region; empty if it does not."""
        if self.region is None or not self.region.names:
            return ""
        names, excess = stock.excess(offer[None], self.region)
        return self.region.described([name for name, each in zip(names, excess, strict=True) if each.any()])

    def _affordable(self, offers: np.ndarray, most: int, rows: int) -> int:
        """How many of these offers can have a pass for each of their items."""
        size = (offers[0] != NONE).sum() + self.stock.rows - self.stock.count
        return int(np.clip(rows // (size**2 * len(self.stock.weights)), 50, most))

    def _shortlist(self, offers: np.ndarray) -> tuple[np.ndarray, Estimate]:
        """The best offers whose values the data determine, the best first."""
        if self.known is None:
            return offers[:1], self.stock.earnings(offers[:1])
        count = self._affordable(offers, _MOST_RIVALLING, _MOST_ROWS)
        for first in range(0, min(len(offers), 10 * count), count):
            estimates = self.stock.earnings(some := offers[first : first + count], slopes=True)
            determined = ~np.isnan(estimates.with_errors(self.known)[0])
            if determined.any():
                if first or not determined[0]:
                    self.notes.append(
                        "The model rates some offers higher, but their values depend on coefficients that these data "
                        "cannot determine, so they were passed over."
                    )
                return some[determined], estimates[determined]
        self.notes.append("This offer's value depends on coefficients that these data cannot determine.")
        self.known = None
        return offers[:1], self.stock.earnings(offers[:1])

    def _offer(self, exhaustive: bool) -> Offer:
        items = self.candidates.iloc[self.best].assign(probability=self.stock.probabilities(self.best[None])[0])
        sensitivity = self.stock.sensitivity(self.best) if self.misfit else 0
        figures = corrected(self.estimates, self.known, self.misfit, sensitivity)
        if self.known is None and self.region is not None and self.region.names:
            self.notes.append("The value has no interval. It is the best of many estimates, and so is likely too high.")
        elif self.misfit is not None:
            self.notes.append(self.misfit.note)
        value, low, high = self._possible(figures)
        return Offer(items, value, low, high, float(self.estimates.value[0]), exhaustive, self.notes)

    def _possible(self, figures: ArrayLike) -> list[float]:
        return np.clip(figures, self.stock.values.min(), self.stock.values.max()).tolist()

    def compared_with(self, other: "BestOffer") -> tuple[Offer | None, tuple[float, float, float]]:
        """Another's offer as this model values it, if it can; and what this one earns beyond it, with an interval."""
        if other.offer.items.drop(columns="probability").equals(self.offer.items.drop(columns="probability")):
            return self.offer if self.known else None, (0.0, 0.0, 0.0)
        stock = Stock(self.model, self.catalogue, other.candidates.iloc[other.best], other.values[other.best])
        whole = np.arange(stock.count)
        theirs, sensitivity = stock.earnings(whole[None], slopes=self.known is not None), stock.sensitivity(whole)
        if np.isnan(theirs.with_errors(self.known)[0]).any():
            return None, (np.nan, np.nan, np.nan)
        both = float(np.hypot(sensitivity, self.stock.sensitivity(self.best)))
        gain = corrected(self.estimates - theirs, self.known, self.misfit, both)
        if self.known is None:
            return None, gain
        optimism = other.offer.uncorrected - corrected(other.estimates, other.known)[0]
        figures = np.subtract(corrected(theirs, self.known, self.misfit, sensitivity), optimism)
        items = other.offer.items.assign(probability=stock.probabilities(whole[None])[0])
        notes = [note for note in other.offer.notes if other.misfit is None or note != other.misfit.note]
        notes += [self.misfit.note] if self.misfit else []
        value, low, high = self._possible(figures)
        return Offer(items, value, low, high, float(theirs.value), other.offer.exhaustive, notes), gain

    def _about_the_region(self, earnings: Earnings) -> Iterator[str]:
        if earnings.best_outside > self.offer.uncorrected + 0.01 * abs(self.offer.uncorrected):
            yield (
                f"The search stayed inside the region that the model was fitted on. Outside it the model promises up "
                f"to {earnings.best_outside:.4g}, which no data bear out. {self._switch} searches there too."
            )
        if self.bounds is None and (differences := self._differences(self.stock, self.best)):
            yield (
                "This offer lies outside the region that the model was fitted on, so its value is an extrapolation. "
                f"It differs in {differences}."
            )

    def _about_prices(self, offers: np.ndarray) -> Iterator[str]:
        catalogue, price, question = self.catalogue, self.catalogue.price, self.catalogue.question
        if self.stock.rows == self.stock.count and question.target is None:
            yield (
                f"{NO_MAXIMUM} The best offer is then just the dearest that is allowed. Fit the model with "
                f"data.outside, or name some items in {self.key}rivals."
            )
        if price is None:
            return
        prices = as_numbers(self.candidates[price]).to_numpy(float)
        if price in (question.levels or {}) and question.target is None:
            if price not in catalogue.earnings.columns:
                yield f"{price} varies, but {self.key}value does not use it. Write it as, say, '{price} - cost'."
            else:
                yield from self._at_the_highest(price, prices)
        checked = offers[:: 1 + len(offers) // self._affordable(offers, 300, _MOST_ROWS // 4)]
        rises = self._rises_with_price(padded([self.best, checked]), prices)
        if rises.any():
            where = "this one among them" if rises[0] else "though not in this one"
            yield (
                f"An item's own share rises with its {price} in {rises.sum():,} of the {len(rises):,} offers checked, "
                f"{where}. That is more often a fault of the model than a fact about people, so test the offer before "
                "you rely on it."
            )

    def _at_the_highest(self, price: str, prices: np.ndarray) -> Iterator[str]:
        tried = pd.Series(prices).groupby(self.item)
        at_top = (prices == tried.transform("max")) & (prices > tried.transform("min"))
        if names := [self.catalogue.names[self.item[place]] for place in self.best if at_top[place]]:
            yield f"The best {price} of {first_few(names)} is the highest that was tried, so a higher may earn more."

    def _rises_with_price(self, offers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """(m,) whether some item of each offer gains share when its price alone goes up."""
        price, count = str(self.catalogue.price), self.stock.count
        if levels := self.catalogue.recipe.categories.get(price):  # Then it goes up to the next level.
            known = np.sort(as_numbers(pd.Series(levels)).to_numpy(float))
            lower, higher = prices, known[np.searchsorted(known, prices, "right").clip(max=len(known) - 1)]
        else:  # Both lie just above the price, so that no tie with another item is broken between them.
            step = 1e-5 * max(np.ptp(prices), 1e-3 * np.abs(prices).max(), 1e-9)
            lower, higher = prices + step, prices + 2 * step
        versions = pd.concat([self.candidates.assign(**{price: each}) for each in (prices, lower, higher)])
        stock = Stock(self.model, self.catalogue, versions, np.tile(self.values, 3))
        offer, place = np.nonzero(offers != NONE)
        shares = []
        for version in (1, 2):
            changed = offers[offer]
            changed[np.arange(len(offer)), place] += version * count
            shares.append(stock.probabilities(changed)[np.arange(len(offer)), place])
        return np.bincount(offer, shares[1] > shares[0] * (1 + 1e-10), len(offers)) > 0


def corrected(
    estimates: Estimate, known: Uncertainty | None, misfit: Misfit | None = None, sensitivity: float = 0
) -> tuple[float, float, float]:
    """The first of these values, which is the greatest, less the bias of having picked it; and its 95% interval.

    Each draw of the parameters from their sampling distribution picks its own best offer, and overstates what that
    offer is worth under the fitted parameters. The real pick is taken to overstate the truth in the same way.
    A `misfit` adds an error that no draw can see, in proportion to the first value's `sensitivity`.
    """
    values = estimates.value.numpy()
    if known is None:
        return float(values[0]), np.nan, np.nan
    variances, axes = np.linalg.eigh(known.covariance.numpy())
    loadings = estimates.slopes.numpy() @ (axes * np.sqrt(variances.clip(min=0) * (misfit.dispersion if misfit else 1)))
    random = np.random.default_rng(0)
    errors = random.standard_normal((_DRAWS, len(variances))) @ loadings.T
    overstated = np.concatenate([each[np.arange(_DRAWS), (values + each).argmax(1)] for each in (errors, -errors)])
    bias, unseen = overstated.mean(), np.zeros(_DRAWS)
    if misfit is not None:
        unseen = misfit.deviation * sensitivity * random.standard_t(misfit.df, _DRAWS)
    # Among near ties every draw overstates, yet the pick may truly be the best. So its own error counts in full too.
    own = bias + np.append(errors[:, 0], -errors[:, 0])
    ends = np.quantile(np.array([overstated, own]) + np.append(unseen, -unseen), [LEVEL / 2, 1 - LEVEL / 2], axis=1)
    return float(values[0] - bias), float(values[0] - ends.max()), float(values[0] - ends.min())

"""`analysis=offer`: the best offer, beside the best one without context."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.market.scenario import Market, Value
from contextlogit.fitting.offers.best import BestOffer, Offer
from contextlogit.fitting.offers.catalogue import Catalogue, Question, read_catalogue
from contextlogit.fitting.offers.stock import Stock
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.theories import RELATIONS
from contextlogit.report.grid import Grid
from contextlogit.report.result_files import finite
from contextlogit.sections.base import Analysis, Section
from contextlogit.sections.tradeoffs import with_interval

_KEY = "analysis.offer."
_MOST_OWN_ITEMS, _MOST_CHOOSERS = 500, 40
_ALL_TRIED = "Every allowed offer was tried."
_SOME_TRIED = "There were too many offers to try. This is the best that a local search found from many starts."
_CORRECTED = (
    "The best of many estimates is too high. So each offer's value is corrected: parameters are drawn from their "
    "sampling distribution, each draw picks its own best offer, and what the draws overstate is taken off."
)


@dataclass
class _Advice:
    """The offer to make. `recommended` and `valued_by` are each `model` or `baseline`."""

    offer: Offer
    recommended: str = "model"
    valued_by: str = "model"
    gain: dict[str, float | None] | None = None
    reasons: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class OfferAnalysis(Analysis):
    """The keys of conf/analysis/offer.yaml. `Fit.best_offer` describes them."""

    catalogue: str | None = None
    value: str | None = None
    size: int | None = None
    min_size: int = 1
    keep: list[str] | str | None = None
    rivals: list[str] | str | None = None
    levels: dict[str, Any] | None = None
    target: str | None = None
    price: str | None = None
    extrapolate: bool = False

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        catalogue = self._catalogue(model, choices)
        Stock(model, catalogue, catalogue.candidates, catalogue.values)

    def run(self, fit: Fit, choices: ChoiceSets) -> Section:
        model, baseline, catalogue = fit.model, self.study.baseline, self._catalogue(fit.model, choices)
        own = fit._search(catalogue)
        offers, titles = {"model": own.offer}, {"model": f"By the {model.title}"}
        advice = _Advice(own.offer)
        # Nests make odds depend on the set, but they are no context effect, and need no evidence of one.
        if baseline is not None and (model.has_context_terms if model.is_exact else model.has_context):
            plain = baseline._search(catalogue)
            offers["baseline"], titles["baseline"] = plain.offer, "The best offer without context"
            advice = self._advice(own, plain)
        offer, recommended = advice.offer, advice.recommended
        summary = {"recommended": recommended, "valued_by": advice.valued_by, **_plain(offer), "gain": advice.gain}
        summary |= {name: _plain(offers[name]) if name in offers else None for name in ("model", "baseline")}
        others = {name: each for name, each in offers.items() if name != recommended}
        return Section(
            "What should be offered?",
            [f"Offer {_listed(offer, catalogue)}. {self._worth(offer)}", *advice.reasons],
            tables={"offer": _table(offer)} | {f"offer_{name}": _table(each) for name, each in others.items()},
            summary=summary,
            shown=[
                self._grid(each, catalogue, titles[name], on_screen=name == recommended)
                for name, each in ({recommended: offer} | others).items()
            ],
            method=[_ALL_TRIED if offer.exhaustive else _SOME_TRIED, _CORRECTED],
            notes=[*offer.notes, *self._left_out(model)],
        )

    def _advice(self, own: BestOffer, plain: BestOffer) -> _Advice:
        """Between the model's offer and the one without context."""
        title, answer = own.model.title, self._evidence("answer")
        revalued, figures = own.compared_with(plain)
        gain = finite(dict(zip(("value", "low", "high"), figures, strict=True)))
        reasons = self._compared(title, answer, gain, _listed(own.offer, own.catalogue))
        if revalued is not None and revalued.uncorrected > own.offer.uncorrected:  # It lies beyond the model's region.
            reasons = [f"This is the best offer without context. The {title} finds none that beats it."]
        elif answer == "yes":
            return _Advice(own.offer, "model", "model", gain, reasons)
        if revalued is None or (answer == "no" and revalued.low <= plain.offer.value <= revalued.high):
            return _Advice(plain.offer, "baseline", "baseline", gain, reasons)
        if answer == "no":  # The two models disagree on its value, and either may be right.
            low, high = min(revalued.low, plain.offer.low), max(revalued.high, plain.offer.high)
            revalued = replace(revalued, low=low, high=high)
        reasons.insert(1, f"Its value is by the {title}, to allow for context effects.")
        return _Advice(revalued, "baseline", "model", gain, reasons)

    def _evidence(self, key: str) -> Any:
        return (self.study.result.get("evidence") or {}).get(key)

    def _left_out(self, model: ChoiceModel) -> Iterator[str]:
        """The evidence may be for a kind of context effect that the model has no term for."""
        if self._evidence("answer") != "yes" or not isinstance(model, ExactModel):
            return
        has = {"mean": model.has_effects, "halo": "halo" in model.parts()}
        has |= dict.fromkeys(model.settings.get("relations") or (), True)
        named = self._evidence("named") or []
        if missing := [name for name in named if not has.get(name)]:
            relations = [name for name in named if name in RELATIONS]
            keys = "model=halo" if "halo" in named else "model=lcl" if "mean" in named else "model=mnl"
            keys += f" 'model.relations=[{','.join(relations)}]'" if relations else ""
            yield (
                f"The evidence is for {' and '.join(missing)} effects, which the {model.title} leaves out. So its "
                f"offer may not be the best, and its value may be wrong. Run again with {keys}."
            )

    def _catalogue(self, model: ChoiceModel, choices: ChoiceSets) -> Catalogue:
        """Facts about the chooser that the catalogue does not give are averaged over the fitted choosers."""
        market = Market.of(model, choices)
        recipe, also = market.recipe, []
        if self.catalogue is None and self.value is not None:
            also = [name for name in Value(f"{_KEY}value", self.value).columns if name not in (self.levels or {})]
        market = market.with_columns(also)
        traits = [name for name in recipe.reads if name in market.frame and market.is_trait(name)]
        if self.catalogue is not None:
            frame = read_catalogue(self.catalogue, recipe, _KEY)
        else:
            frame = market.frame[market.is_item].drop(columns=traits).drop_duplicates().reset_index(drop=True)
            if len(frame) > _MOST_OWN_ITEMS:
                raise ContextLogitError(
                    f"The data has {len(frame):,} different items, too many to serve as the catalogue. Set "
                    f"{_KEY}catalogue to a file with a row for each item that could be offered."
                )
        keys = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "catalogue"}
        choosers = _choosers(market, [name for name in traits if name not in frame])
        return Catalogue(model, frame, Question(**keys, choosers=choosers, seed=self.study.keys.seed, key=_KEY))

    def _worth(self, offer: Offer) -> str:
        form = ".1%" if self.value is None else ".4g"
        interval = "" if np.isnan(offer.low) else f" (95% interval {offer.low:{form}} to {offer.high:{form}})"
        if self.value is None:
            return f"The share of {self.target} is then {offer.value:{form}}{interval}."
        return f"{self.target or 'That'} earns {offer.value:{form}} from each chooser{interval}."

    def _compared(self, title: str, answer: str | None, gain: dict[str, Any], items: str) -> list[str]:
        if gain["value"] == gain["low"] == gain["high"] == 0:
            return [f"The {title} and the model without context agree on this offer."]
        size, (value, low, high) = "a gain that cannot be estimated", gain.values()
        if value is not None and self.value is None:
            size = f"a gain of {with_interval(100 * value, low and 100 * low, high and 100 * high, '+.1f')} points"
        elif value is not None:
            size = f"a gain of {with_interval(value, low, high, '+.3g')}"
        if answer == "yes":
            return [f"The evidence for context effects is clear. Over the best offer without context, this has {size}."]
        found = "was not weighed" if answer is None else f"is not a clear yes ({answer})"
        return [
            f"The evidence for context effects {found}, so this is the best offer without context.",
            f"The {title} would offer {items}, for {size}.",
        ]

    def _grid(self, offer: Offer, catalogue: Catalogue, title: str, on_screen: bool) -> Grid:
        items, recipe = offer.items, catalogue.recipe
        wanted = dict.fromkeys([*recipe.reads, *catalogue.earnings.columns, *(self.levels or {})])
        table = items[[name for name in wanted if name in items and name != recipe.label]].reset_index(drop=True)
        table.insert(0, recipe.label or "item", _names(offer, catalogue), allow_duplicates=True)
        table["chosen by"] = [f"{each:.1%}" for each in items["probability"]]
        key = "" if on_screen else " ".join([self._worth(offer), *offer.notes])
        return Grid.of(table, title, key, on_screen=on_screen)


def _choosers(market: Market, traits: list[str]) -> pd.DataFrame | None:
    """An even sample of the sets' choosers, by weight."""
    if not traits:
        return None
    people, owner = pd.DataFrame(), market.owner.numpy()
    for name in traits:
        rows = market.is_item != (name in market.recipe.outside_features)
        people[name] = market.frame.loc[rows, name].groupby(owner[rows]).first()
    people = people.dropna().sort_values(traits)
    count = 1000 if len(people.drop_duplicates()) <= _MOST_CHOOSERS else _MOST_CHOOSERS
    cumulative = market.sets.set_weights().numpy()[people.index].cumsum()
    return people.iloc[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])]


def _names(offer: Offer, catalogue: Catalogue) -> list[str]:
    if catalogue.recipe.label in offer.items:
        return list(map(str, offer.items[catalogue.recipe.label]))
    return [f"row {row}" for row in offer.items.index]


def _listed(offer: Offer, catalogue: Catalogue) -> str:
    names = _names(offer, catalogue)
    if len(names) > 8:
        return f"{len(names)} items, which are listed below"
    if catalogue.price in (catalogue.question.levels or {}):
        names = [
            f"{name} at {price}" for name, price in zip(names, offer.items[catalogue.price].map(_short), strict=True)
        ]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else f"{names[0]} alone"


def _short(price: Any) -> str:
    return f"{price:g}" if isinstance(price, float) else str(price)


def _table(offer: Offer) -> pd.DataFrame:
    return offer.items.reset_index(names="row", allow_duplicates=True)


def _plain(offer: Offer) -> dict[str, Any]:
    figures = {name: getattr(offer, name) for name in ("value", "low", "high", "uncorrected", "exhaustive", "notes")}
    table = offer.items.astype({name: str for name, kind in offer.items.dtypes.items() if kind.kind in "mM"})
    return figures | {
        "items": [{"row": row, **item} for row, item in zip(table.index, table.to_dict("records"), strict=True)]
    }

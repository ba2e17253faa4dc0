"""Offers as choice sets, and what each is expected to earn."""

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.market.estimate import Estimate, expected
from contextlogit.fitting.market.recipe import gathered
from contextlogit.fitting.offers.catalogue import Catalogue
from contextlogit.fitting.offers.search import NONE, LogitMixture, Objective
from contextlogit.fitting.region import Region
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of

_VALUES_AT_ONCE = 2_000_000


class Stock:
    """Some candidates' features, built once by the fit's recipe. An offer's set is a selection of their rows.

    `sets` has one set for each kind of chooser: the candidates, the rivals, and any option to choose nothing.
    """

    def __init__(self, model: ChoiceModel, catalogue: Catalogue, candidates: pd.DataFrame, values: np.ndarray) -> None:
        self.model, self.weights, self.count = model, catalogue.weights, len(candidates)
        recipe, people = catalogue.recipe, len(catalogue.weights)
        frame = pd.concat([candidates, catalogue.rivals] if len(catalogue.rivals) else [candidates])
        if recipe.outside is not None:
            frame = _with_outside(frame, recipe.label, recipe.outside, recipe.outside_column)
        self.rows, self.values = len(frame), np.pad(values, (0, len(frame) - len(values)))
        frame = frame.iloc[np.tile(np.arange(self.rows), people)].copy()
        for name, column in catalogue.choosers.items():
            frame[name] = column.repeat(self.rows).array
        for name in set(recipe.outside_features) - set(recipe.derived):
            frame[name] = np.where(np.arange(len(frame)) % self.rows == self.rows - 1, frame[name], 0)
        self.sets = recipe.sets(frame, np.full(people, self.rows))

    def sets_of(self, offers: np.ndarray) -> tuple[ChoiceSets, np.ndarray, np.ndarray]:
        """Each offer for each chooser in turn; and for each row its place in the stock, and its set."""
        always, people = np.arange(self.count, self.rows), len(self.weights)
        whole = np.hstack([offers, np.broadcast_to(always, (len(offers), len(always)))]).repeat(people, 0)
        person, (owner, _) = np.tile(np.arange(people), len(offers)), np.nonzero(offered := whole != NONE)
        places = whole[offered]
        rows, sizes = torch.from_numpy(places + self.rows * person[owner]), torch.from_numpy(offered.sum(1))
        return gathered(self.sets[person], rows, sizes), places, owner

    def earnings(self, offers: np.ndarray, slopes: bool = False) -> Estimate:
        """(m,) each offer's expected value for a chooser."""
        parts, people = [], len(self.weights)
        for some in self.batches(offers):
            sets, places, owner = self.sets_of(some)
            amounts = self.values[places] * self.weights[owner % people]
            parts.append(expected(self.model, sets, amounts, owner // people, len(some), slopes))
        return Estimate.joined(parts)

    def probabilities(self, offers: np.ndarray) -> np.ndarray:
        """(m, width) each offered candidate's, over the choosers."""
        sets, places, _ = self.sets_of(offers)
        offered, people = offers.repeat(len(self.weights), 0) != NONE, len(self.weights)
        found = np.zeros(offered.shape)
        found[offered] = self.model.probabilities(sets).detach().numpy()[places < self.count]
        return self.weights @ found.reshape(len(offers), people, -1)

    def sensitivity(self, offer: np.ndarray) -> float:
        """The deviation of an offer's value, if each item's utility had an independent error of deviation 1."""
        sets, places, _ = self.sets_of(offer[None])
        chances, values = self.model.probabilities(sets).detach().numpy(), self.values[places]
        chances, values = (each.reshape(len(self.weights), -1) for each in (chances, values))
        return float(np.linalg.norm(self.weights @ (chances * (values - (chances * values).sum(1, keepdims=True)))))

    def excess(self, offers: np.ndarray, region: Region) -> tuple[list[str], np.ndarray]:
        """The region's measures, and (k, m) how far each offer lies outside it, for the median chooser."""
        found = [region.excess(self.model, self.sets_of(some)[0]) for some in self.batches(offers)]
        excess = np.hstack([each for _, each, _ in found]).reshape(-1, len(offers), len(self.weights))
        return found[0][0], np.median(excess, 2) if len(self.weights) > 1 else excess[..., 0]

    def batches(self, offers: np.ndarray) -> list[np.ndarray]:
        rows = len(self.weights) * ((offers != NONE).sum() + len(offers) * (self.rows - self.count))
        return np.array_split(offers, min(len(offers), 1 + rows * (len(self.sets.names) + 1) // _VALUES_AT_ONCE))

    def as_mixture(self) -> LogitMixture | None:
        """For a model that is some logits without context: each kind of chooser in each class is one logit."""
        if (found := structure_of(self.model).class_utilities(self.sets)) is None:
            return None
        shares, utilities = np.outer(found[0], self.weights).ravel(), found[1].reshape(-1, self.rows)
        return LogitMixture(shares, utilities[:, : self.count], utilities[:, self.count :], self.values[: self.count])


def _with_outside(frame: pd.DataFrame, label: str | None, outside: str, marker: str | None) -> pd.DataFrame:
    """That row borrows the first item's cells, and with them any about the chooser. It has no features of its own."""
    frame, is_outside = frame.iloc[[*range(len(frame)), 0]].copy(), np.arange(len(frame) + 1) == len(frame)
    if label is not None:
        labels = frame[label].to_numpy(object) if label in frame else [f"item {row}" for row in range(len(frame))]
        frame[label] = np.where(is_outside, np.array(outside, object), labels)
    if marker is not None:
        frame[marker] = is_outside.astype(int)
    return frame


class Earnings(Objective):
    """An offer's expected value, from the model's probabilities alone.

    One that is outside the `region` scores below any that is inside, and lower the farther out it is.

    Attributes:
        best_outside: the highest value that was seen outside the region.
    """

    def __init__(self, stock: Stock, region: Region | None) -> None:
        self.stock, self.region, self.best_outside = stock, region, -np.inf
        self.penalty = 4 * max(np.abs(stock.values).max(), 1e-12)

    def of_offers(self, offers: np.ndarray) -> np.ndarray:
        values = self.stock.earnings(offers).value.numpy()
        if self.region is None:
            return values
        excess = self.stock.excess(offers, self.region)[1].sum(0)
        self.best_outside = values.max(where=excess > 0, initial=self.best_outside)
        return values - np.where(excess > 0, self.penalty * (1 + 100 * excess), 0)

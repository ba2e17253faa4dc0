"""A constant for each label, and the shrinking of those that have no finite estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.lookups.lookup import LabelledRows, Lookup
from contextlogit.models.parts import Label, Part
from contextlogit.models.standardisation import weight_unit
from contextlogit.models.terms.tastes import Tastes
from contextlogit.tables.features import Feature, unique_names

# Of the constants about their mean, where they must be shrunk. Few labels get the widest.
_DEVIATIONS, _FEWEST_FOR_A_PRIOR = (0.3, 0.4, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0), 100


@dataclass
class Constants(Lookup):
    """The same model as an `asc_` column for each label but the base, and on the same scale.

    A new item gets the average constant, and the option to choose nothing has its own among the features.
    """

    part = "constants"
    base: int
    scale: Tensor  # The deviation that each column would have. A prior widens it, to keep L-BFGS's steps even.

    @classmethod
    def learn(cls, choices: ChoiceSets, names: list[str], base: str, shrinkage: "Shrinkage | None") -> Self:
        rows = LabelledRows.of(choices, KnownLabels(names))
        weights = (choices.set_weights()[rows.owner] * rows.is_item / weight_unit(choices)).cpu()
        total = float(weights.sum())
        shares = rows.places.cpu().bincount(weights, len(names) + 1)[:-1] / total
        scale = (shares * (1 - shares) * total / max(total - 1, 1) + (shrinkage.precision if shrinkage else 0)).sqrt()
        others = torch.arange(len(names)) != names.index(base)
        # A label that these sets lack is scaled as if it had one row.
        return cls(names, names.index(base), torch.where(scale > 0, scale, total**-0.5)[others])

    @property
    def size(self) -> int:
        return len(self.names) - 1

    def effective(self, parameters: Tensor) -> Tensor:
        return parameters / self.scale.to(parameters)

    def utility(self, values: Tensor, rows: LabelledRows) -> Tensor:
        average = values.sum()[None] / len(self.names)
        table = torch.cat([values[: self.base], 0 * average, values[self.base :], average])
        return table.index_select(0, rows.places) * rows.is_item

    def design(self, rows: LabelledRows) -> sparse.csr_array:
        places = rows.places.cpu().numpy()
        has_one = np.flatnonzero((places != self.base) & (places < len(self.names)) & rows.is_item.cpu().numpy())
        columns = places[has_one] - (places[has_one] > self.base)
        return sparse.csr_array((np.ones(len(columns)), (has_one, columns)), shape=(len(places), self.size))

    def reported(self, parameters: Tensor, original_units: bool) -> dict[str, Tensor]:
        return {"theta": self.effective(parameters) if original_units else parameters}

    def parts(self) -> dict[str, Part]:
        return {"theta": Tastes().described()}

    def labels(self) -> Iterator[Label]:
        others = [Feature(None, label=name) for place, name in enumerate(self.names) if place != self.base]
        return (Label("theta", name) for name in unique_names(others))


@dataclass
class Shrinkage:
    """A normal prior on the labels' constants about their own mean, so that the base makes no difference.

    Attributes:
        precision: the prior's, for each unit of the sets' weight.
        count: how many labels there are, the base among them.
        note: why it is needed.
    """

    precision: float
    count: int
    note: str

    @classmethod
    def if_needed(cls, choices: ChoiceSets, names: list[str]) -> "Shrinkage | None":
        """The constants are all finite only if, of any two labels that are linked, each beats the other by some chain
        of choices (Ford 1957)."""
        rows, weights = LabelledRows.of(choices, KnownLabels(names)), choices.set_weights()
        winners, losers = rows.places[choices.ptr[:-1] + choices.chosen][rows.owner], rows.places
        if choices.signs is not None:
            best = choices.signs[rows.owner] > 0
            winners, losers = winners.where(best, losers), losers.where(best, winners)
        counts = (weights[rows.owner] > 0) & (winners != losers)
        if choices.excluded is not None:
            counts &= ~choices.excluded[choices.stored_rows()]
        pairs = winners[counts].cpu().numpy(), losers[counts].cpu().numpy()
        beats = sparse.csr_array((np.ones(len(pairs[0])), pairs), shape=(len(names) + 1,) * 2)
        wins, losses = beats.sum(1)[:-1], beats.sum(0)[:-1]
        groups, chains = (connected_components(beats, connection=way)[0] for way in ("weak", "strong"))
        if groups == chains and (wins + losses).all():
            return None
        reason = "Some items never win, or never lose, against the rest, so their constants have"
        for which, what in ((losses == 0, "never passed over"), (wins == 0, "never chosen")):
            if which.any():
                listed = first_few(repr(names[place]) for place in np.flatnonzero(which))
                reason = f"The items {listed} are {what}, so their constants have"
                if which.sum() == 1:
                    reason = f"The item {listed} is {what}, so its constant has"
        deviation = _likeliest_deviation(choices, rows) if len(names) > _FEWEST_FOR_A_PRIOR else _DEVIATIONS[-1]
        return cls(
            weight_unit(choices) / float(weights.sum()) / deviation**2,
            len(names),
            f"{reason} no finite estimate. All the constants were shrunk towards "
            f"their mean, by a normal prior with a standard deviation of {deviation:g}.",
        )


def _likeliest_deviation(choices: ChoiceSets, rows: LabelledRows) -> float:
    """How much the labels' constants differ, from how often each was picked against how often chance would pick it.

    Each label's picks are taken as Poisson with a lognormal rate, which is integrated out by quadrature.
    """
    weights = choices.set_weights().cpu().numpy() / weight_unit(choices)
    if choices.signs is not None:
        weights = weights * (choices.signs > 0).cpu().numpy()
    is_open = rows.is_item if choices.excluded is None else rows.is_item & ~choices.excluded[choices.stored_rows()]
    picked = choices.ptr[:-1] + choices.chosen
    weights, offered = weights * is_open[picked].cpu().numpy(), rows.by_set(is_open.cpu().double().numpy())
    picks = np.bincount(rows.places[picked].cpu().numpy(), weights, rows.count + 1)[:-1, None]
    by_chance = (offered.T @ (weights / offered.sum(1).clip(min=1)))[:, None]
    nodes = np.linspace(-4, 4, 81)

    def log_likelihood(deviation: float) -> float:
        log_rates = deviation * nodes - deviation**2 / 2
        return float(logsumexp(picks * log_rates - by_chance * np.exp(log_rates) - nodes**2 / 2, axis=1).sum())

    return max(_DEVIATIONS, key=log_likelihood)

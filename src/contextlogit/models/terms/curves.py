"""Curved utility."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Basis, Order
from contextlogit.models.keys import POSITIVE, Key, Settings
from contextlogit.models.outside import outside_column
from contextlogit.models.parts import Label
from contextlogit.models.standardisation import Standardisation, weight_unit
from contextlogit.models.terms.term import Term, quantiles
from contextlogit.shards import Shard

# A slope could be infinite in a piece with few chosen items, or past a knot where items are hardly ever passed over.
_FEWEST_A_PIECE, _FEWEST_PASSED_OVER = 10, 3
_MOST_KNOTS = 1000


@dataclass
class Curves(Term):
    """A piecewise-linear utility for each feature: a hinge, max(x[feature], knot), for each change of slope."""

    part = "curves"
    keys = Key("curves", bool, False), Key("knots", int, 5, POSITIVE)
    heading, wording = "Curved utility", "{on}: change of slope at {knot:.4g}"
    sentence = "Each is the change in a feature's coefficient for values above a knot."
    features: Tensor
    knots: Tensor

    @classmethod
    def check(cls, settings: Settings) -> None:
        if settings["knots"] > _MOST_KNOTS:
            raise ContextLogitError(
                f"model.knots can be at most {_MOST_KNOTS:,} (got {settings['knots']:,}). Each knot is a parameter "
                "for each feature, and 5 to 10 follow most curves."
            )

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        features, knots = hinge_knots(scales.with_outside_shifted(choices), settings["knots"])
        return cls(features, knots) if len(knots) else None

    def column_names(self, scales: Standardisation) -> list[str]:
        return [scales.names[feature] for feature in self.features.tolist()]

    def column_scale(self, scales: Standardisation) -> Tensor:
        return scales.scale[self.features]  # Its feature's, so that the coefficient is a change of slope.

    def basis(self) -> Basis:
        return Basis(self.features, self.knots)

    def outside_gain(self, scales: Standardisation, shift: Tensor) -> Tensor:
        return shift[self.features].maximum(self.knots) - self.knots.clamp(min=0)

    def labels(self, scales: Standardisation) -> list[Label]:
        hinges = zip(self.column_names(scales), self.knots.tolist(), strict=True)
        return [Label(self.part, name, knot=knot) for name, knot in hinges]


def chosen_features(choices: ChoiceSets) -> Tensor:
    """(n, d) the chosen items' features."""
    return Shard(choices).per_set(lambda sets: sets.columns[:, sets.starts + sets.chosen].T.double()).cpu()


def hinge_knots(choices: ChoiceSets, most: int) -> tuple[Tensor, Tensor]:
    """Up to `most` knots a feature, as each one's feature and place.

    They are quantiles of the chosen items' values above the least of them. So a feature that is mostly zero
    has its knots where it is not, and a binary feature has none.
    """
    features: list[int] = []
    knots: list[float] = []
    unit = weight_unit(choices)
    weights = choices.set_weights().cpu().numpy() / unit
    chosen = chosen_features(choices).T.numpy()
    if (outside := outside_column(choices)) is not None:
        weights = weights * (chosen[outside] == 0)
    for feature, values in enumerate(chosen):
        above = (values > values[weights > 0].min()) & (weights > 0)
        if not above.any():
            continue
        last = -np.inf
        levels = np.linspace(0.05, 0.95, most) if most > 1 else [0.5]
        for knot in quantiles(values[above], levels, weights[above]):
            if min(weights[(values > last) & (values <= knot)].sum(), weights[values > knot].sum()) >= _FEWEST_A_PIECE:
                features.append(feature)
                knots.append(last := float(knot))
    hinges = Basis(torch.tensor(features, dtype=torch.long), torch.tensor(knots, dtype=torch.float64))
    if not knots:
        return hinges
    kept = Shard(choices).total(lambda sets: _times_passed_over(sets, hinges)).cpu() / unit >= _FEWEST_PASSED_OVER
    return hinges.source[kept], hinges.floor[kept]


def _times_passed_over(sets: ChoiceSets, hinges: Basis) -> Tensor:
    """For each hinge, the weight of the sets whose chosen item has less of it than the set's average item."""
    weights = sets.set_weights()
    indifferent = weights.new_zeros(1, len(sets), len(hinges.source))
    shortfall = logit.moments(sets, hinges, indifferent, Order.GRADIENT).gradient[0]
    return weights @ (shortfall > 0).double()

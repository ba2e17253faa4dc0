"""The relation itself, learnt: one surface for what any comparison with a rival is worth."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.comparisons import bump_places, comparison_columns
from contextlogit.kernels.relations import MOST_ITEMS
from contextlogit.models.keys import Key, Settings
from contextlogit.models.parts import Label
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.attributes import ComparingTerm

_BUMPS_A_SIDE = 5
_SMOOTHINGS = tuple(10.0**exponent for exponent in range(0, -6, -1))  # From all but flat to all but free.


@dataclass(kw_only=True)
class Comparisons(ComparingTerm):
    """An item gains the mean, over its rivals, of f(lead, lag). `kernels.comparisons` has the formulas."""

    part = "comparisons"
    keys = (
        Key("comparisons", bool, False),
        Key("comparison_smoothing", float | None, None, (1e-12, float("inf")), _SMOOTHINGS),
    )
    heading, wording = "The surface of comparisons", "{on}"
    sentence = "These mean little one by one. Read the surface that they add up to."
    count: int  # Of bumps along each side.

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self:
        cls.require_sets(choices, "model.comparisons", 2, MOST_ITEMS)
        return cls(count=_BUMPS_A_SIDE, **cls.measured(choices))

    def column_names(self, scales: Standardisation) -> list[str]:
        shares = (bump_places(self.count) / (self.count - 1)) ** 2
        return [f"a lead of {lead:.0%} and a lag of {lag:.0%}" for lead, lag in shares]

    def column_scale(self, scales: Standardisation) -> Tensor:
        return scales.scale.new_ones(len(bump_places(self.count)))

    def columns(self, scales: Standardisation, sets: ChoiceSets) -> Tensor:
        return torch.from_numpy(comparison_columns(*self.inputs(sets), self.count)).to(sets.columns)

    def penalty(self, settings: Settings) -> tuple[float, float]:
        if settings["comparison_smoothing"] is None:
            raise ContextLogitError("Give the surface a comparison_smoothing, or let contextlogit.fit choose one.")
        return settings["comparison_smoothing"], 0.0

    def labels(self, scales: Standardisation) -> list[Label]:
        return [Label(self.part, name) for name in self.column_names(scales)]

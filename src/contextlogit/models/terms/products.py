"""Features that interact within an item."""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.keys import Key, Settings
from contextlogit.models.parts import Label
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Term

_SETS_AT_ONCE = 500


@dataclass
class Products(Term):
    """The product of each pair of an item's own standardised features. It is no context effect."""

    part = "products"
    keys = (Key("products", bool, False),)
    heading, wording = "Features that work together", "{on} times {of}"
    sentence = "Each is the change in one feature's coefficient for one more unit of another, in the same item."
    first: Tensor
    second: Tensor

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        first, second = torch.triu_indices(scales.features, scales.features, 1)
        # The product of two levels of a category is zero, and that of a label and its own slope repeats the slope.
        repeats = torch.ones(3, len(first), dtype=torch.bool)
        for start in range(0, len(choices), _SETS_AT_ONCE):
            if not repeats.any():
                break
            x = choices[start : start + _SETS_AT_ONCE].features.T.cpu()
            for pair in repeats.any(0).nonzero()[:, 0]:
                one, other = x[first[pair]], x[second[pair]]
                repeats[:, pair] &= (one * other == torch.stack([0 * one, one, other])).all(1)
        kept = ~repeats.any(0)
        return cls(first[kept], second[kept]) if kept.any() else None

    def column_names(self, scales: Standardisation) -> list[str]:
        return [f"{label.on} times {label.of}" for label in self.labels(scales)]

    def column_scale(self, scales: Standardisation) -> Tensor:
        return scales.scale[self.first] * scales.scale[self.second]

    def columns(self, scales: Standardisation, sets: ChoiceSets) -> Tensor:
        centred = sets.columns - scales.mean[: scales.features, None].to(sets.columns)
        return centred[self.first].mul_(centred[self.second])

    def in_original_units(self, scales: Standardisation, block: Tensor) -> tuple[Tensor, Tensor]:
        unit = torch.eye(scales.features, dtype=block.dtype)
        spill = unit[self.first] * scales.mean[self.second, None] + unit[self.second] * scales.mean[self.first, None]
        return block, -block[..., 0] @ spill

    def outside_gain(self, scales: Standardisation, shift: Tensor) -> Tensor:
        return shift[self.first] * shift[self.second]

    def labels(self, scales: Standardisation) -> list[Label]:
        pairs = zip(self.first.tolist(), self.second.tolist(), strict=True)
        return [Label(self.part, scales.names[first], scales.names[second]) for first, second in pairs]

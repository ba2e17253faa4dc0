"""All that an exact model knows of its items by their labels."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.lookups.constants import Constants, Shrinkage
from contextlogit.models.lookups.halos import Halos, LowRankHalos
from contextlogit.models.lookups.lookup import Lookup
from contextlogit.models.parts import Label
from contextlogit.tables.constants import constants_of

LOOKUPS: list[type[Lookup]] = [Constants, Halos, LowRankHalos]


@dataclass
class ItemParameters:
    """The look-ups, whose parameters come last in the model's vector; and any shrinkage of the constants."""

    lookups: list[Lookup] = field(default_factory=list)
    shrinkage: Shrinkage | None = None

    @classmethod
    def learn(cls, choices: ChoiceSets) -> Self:
        """For the constants that the data asks for."""
        if (coding := constants_of(choices)) is None:
            return cls()
        if not coding.looked_up:
            return cls([], Shrinkage.if_needed(choices, coding.labels))
        return cls.with_constants(choices, coding.labels, str(coding.base))

    @classmethod
    def with_constants(cls, choices: ChoiceSets, names: list[str], base: str) -> Self:
        shrinkage = Shrinkage.if_needed(choices, names)
        return cls([Constants.learn(choices, names, base, shrinkage)], shrinkage)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        kinds, shrinkage = {kind.part: kind for kind in LOOKUPS}, state.get("shrinkage")
        lookups = [kinds[part](**fields) for part, fields in state.get("lookups", {}).items()]
        return cls(lookups, shrinkage and Shrinkage(**shrinkage))

    def state(self) -> dict[str, Any]:
        lookups = {each.part: asdict(each) for each in self.lookups}
        return {"lookups": lookups, "shrinkage": self.shrinkage and asdict(self.shrinkage)}

    def without_context(self) -> "ItemParameters":
        return ItemParameters([each for each in self.lookups if not each.is_context], self.shrinkage)

    @property
    def size(self) -> int:
        return sum(each.size for each in self.lookups)

    def each_block(self, vector: Tensor) -> Iterator[tuple[Lookup, Tensor]]:
        """Each look-up, with a view of its part of a model's vector."""
        blocks = vector[len(vector) - self.size :].split([each.size for each in self.lookups]) if self.lookups else ()
        return zip(self.lookups, blocks, strict=True)

    def report_into(self, parts: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        for lookup, values in self.each_block(vector):
            for part, reported in lookup.reported(values, original_units).items():
                parts[part] = torch.cat([parts.get(part, reported[:0]), reported])
        return parts

    def labels_into(self, labels: list[Label]) -> list[Label]:
        """For the entries of `report_into`."""
        by_part: dict[str, list[Label]] = {}
        for label in (*labels, *(label for lookup in self.lookups for label in lookup.labels())):
            by_part.setdefault(label.parameter, []).append(label)
        return [label for part in by_part.values() for label in part] if self.lookups else labels

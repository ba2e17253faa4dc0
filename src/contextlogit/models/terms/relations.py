"""Attraction, compromise and similarity: how an item stands to the others in its set."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import attribute_deviations, preferred_directions, roles_of
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.relations import FEWEST_ITEMS, MOST_ITEMS, RELATIONS, relations
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Label, Settings, Term


@dataclass
class Relations(Term):
    """One coefficient for each of `names`, in units of utility. `kernels.relations` has the formulas.

    Items are compared on their attributes: not on constants, a chooser's traits, or the option to choose nothing.
    """

    part = "relations"
    is_context = True
    names: list[str]
    attributes: list[list[int]]  # The features that add up to each.
    deviations: list[float]
    better: list[int]
    outside: int | None

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        if not (asked := settings.get("relations")):
            return None
        asked = [asked] if isinstance(asked, str) else asked
        for name in asked:
            if name not in RELATIONS:
                raise ContextLogitError(f"model.relations has no {name!r}. {suggest(name, RELATIONS)}")
        roles = roles_of(choices)
        sizes = choices.sizes - int(roles.outside is not None)
        if choices.offsets is not None or choices.means is not None:
            raise ContextLogitError(
                "model.relations compares every item of a set, and these sets are samples. "
                "Leave it out, or use data.sample=all."
            )
        if not roles.attributes or not ((sizes >= FEWEST_ITEMS) & (sizes <= MOST_ITEMS)).any():
            raise ContextLogitError(
                f"model.relations compares the features of items in sets of {FEWEST_ITEMS} to {MOST_ITEMS}, "
                "and this data has none. Leave it out."
            )
        return cls(
            [name for name in RELATIONS if name in asked],
            list(roles.attributes.values()),
            attribute_deviations(choices),
            preferred_directions(choices),
            roles.outside,
        )

    def free(self, settings: Settings) -> bool:
        return bool(settings.get("relations"))

    def column_names(self, scales: Standardisation) -> list[str]:
        return self.names

    def column_scale(self, scales: Standardisation) -> Tensor:
        return scales.scale.new_ones(len(self.names))

    def columns(self, scales: Standardisation, sets: ChoiceSets) -> Tensor:
        features = sets.columns.cpu().numpy()
        x = np.array([features[places].sum(0) for places in self.attributes]) / np.c_[self.deviations]
        compared = None if self.outside is None else features[self.outside] == 0
        values = relations(x, sets.sizes.cpu().numpy(), np.array(self.better), compared)
        return torch.from_numpy(values[[RELATIONS.index(name) for name in self.names]]).to(sets.columns)

    def labels(self, scales: Standardisation) -> list[Label]:
        return [Label(self.part, name) for name in self.names]

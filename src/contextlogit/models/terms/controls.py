"""Facts about the chooser."""

from typing import Self

from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.keys import Settings
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Term, uncentred


class Controls(Term):
    """Each control shifts each feature's coefficient."""

    part = "controls"
    heading, wording = "How tastes depend on the chooser", "{on}, by {of}"
    sentence = "Each is the change in a feature's coefficient for one more unit of a fact about the chooser."

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        return cls() if scales.control_names else None

    def context_names(self, scales: Standardisation) -> list[str]:
        return scales.control_names

    def contexts(self, scales: Standardisation, standardised: Tensor) -> Tensor:
        return standardised[scales.features :]

    def in_original_units(self, scales: Standardisation, block: Tensor) -> tuple[Tensor, Tensor]:
        return uncentred(scales, block, slice(scales.features, None))

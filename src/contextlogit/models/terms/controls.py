"""Facts about the chooser."""

from typing import Self

from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Settings, Term, uncentred


class Controls(Term):
    """Each control shifts each feature's coefficient."""

    part = "controls"

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        return cls() if scales.control_names else None

    def context_names(self, scales: Standardisation) -> list[str]:
        return scales.control_names

    def contexts(self, scales: Standardisation, standardised: Tensor) -> Tensor:
        return standardised[scales.features :]

    def in_original_units(self, scales: Standardisation, block: Tensor) -> tuple[Tensor, Tensor]:
        return uncentred(scales, block, slice(scales.features, None))

"""The LCL's context effects."""

from dataclasses import dataclass
from typing import Self

from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Settings, Term, uncentred


@dataclass
class SetMeans(Term):
    """x_i^T A x_C. Every design has it, so that a model and its baseline can share one.

    `settings["acts_on"]` is the (d, d) mask of the free entries of A, in a model that has any.
    """

    part, is_context = "A", True
    outside: int | None = None  # The feature that marks the option to choose nothing, which has no set mean.

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self:
        return cls(scales.names.index(choices.origin.outside) if choices.origin.outside in scales.names else None)

    def context_names(self, scales: Standardisation) -> list[str]:
        return scales.names

    def contexts(self, scales: Standardisation, standardised: Tensor) -> Tensor:
        return standardised[: scales.features]

    def free(self, settings: Settings) -> Tensor | bool:
        if "acts_on" not in settings:
            return False
        free = settings["acts_on"].clone()
        if self.outside is not None:
            free[:, self.outside] = False
        return free

    def penalty(self, settings: Settings) -> tuple[float, float]:
        return 0.0, settings.get("l1", 0.0)

    def in_original_units(self, scales: Standardisation, block: Tensor) -> tuple[Tensor, Tensor]:
        return uncentred(scales, block, slice(scales.features))

"""The LCL's context effects."""

from dataclasses import dataclass
from typing import Literal, Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.keys import Key, Settings
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Term, uncentred

CONTEXT = Key("context", Literal["linear", "spline", None], None)
Effects = dict[str, list[str] | str]


@dataclass
class SetMeans(Term):
    """x_i^T A x_C. Every design has it, so that a model and its baseline can share one.

    `settings["acts_on"]` is the (d, d) mask of the free entries of A, in a model that has any.
    """

    part, is_context, always_learnt = "A", True, True
    keys = CONTEXT, Key("effects", Effects | None, None)
    heading, wording = "How tastes depend on the set", "{on}, by the set's mean of {of}"
    sentence = "Each is the change in a feature's coefficient for one more unit of the set's mean of a feature."
    outside: int | None = None  # The feature that marks the option to choose nothing, which has no set mean.

    @classmethod
    def switch(cls) -> str:
        return "model.context=linear"

    @classmethod
    def check(cls, settings: Settings) -> None:
        if settings["effects"] is not None and not any(settings["effects"].values()):
            raise ContextLogitError("model.effects frees no entry of A. For no context at all, use model=mnl.")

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


def effects_mask(effects: Effects | None, names: list[str]) -> Tensor:
    """(d, d) booleans: the entries of A that `model.effects` frees."""
    free = torch.full((len(names), len(names)), effects is None)
    for source, given in (effects or {}).items():
        of, *targets = map(str, [source, given] if isinstance(given, str) else [source, *given])
        for name in (of, *targets):
            if name not in names:
                raise ContextLogitError(f"model.effects names {name!r}, which is no feature. {suggest(name, names)}")
        free[[names.index(on) for on in targets], names.index(of)] = True
    return free

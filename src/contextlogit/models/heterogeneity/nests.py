"""Nests: tastes for groups of items that the features do not record."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity.base import Errors, Heterogeneity, Improve
from contextlogit.models.heterogeneity.nest_likelihood import NestLikelihood
from contextlogit.models.keys import Key, Settings
from contextlogit.models.layout import Layout
from contextlogit.models.parts import Label, Part
from contextlogit.tables.labels import label_text, place_of, places_among, spelt_alike

_EXAMPLE = "'model.nests={ground:[train,bus,car]}'"
_UNSETTLED = 1.5  # With this error in log lambda, the 95% interval spans a factor of over 300.


class Nests(Heterogeneity):
    """The logarithm of each nest's lambda is an extra parameter. The only item of a nest stands alone."""

    keys = (Key("nests", dict[str, Any] | None, None),)
    ridge = 1e-6  # Too small to move a lambda that the data settle. One that they do not would slide to 0 for ever.

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return True

    @classmethod
    def check(cls, settings: Settings) -> None:
        given = settings["nests"] or {}
        if not isinstance(given, Mapping):
            raise ContextLogitError(f"model.nests must name each nest, as in {_EXAMPLE} (got {given}).")
        members = [label for labels in given.values() for label in _listed(labels)]
        if any(isinstance(label, Mapping | list | tuple) for label in members):
            raise ContextLogitError(
                f"Nests have one level: each holds items' labels, and no other nests. Write {_EXAMPLE} (got {given})."
            )
        if not _with_lambda(given) or len(set(map(label_text, members))) < len(members):
            raise ContextLogitError(
                f"model.nests needs a nest of two labels or more, and no label in two nests, as in {_EXAMPLE} "
                f"(got {given}). An item that is left out stands alone."
            )

    @property
    def nests(self) -> dict[str, list[Any]]:
        return _with_lambda(self.settings["nests"])

    def learn(self, choices: ChoiceSets) -> dict[str, Any]:
        labels = [label for members in self.settings["nests"].values() for label in _listed(members)]
        if (items := self.model.known.items) is None:
            raise ContextLogitError(
                f"model.nests names {labels[0]!r}, which is no item. These items have no labels; name them with "
                "data.item."
            )
        places = [place_of(label, items, "model.nests") for label in labels]
        if repeated := [label for label, place in zip(labels, places, strict=True) if places.count(place) > 1]:
            raise ContextLogitError(f"In model.nests, {first_few(map(repr, repeated))} are one item. Name it once.")
        self.model.known.used = ["items"]
        return {}

    def layout(self, design: Design, fixed: Layout) -> Layout:
        return Layout(fixed.contexts, fixed.free, extra=len(self.nests))

    def likelihood(self, choices: ChoiceSets, shared: bool) -> NestLikelihood:
        return NestLikelihood(self.model.design, self.model.layout, choices, shared, self._nests_of)

    def _nests_of(self, sets: ChoiceSets) -> Tensor:
        places, names = self.model.known.item_places(sets)
        if places is None or names is None:
            raise ContextLogitError("A nested logit needs the items' labels. Name their column with data.item.")
        return torch.from_numpy(self._nest_of_each(names))[places]

    def _nest_of_each(self, names: list[Any]) -> np.ndarray:
        nest_of = np.full(len(names), len(self.nests))
        for nest, labels in enumerate(self.nests.values()):
            places = places_among(labels, names)
            nest_of[places[places >= 0]] = nest
        return nest_of

    def unpack(self, blocks: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        lambdas = zip(self.parts({}), self.model.layout.extras(vector).exp(), strict=True)
        return super().unpack(blocks, vector, original_units) | dict(lambdas)

    def labels(self, of_terms: list[Label]) -> list[Label]:
        return of_terms + [Label(part) for part in self.parts({})]

    def parts(self, of_terms: dict[str, Part]) -> dict[str, Part]:
        heading = "How alike the items of each nest are"
        sentence = "The lower its lambda, the more a nest's items take choices from each other. It is tested against 1."
        wordings = {name: f"{name}: lambda".replace("{", "{{").replace("}", "}}") for name in self.nests}
        return of_terms | {f"lambda_{name}": Part(heading, sentence, wordings[name], null=1.0) for name in self.nests}

    def cautions(self, choices: ChoiceSets, errors: Errors | None, improve: Improve) -> Iterator[str]:
        yield from self._other_spellings()
        vector = self.model.vector.detach()
        for place, (name, labels) in enumerate(self.nests.items(), self.model.layout.block):
            if errors is not None and errors.lost[place].norm() > 0.5:
                yield (
                    f"These sets cannot determine the lambda of {name}, so it is left at 1. That takes sets with two "
                    f"or more of {first_few(labels)}, an item outside the nest, and a feature that varies between sets."
                )
            elif errors is not None and (
                errors.diverging[place].norm() > 0.05 or errors.covariance[place, place] > _UNSETTLED**2
            ):
                yield (
                    f"These data do not settle the lambda of {name}: very different values fit about as well, so its "
                    "estimate and error mean little. Add a feature that differs among that nest's items, or drop it."
                )
            elif vector[place] > 0:
                yield (
                    f"The lambda of {name} is {vector[place].exp():.3g}. Above 1 it does not agree with utility "
                    "maximisation: those items are no closer substitutes than the rest. Try other nests, or model=mnl."
                )

    def _other_spellings(self) -> Iterator[str]:
        items = self.model.known.items or []
        nested = [item for item, nest in zip(items, self._nest_of_each(items), strict=True) if nest < len(self.nests)]
        for item, place in zip(items, places_among(items, nested), strict=True):
            if place >= 0 and item not in nested:
                yield (
                    f"The items {spelt_alike([nested[place], item])} differ only in spelling. {nested[place]!r} is in "
                    f"a nest, and {item!r} stands alone. If they are one item, spell it one way in the data."
                )


def _listed(labels: Any) -> list[Any]:
    return list(labels) if isinstance(labels, list | tuple) else [labels]


def _with_lambda(nests: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {name: list(labels) for name, labels in nests.items() if len(_listed(labels)) > 1}

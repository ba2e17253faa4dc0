"""A fitted model as a function from one set's features to its probabilities, for serving."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from contextlogit.choices import ChoiceSets, Labels, Origin
from contextlogit.errors import ContextLogitError, ContextLogitWarning, first_few
from contextlogit.fitting.market.recipe import recipe_of
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import Logits, structure_of
from contextlogit.reading.table import FrameSource
from contextlogit.tables.labels import places_among
from contextlogit.tables.reread import Rereader

_NEW, _OUTSIDE, _ANY = -1, -2, -3  # For a label's number: one that was not fitted, choosing nothing, every item.
_MOST_REMEMBERED = 1_000_000  # Labels. A server may meet new ones without end.


class Scorer:
    """See `Fit.scorer`. Logits that have a formula are computed in numpy, and any other model by itself.

    Attributes:
        features: the array's columns. Labels stand for the model's other features, such as its constants.
        facts: the controls, which it must be told of the chooser.
    """

    def __init__(self, model: ChoiceModel) -> None:
        self.model, self.logits, recipe = model, structure_of(model).logits(), recipe_of(model)
        scales = model.standardisation
        self.names, self.outside, self.facts = scales.names, scales.outside, list(scales.control_names)
        made = [each for place, each in enumerate(recipe.features.values()) if place != self.outside]
        columns = {each._replace(label=None): None for each in made if each.column is not None}
        names = {feature: name for name, feature in recipe.features.items()}
        self.features = [names.get(each, each.name) for each in columns]
        looked_up = self.logits.constants if self.logits else {}
        self.labels, self.outside_label = list(looked_up) or recipe.labels, recipe.outside
        self.constants = np.array([*looked_up.values(), 0, np.mean([*looked_up.values()])]) if looked_up else None
        # Each of the model's features is one of the array's columns, or else 1, for one label or for all.
        places = {each: place for place, each in enumerate(columns)}
        self.source = np.array([places.get(each._replace(label=None), -1) for each in recipe.features.values()], int)
        numbers = {label: number for number, label in enumerate(self.labels)}
        self.label_of = np.array([numbers.get(str(each.label), _ANY) for each in recipe.features.values()], int)
        if self.outside is not None:
            self.source[self.outside], self.label_of[self.outside] = -1, _OUTSIDE
        self.of_outside = np.array([each.column in recipe.outside_features for each in recipe.features.values()], bool)
        self._numbers: dict[Any, int] = {}

    def __call__(
        self, items: ArrayLike, labels: Sequence[Any] | None = None, chooser: Mapping[str, Any] | None = None
    ) -> np.ndarray:
        x = self._array(items)
        count = len(x)
        if labels is not None and len(labels) != count:
            raise ContextLogitError(f"Give a label for each of the {count} items (got {len(labels)}).")
        widens = self.features != self.names and x.shape[1] == len(self.features)
        numbers = self._numbered(labels, count) if widens or self.constants is not None else np.zeros(0, int)
        x = self._with_label_features(x, numbers[:, None]) if widens else x
        if self.outside is not None and not x[:, self.outside].any():
            if self.of_outside.any():
                raise ContextLogitError(
                    f"Give {self.outside_label!r} a row and a label too: it has features of its own."
                )
            x, numbers = np.vstack([x, np.arange(len(self.names)) == self.outside]), np.append(numbers, _OUTSIDE)
        controls = self._controls(chooser) if self.facts else None
        if self.logits is not None:
            return self._by_formula(self.logits, x, controls, numbers)[:count]
        return self._by_model(x, labels, controls, chooser)[:count]

    def _array(self, items: Any) -> np.ndarray:
        try:
            x = np.asarray(items[self.features] if isinstance(items, pd.DataFrame) else items, dtype=float)
        except (KeyError, TypeError, ValueError) as error:
            raise ContextLogitError(f"The scorer takes numbers, with the columns {self.features}: {error}") from None
        if x.ndim != 2 or not len(x) or x.shape[1] not in (len(self.features), len(self.names)):
            raise ContextLogitError(
                f"The scorer takes an array with a row for each item, and the columns {self.features} "
                f"(got shape {x.shape})."
            )
        if not np.isfinite(x).all():
            raise ContextLogitError("The items' features hold a NaN or an infinity.")
        return x

    def _with_label_features(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """As in `predict`, a new item gets the average of the labels' coefficients."""
        own = (numbers == self.label_of) + (numbers == _NEW) * (self.label_of >= 0) / max(len(self.labels), 1)
        applies = np.where(self.label_of == _ANY, (numbers == _OUTSIDE) == self.of_outside, own)
        return np.column_stack([x, np.ones(len(x))])[:, self.source] * applies

    def _numbered(self, labels: Sequence[Any] | None, count: int) -> np.ndarray:
        if labels is None:
            if self.labels:
                raise self._lacks_labels()
            return np.full(count, _NEW)
        if len(self._numbers) > _MOST_REMEMBERED:
            self._numbers.clear()
        if unmet := [label for label in labels if label not in self._numbers]:
            self._meet(unmet)
        return np.array([self._numbers[label] for label in labels])

    def _meet(self, labels: list[Any]) -> None:
        """Matching is slow, so it is done once for each label."""
        numbers = places_among(labels, self.labels)
        if self.outside_label is not None:
            numbers[places_among(labels, [self.outside_label]) == 0] = _OUTSIDE
        self._numbers |= zip(labels, numbers.tolist(), strict=True)
        new = [repr(label) for label in labels if self._numbers[label] == _NEW]
        if new and self.labels and self.logits is not None:
            note = f"The model was not fitted on the items {first_few(new)}. {self.model.for_a_new_item}"
            warnings.warn(note, ContextLogitWarning, stacklevel=4)

    def _lacks_labels(self) -> ContextLogitError:
        return ContextLogitError("This model depends on which item is which. Call it as score(features, labels).")

    def _controls(self, chooser: Mapping[str, Any] | None) -> np.ndarray:
        try:
            values = np.array([(chooser or {})[name] for name in self.facts], dtype=float)
        except (KeyError, TypeError, ValueError):
            values = np.array([np.nan])
        if not np.isfinite(values).all():
            raise ContextLogitError(
                f"This model needs a number for the chooser's {first_few(self.facts, 12)}, as in "
                f"score(features, chooser={{{self.facts[0]!r}: 1}})."
            )
        return values

    def _by_formula(
        self, logits: Logits, x: np.ndarray, controls: np.ndarray | None, numbers: np.ndarray
    ) -> np.ndarray:
        items = x if self.outside is None else x[x[:, self.outside] == 0]
        coefficients = logits.tastes + logits.effects @ (items.sum(0) / max(len(items), 1))
        if controls is not None:
            coefficients += logits.controls @ controls
        utilities = coefficients @ x.T
        if self.constants is not None:
            utilities += self.constants[numbers]
        odds = np.exp(utilities - utilities.max(1, keepdims=True))
        return logits.shares / odds.sum(1) @ odds

    def _by_model(self, x: np.ndarray, labels: Any, controls: Any, chooser: Mapping[str, Any] | None) -> np.ndarray:
        model, identity = self.model, (chooser or {}).get("id")
        sets = ChoiceSets(
            x,
            [0, len(x)],
            None,
            self.names,
            controls=None if controls is None else controls[None],
            control_names=model.control_names,
            choosers=None if identity is None else [identity],
        )
        sets.origin = Origin(outside=None if self.outside is None else self.names[self.outside], schema=model.schema)
        if labels is None and "items" in model.known.used:
            raise self._lacks_labels()
        sets.labels = Labels([0], chooser_ids=sets.labels and sets.labels.chooser_ids)
        if labels is not None:
            sets.labels.item_names, sets.labels.item_codes = [*labels, self.outside_label][: len(x)], np.arange(len(x))
        if "set_columns" in (model.schema or {}):  # The model reads these facts about the chooser from a table.
            facts = FrameSource(pd.DataFrame(dict(chooser or {}), index=range(len(x))))
            facts.name = "the scorer's argument `chooser`"
            sets.labels.table = Rereader(lambda: nullcontext(facts), None)
        for note in model.prediction_notes(sets):
            warnings.warn(note, ContextLogitWarning, stacklevel=3)
        return model.probabilities(sets).detach().numpy()

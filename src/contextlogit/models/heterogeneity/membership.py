"""The traits of a chooser on which their chance of each latent class depends."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.models.standardisation import weight_unit
from contextlogit.tables.columns import set_columns
from contextlogit.tables.labels import in_order, label_text, places_among

_MOST_LEVELS = 50
_MOST_PROFILES = 4096


def _none() -> Tensor:
    return torch.zeros(0, dtype=torch.float64)


@dataclass
class Membership:
    """Its fields are saved with the model. Without any, everyone has the same chances.

    Attributes:
        levels: for each column, its values if it is text, or else None. The first value has no indicator.
        mean, scale: (M,) of the numbers and indicators, over the training people.
        profiles: (k, M) their distinct standardised traits, or an even sample of those, to average shares over.
        frequencies: (k,) the share of people with each profile.
    """

    levels: dict[str, list[str] | None] = field(default_factory=dict)
    mean: Tensor = field(default_factory=_none)
    scale: Tensor = field(default_factory=_none)
    profiles: Tensor = field(default_factory=lambda: _none()[None])
    frequencies: Tensor = field(default_factory=lambda: torch.ones(1, dtype=torch.float64))

    @classmethod
    def learn(cls, choices: ChoiceSets, columns: list[str], person: Tensor) -> Self:
        """`person` numbers who made each choice, from 0."""
        frame = _columns(choices, columns)
        learnt = cls({name: _levels(name, frame[name]) for name in columns})
        values, person = learnt._values(frame), person.cpu()
        first = torch.from_numpy(np.unique(person, return_index=True)[1])
        for column, varies in zip(learnt._sources, (values != values[first][person]).T, strict=True):
            if varies.any():
                raise ContextLogitError(
                    f"In a panel a chooser has one class, so {column!r} in model.membership must be the same for all "
                    f"their sets. It varies for {len(person[varies].unique()):,} of them. Give each one value, or "
                    "use model.panel=false."
                )
        values, weights = values[first], choices.set_weights().cpu()[first] / weight_unit(choices)
        learnt.mean = weights @ values / weights.sum()
        deviation = (weights @ (values - learnt.mean).square() / weights.sum()).sqrt()
        learnt.scale = torch.where(deviation > 1e-13 * learnt.mean.abs(), deviation, torch.inf)
        learnt.profiles, learnt.frequencies = _profiles((values - learnt.mean) / learnt.scale, weights)
        return learnt

    @property
    def _indicators(self) -> list[tuple[str, str | None]]:
        """Each trait's column, and the value that it marks if that is text."""
        return [(name, each) for name, levels in self.levels.items() for each in (levels[1:] if levels else [None])]

    @property
    def _sources(self) -> list[str]:
        return [column for column, _ in self._indicators]

    @property
    def names(self) -> list[str]:
        return [column if level is None else f"{column}_{level}" for column, level in self._indicators]

    def readable_names(self) -> dict[str, str]:
        return {
            f"{column}_{level}": f"{column}: {level} against {levels[0]}"
            for column, levels in self.levels.items()
            if levels
            for level in levels[1:]
        }

    def regressors(self, choices: ChoiceSets) -> Tensor:
        """(M + 1, n) each set's standardised traits, and then 1."""
        ones = torch.ones_like(choices.sizes, dtype=torch.float64)[None]
        if not self.levels:
            return ones
        traits = (self._values(_columns(choices, list(self.levels))) - self.mean) / self.scale
        return torch.cat([traits.nan_to_num().T.to(ones), ones])

    def average_shares(self, coefficients: Tensor) -> Tensor:
        """(K,) over the training people, for the (K, M + 1) coefficients of `regressors`."""
        return (coefficients[:, :-1] @ self.profiles.T + coefficients[:, -1:]).softmax(0) @ self.frequencies

    def notes(self, choices: ChoiceSets) -> Iterator[str]:
        for column, levels in self.levels.items():
            given = _columns(choices, [column])[column].unique() if levels else []
            if new := [each for each, place in zip(given, places_among(given, levels or []), strict=True) if place < 0]:
                yield (
                    f"The model was not fitted on anyone whose {column} is {first_few(map(repr, new))}. For their "
                    f"chance of each class, they are taken to be average in {column}."
                )

    def _values(self, frame: pd.DataFrame) -> Tensor:
        """(n, M) in the original units. A text that the fit never saw gives NaN."""
        values: list[Any] = []
        for column, levels in self.levels.items():
            if levels is None:
                values.append(pd.to_numeric(frame[column], errors="coerce").to_numpy(float))
                if not np.isfinite(values[-1]).all():
                    raise ContextLogitError(f"{column!r} is in model.membership, so it must hold finite numbers.")
            else:
                codes, distinct = pd.factorize(frame[column])
                places = places_among(distinct, levels)[codes]
                values += [np.where(places < 0, np.nan, places == place) for place in range(1, len(levels))]
        return torch.from_numpy(np.array(values, dtype=float).reshape(len(values), len(frame)).T)


def _columns(choices: ChoiceSets, names: list[str]) -> pd.DataFrame:
    """A row for each set. A trait is one of its controls, or else a column of the table that it was made from."""
    controls = pd.DataFrame(None if choices.controls is None else choices.controls.cpu(), columns=choices.control_names)
    if not (others := [name for name in names if name not in controls]):
        return controls[names]
    if "layout" not in (choices.origin.schema or {}):
        advice = suggest(others[0], controls) if len(controls.columns) else "Give it to ChoiceSets as a control."
        raise ContextLogitError(
            f"model.membership names {others[0]!r}, but these sets have no such control, and were not made from a "
            f"table whose column it could be. {advice}"
        )
    return set_columns(choices, others, "model.membership").assign(**{name: controls[name] for name in controls})


def _levels(column: str, values: pd.Series) -> list[str] | None:
    if pd.api.types.is_numeric_dtype(values):
        return None
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        levels = [label_text(each) for each in values.cat.remove_unused_categories().cat.categories]
    else:
        levels = in_order({label_text(each) for each in values.unique()})
    if len(levels) > _MOST_LEVELS:
        raise ContextLogitError(
            f"{column!r} in model.membership is text with {len(levels):,} values, such as {first_few(levels, 3)}, and "
            f"each would get a coefficient in every class. Group them into {_MOST_LEVELS} or fewer with data.derive."
        )
    return levels


def _profiles(traits: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    if not traits.shape[1]:
        return traits[:1], torch.ones(1, dtype=torch.float64)
    profiles, places = traits.unique(dim=0, return_inverse=True)
    frequencies = weights.new_zeros(len(profiles)).index_add(0, places, weights / weights.sum())
    if len(profiles) <= _MOST_PROFILES:
        return profiles, frequencies
    steps = (torch.arange(_MOST_PROFILES, dtype=torch.float64) + 0.5) / _MOST_PROFILES
    return profiles[torch.searchsorted(frequencies.cumsum(0), steps)], torch.full_like(steps, 1 / _MOST_PROFILES)

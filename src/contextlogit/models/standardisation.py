"""The means and deviations that a model learns from its training sets, and the set means x_C."""

import copy
from dataclasses import dataclass, field, fields
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of
from contextlogit.errors import ContextLogitError
from contextlogit.kernels import logit
from contextlogit.models.outside import items_and_outside, outside_column
from contextlogit.shards import Shard

_summaries: WeakKeyDictionary[ChoiceSets, tuple[Tensor, Tensor]] = WeakKeyDictionary()


def _summarised(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """The means of each set's rows, and the weighted sum of squares about them. One pass serves every model."""
    if choices not in _summaries:
        both = Shard(choices).per_set(lambda sets: torch.cat(logit.summaries(sets), 1))
        means, squares = both.tensor_split(2, 1)
        within = choices.set_weights() @ squares
        if not (finite := within.isfinite() & means.sum(0).isfinite()).all():
            name = choices.names[int((~finite).nonzero()[0])]
            raise ContextLogitError(f"Feature {name!r} holds a NaN or an infinity. Mend or remove those rows.")
        _summaries[choices] = means.contiguous(), within
    return _summaries[choices]


def set_means(choices: ChoiceSets) -> Tensor:
    """(n, d) x_C in the original units. An option to choose nothing is no part of it."""
    means = _summarised(_items_of(choices))[0]
    return means if choices.means is None else choices.means.double()


def _items_of(choices: ChoiceSets) -> ChoiceSets:
    return choices if outside_column(choices) is None else items_and_outside(choices)[0]


def weight_unit(choices: ChoiceSets) -> float:
    """The weight that counts as one set. Sampling weights have no scale of their own, so it is their mean."""
    return float(choices.set_weights().mean()) if choices.origin.weight_type == "sampling" else 1.0


def row_moments(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """Each feature's mean and sample deviation over item rows. A weight of 2 counts its rows twice."""
    return _moments(choices, *_summarised(choices), choices.sizes)


def _moments(
    choices: ChoiceSets, values: Tensor, within: Tensor | float = 0.0, sizes: Tensor | int = 1
) -> tuple[Tensor, Tensor]:
    unit = weight_unit(choices)
    weights = choices.set_weights() * sizes / unit
    count = weights.sum()
    mean = weights @ values / count
    squares = within / unit + weights @ (values - mean).square_()
    return mean.cpu(), (squares / (count - 1 if count > 1 else count)).sqrt().cpu()


def _outside_moments(choices: ChoiceSets, outside: int) -> tuple[Tensor, Tensor]:
    """Over the rows of the option to choose nothing; but its marker's deviation is over all the rows."""
    rows = items_and_outside(choices)[1]
    if not rows.set_weights().any():
        return torch.zeros(2, len(choices.names), dtype=torch.float64).unbind()  # type: ignore[return-value]
    mean, deviation = row_moments(rows)
    deviation[outside] = row_moments(choices)[1][outside]
    return mean, deviation


@dataclass
class Standardisation:
    """`mean`, `scale` and `varies` are (d + c,): the features over item rows, then the controls over sets.

    A model sees the option to choose nothing as the average training item, so that no feature's zero matters.
    """

    names: list[str]
    control_names: list[str]
    mean: Tensor
    scale: Tensor
    varies: Tensor  # Whether the set mean, or the control, differed between training sets.
    constants: list[int] = field(default_factory=list)  # The features that only mark a label or the outside option.
    outside: int | None = None  # The feature that marks the option to choose nothing.
    outside_shift: Tensor | None = None  # (d,) what is added to that option's row.

    @classmethod
    def none(cls, names: list[str]) -> "Standardisation":
        """Features as they are."""
        ones = torch.ones(len(names), dtype=torch.float64)
        return cls(names, [], 0 * ones, ones, ones.bool())

    @classmethod
    def learn(cls, choices: ChoiceSets) -> "Standardisation":
        items, outside, shift = _items_of(choices), outside_column(choices), None
        mean, deviation = row_moments(items)
        centre, between = _moments(items, set_means(choices))
        if choices.means is not None or outside is not None:
            mean = centre  # The rows are not what set means are taken over.
        if outside is not None:
            # Some features are that option's own: its constant, and any for who opts out. No item varies in those.
            own_mean, own_deviation = _outside_moments(choices, outside)
            shift = (mean - own_mean).index_fill(0, torch.tensor(outside), 0)
            deviation = torch.where(deviation > 1e-13 * mean.abs(), deviation, own_deviation)
        if choices.controls is not None:
            centre, spread = _moments(choices, choices.controls)
            mean, deviation, between = map(torch.cat, [(mean, centre), (deviation, spread), (between, spread)])
        scale = torch.where(deviation > 1e-13 * mean.abs(), deviation, 1.0)  # 1 if constant but for rounding.
        varies = between > 1e-10 * scale + 1e-13 * mean.abs()
        constants = roles_of(choices).constants + ([] if outside is None else [outside])
        return cls(choices.names, choices.control_names, mean, scale, varies, constants, outside, shift)

    @property
    def features(self) -> int:
        return len(self.names)

    def require_columns(self, choices: ChoiceSets) -> None:
        if (choices.names, choices.control_names) != (self.names, self.control_names):
            raise ContextLogitError(
                f"The model needs the features {self.names} and controls {self.control_names}, in that order "
                f"(got {choices.names} and {choices.control_names})."
            )

    def with_outside_shifted(self, sets: ChoiceSets) -> ChoiceSets:
        """The sets with the average item's features on the option to choose nothing. They are copied if need be."""
        if self.outside_shift is None:
            return sets
        sets = copy.copy(sets) if sets.items == sets.columns.shape[1] else sets.compacted()
        sets.columns = sets.columns.addcmul(self.outside_shift.to(sets.columns)[:, None], sets.columns[self.outside])
        return sets

    def set_values(self, choices: ChoiceSets) -> Tensor:
        """(n, d + c) each set's means and controls, in the original units."""
        self.require_columns(choices)
        means = set_means(choices)
        return means if choices.controls is None else torch.cat([means, choices.controls], 1)

    def standardised(self, values: Tensor) -> Tensor:
        """(d + c, n) for `set_values`. One that never varied is held at zero: it could only repeat the constant."""
        return (values - self.mean.to(values)).mul_((self.varies / self.scale).to(values)).T

    def state(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

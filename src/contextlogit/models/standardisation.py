"""The means and deviations that a model learns from its training sets, and the set means x_C."""

from dataclasses import dataclass, fields
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels import logit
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
    means = _summarised(choices)[0]
    return without_outside(means, choices) if choices.means is None else choices.means.double()


def without_outside(means: Tensor, choices: ChoiceSets) -> Tensor:
    """From the means of all of each set's rows. The outside row is zero but for its own constant."""
    if choices.origin.outside in choices.names:
        outside = choices.names.index(choices.origin.outside)
        means = means / (1 - means[:, outside, None]).clamp(min=1e-300)
        means[:, outside] = 0
    return means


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


@dataclass
class Standardisation:
    """Each tensor is (d + c,): the features over item rows, then the controls over sets."""

    names: list[str]
    control_names: list[str]
    mean: Tensor
    scale: Tensor
    varies: Tensor  # Whether the set mean, or the control, differed between training sets.

    @classmethod
    def none(cls, names: list[str]) -> "Standardisation":
        """Features as they are."""
        ones = torch.ones(len(names), dtype=torch.float64)
        return cls(names, [], 0 * ones, ones, ones.bool())

    @classmethod
    def learn(cls, choices: ChoiceSets) -> "Standardisation":
        mean, deviation = row_moments(choices)
        centre, between = _moments(choices, set_means(choices))
        if choices.means is not None or choices.origin.outside in choices.names:
            mean = centre  # The rows are not what set means are taken over.
        if choices.controls is not None:
            centre, spread = _moments(choices, choices.controls)
            mean, deviation, between = map(torch.cat, [(mean, centre), (deviation, spread), (between, spread)])
        scale = torch.where(deviation > 1e-13 * mean.abs(), deviation, 1.0)  # 1 if constant but for rounding.
        return cls(choices.names, choices.control_names, mean, scale, between > 1e-10 * scale + 1e-13 * mean.abs())

    @property
    def features(self) -> int:
        return len(self.names)

    def require_columns(self, choices: ChoiceSets) -> None:
        if (choices.names, choices.control_names) != (self.names, self.control_names):
            raise ContextLogitError(
                f"The model needs the features {self.names} and controls {self.control_names}, in that order "
                f"(got {choices.names} and {choices.control_names})."
            )

    def set_values(self, choices: ChoiceSets) -> Tensor:
        """(n, d + c) each set's means and controls, in the original units."""
        self.require_columns(choices)
        means = set_means(choices)
        return means if choices.controls is None else torch.cat([means, choices.controls], 1)

    def standardised(self, values: Tensor) -> Tensor:
        """(d + c, n) for `set_values`. One that never varied is held at zero: it could only repeat the constant."""
        return (values - self.mean.to(values)).mul_((self.varies / self.scale).to(values)).T

    def state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

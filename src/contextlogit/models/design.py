"""What a model learns about its training rows before it is fitted: scales and knots."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Basis
from contextlogit.models.knots import hinge_knots, spline_basis, spline_terms, weight_unit

_summaries: WeakKeyDictionary[ChoiceSets, tuple[Tensor, Tensor]] = WeakKeyDictionary()


def set_means(choices: ChoiceSets) -> Tensor:
    """(n, d) x_C in the original units, for sets that this rank holds."""
    return _summarised(choices)[0]


def _summarised(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """The set means, and the weighted sum of squares within sets. One pass serves every model of these sets."""
    if choices not in _summaries:
        means, squares = logit.summaries(choices)
        if not (finite := squares.isfinite().all(0) & means.isfinite().all(0)).all():
            name = choices.names[int((~finite).nonzero()[0])]
            raise ContextLogitError(f"Feature {name!r} holds a NaN or an infinity. Mend or remove those rows.")
        _summaries[choices] = means, choices.set_weights() @ squares
    return _summaries[choices]


def row_moments(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """Each feature's mean and sample deviation over item rows. A weight of 2 counts its rows twice."""
    local = shards.mine(choices)
    return _moments(choices, *_summarised(local), local.sizes)


def _moments(choices: ChoiceSets, values: Tensor, within: Tensor | float, sizes: Tensor | int) -> tuple[Tensor, Tensor]:
    unit = weight_unit(choices)
    weights = shards.mine(choices).set_weights() * sizes / unit
    count = shards.total(weights.sum())
    mean = shards.total(weights @ values) / count
    squares = shards.total(within / unit + weights @ (values - mean).square_())
    return mean.cpu(), (squares / (count - 1 if count > 1 else count)).sqrt().cpu()


def _usable(deviation: Tensor, mean: Tensor) -> Tensor:
    """A scale to divide by: 1 for a column that is constant but for rounding."""
    return torch.where(deviation > 1e-13 * mean.abs(), deviation, 1.0)


@dataclass
class Design:
    """Turns sets into the kernel's D columns and into m context terms.

    The columns are [features | hinges]. The terms are [1 | x_C | controls | spline terms of x_C].
    x_C and the controls are standardised. One that never varied in training is held at zero: it could only
    repeat the constant term.
    """

    names: list[str]
    control_names: list[str]
    mean: Tensor  # (d + c,) of the features over item rows, then of the controls over sets.
    scale: Tensor
    varies: Tensor
    hinge_features: Tensor
    hinge_knots: Tensor
    splines: list[dict[str, Any]]

    @classmethod
    def unscaled(cls, names: list[str]) -> "Design":
        """Features as they are."""
        ones = torch.ones(len(names), dtype=torch.float64)
        return cls(names, [], 0 * ones, ones, ones.bool(), ones[:0].long(), ones[:0], [])

    @classmethod
    def learn(cls, choices: ChoiceSets, hinges: int = 0, spline: bool = False) -> "Design":
        local = shards.mine(choices)
        mean, deviation = row_moments(choices)
        _, spread = _moments(choices, set_means(local), 0.0, 1)
        if local.controls is not None:
            centre, control_spread = _moments(choices, local.controls, 0.0, 1)
            mean, deviation, spread = (
                torch.cat(pair) for pair in [(mean, centre), (deviation, control_spread), (spread, control_spread)]
            )
        scale = _usable(deviation, mean)
        varies = spread > 1e-10 * scale + 1e-13 * mean.abs()
        design = cls(choices.names, choices.control_names, mean, scale, varies, *hinge_knots(choices, hinges), [])
        if spline:
            context = shards.gathered(choices, design.context(local).T).cpu()
            bases = (spline_basis(q, context[:, 1 + q], choices.set_weights().cpu()) for q in range(design.features))
            design.splines = [basis for basis in bases if basis is not None]
        return design

    @property
    def features(self) -> int:
        return len(self.names)

    @property
    def linear_terms(self) -> int:
        """How many context terms come before the splines'."""
        return 1 + len(self.mean)

    @property
    def terms(self) -> int:
        return self.linear_terms + len(self.spline_features)

    @property
    def spline_features(self) -> list[int]:
        """For each spline term, the feature whose set mean it follows."""
        return [spline["feature"] for spline in self.splines for _ in range(spline["mix"].shape[1])]

    @cached_property
    def basis(self) -> Basis:
        plain = Basis.plain(self.features)
        return Basis(torch.cat([plain.source, self.hinge_features]), torch.cat([plain.floor, self.hinge_knots]))

    @cached_property
    def column_scale(self) -> Tensor:
        """(D,) a hinge shares its feature's scale, so that its coefficient is a change of slope."""
        return self.scale[self.basis.source]

    def context(self, choices: ChoiceSets) -> Tensor:
        """(m, n) the context terms of sets that this rank holds."""
        if (choices.names, choices.control_names) != (self.names, self.control_names):
            raise ContextLogitError(
                f"The model needs the features {self.names} and controls {self.control_names}, in that order "
                f"(got {choices.names} and {choices.control_names})."
            )
        values = set_means(choices)
        return self.expand(values if choices.controls is None else torch.cat([values, choices.controls], 1))

    def expand(self, values: Tensor) -> Tensor:
        """(m, n) the context terms for (n, d + c) set means and controls in the original units."""
        terms = values.new_ones(self.linear_terms, len(values))
        torch.sub(values.T, self.mean[:, None].to(values), out=terms[1:])
        terms[1:] *= (self.varies / self.scale)[:, None].to(values)
        curved = [spline_terms(spline, terms[1 + spline["feature"]]) for spline in self.splines]
        return torch.cat([terms, *curved]) if curved else terms

    def in_original_units(self, coefficients: Tensor) -> Tensor:
        """Convert (..., D, m) coefficients. Spline terms keep their own scale."""
        base, slopes, splines = (coefficients / self.column_scale[:, None]).tensor_split([1, self.linear_terms], -1)
        slopes = slopes * self.varies / self.scale
        return torch.cat([base - slopes @ self.mean[:, None], slopes, splines], -1)

    def without_splines(self) -> "Design":
        return replace(self, splines=[])

    def state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

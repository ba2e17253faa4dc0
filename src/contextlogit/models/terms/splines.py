"""Context effects that bend."""

from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.keys import NOT_NEGATIVE, Key, Settings
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.set_means import CONTEXT
from contextlogit.models.terms.term import Term, quantiles

_SPLINE_QUANTILES = [0.02, 0.2, 0.4, 0.6, 0.8, 0.98]
_SMOOTHINGS = tuple(10.0**exponent for exponent in range(0, -9, -1))  # From all but straight to all but free.


@dataclass
class Splines(Term):
    """Each feature's coefficient follows a natural cubic spline in each set mean. Its straight part is A's."""

    part, is_context = "splines", True
    keys = CONTEXT, Key("smoothing", float | None, None, NOT_NEGATIVE, _SMOOTHINGS)
    heading, wording = "How context effects bend", "{on}: a bend in the effect of the set's mean of {of}"
    sentence = "These mean little one by one. Read the curves that they add up to."
    splines: list[dict[str, Any]]

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return settings.get("context") == "spline"

    @classmethod
    def switch(cls) -> str:
        return "model.context=spline"

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        means, weights = scales.standardised(scales.set_values(choices)).cpu(), choices.set_weights().cpu()
        splines = [spline for q in range(scales.features) if (spline := _spline(q, means[q], weights))]
        return cls(splines) if splines else None

    @property
    def followed(self) -> list[int]:
        """For each context, the feature whose set mean it follows."""
        return [spline["feature"] for spline in self.splines for _ in range(spline["mix"].shape[1])]

    def context_names(self, scales: Standardisation) -> list[str]:
        return [scales.names[feature] for feature in self.followed]

    def contexts(self, scales: Standardisation, standardised: Tensor) -> Tensor:
        bends = [
            _raw_terms(spline["knots"].to(standardised), standardised[spline["feature"]])
            @ spline["mix"].to(standardised)
            for spline in self.splines
        ]
        return torch.cat(bends, 1).T

    def free(self, settings: Settings) -> Tensor | bool:
        return "acts_on" in settings and settings["acts_on"][:, self.followed]

    def penalty(self, settings: Settings) -> tuple[float, float]:
        if not self.is_on(settings):
            return 0.0, 0.0
        if settings["smoothing"] is None:
            raise ContextLogitError("Give the spline a smoothing, or let contextlogit.fit choose one.")
        return settings["smoothing"], 0.0


def _spline(feature: int, values: Tensor, weights: Tensor) -> dict[str, Any] | None:
    """The bends of a natural cubic spline in one standardised set mean; None if it has too few values to bend.

    The terms are orthogonal to a straight line over the training sets, so A stays the best linear summary.
    They are scaled so that the sum of squared coefficients is the integral of the squared second derivative,
    with the outer knots one unit apart.
    """
    knots = torch.from_numpy(quantiles(values.numpy(), _SPLINE_QUANTILES, weights.numpy()))
    knots = knots[torch.cat([torch.tensor([True]), knots.diff() > 1e-8])]
    if len(knots) < 3:
        return None
    step = 1 / 1000
    grid = knots[0] + (knots[-1] - knots[0]) * torch.arange(-1, 1002, dtype=torch.float64) * step
    bending = _raw_terms(knots, grid)[:, 2:].diff(n=2, dim=0) / step**2
    unit_roughness = torch.linalg.inv(torch.linalg.cholesky(bending.T @ bending * step)).T
    raw = _raw_terms(knots, values) * weights.sqrt()[:, None]
    straight_part = torch.linalg.lstsq(raw[:, :2], raw[:, 2:]).solution
    return {"feature": feature, "knots": knots, "mix": torch.cat([-straight_part @ unit_roughness, unit_roughness])}


def _raw_terms(knots: Tensor, values: Tensor) -> Tensor:
    """(n, knots) 1, x, and differences of truncated cubics, each of which is straight beyond the outer knots."""
    x, knots = ((each - knots[0]) / (knots[-1] - knots[0]) for each in (values[:, None], knots))
    cubes = (x - knots).clamp(min=0) ** 3
    scaled = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return torch.cat([torch.ones_like(x), x, scaled[:, :-1] - scaled[:, -1:]], 1)

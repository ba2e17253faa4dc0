"""Knots for curved utilities and for spline context effects, placed on the training sets."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Basis, Order

_SPLINE_QUANTILES = [0.02, 0.2, 0.4, 0.6, 0.8, 0.98]
# A slope could be infinite in a piece with few chosen items, or past a knot where items are hardly ever passed over.
_FEWEST_A_PIECE, _FEWEST_PASSED_OVER = 10, 3


def _quantiles(values: np.ndarray, levels: Any, weights: np.ndarray) -> np.ndarray:
    """Distinct quantiles, each an observed value, with a weight of 2 counting as a repeat."""
    return np.unique(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def weight_unit(choices: ChoiceSets) -> float:
    """The weight that counts as one set. Sampling weights have no scale of their own, so it is their mean."""
    return float(choices.set_weights().mean()) if choices.origin.weight_type == "sampling" else 1.0


def chosen_features(choices: ChoiceSets) -> Tensor:
    """(n, d) the chosen items' features."""
    local = shards.mine(choices)
    return shards.gathered(choices, local.columns[:, local.starts + local.chosen].T.double()).cpu()


def hinge_knots(choices: ChoiceSets, most: int) -> tuple[Tensor, Tensor]:
    """Up to `most` knots a feature, as each one's feature and place.

    They are quantiles of the chosen items' values above the least of them. So a feature that is mostly zero
    has its knots where it is not, and a binary feature has none.
    """
    features: list[int] = []
    knots: list[float] = []
    unit = weight_unit(choices)
    weights = choices.set_weights().cpu().numpy() / unit
    for feature, values in enumerate(chosen_features(choices).T.numpy() if most else []):
        above = (values > values[weights > 0].min()) & (weights > 0)
        if not above.any():
            continue
        last = -np.inf
        levels = np.linspace(0.05, 0.95, most) if most > 1 else [0.5]
        for knot in _quantiles(values[above], levels, weights[above]):
            if min(weights[(values > last) & (values <= knot)].sum(), weights[values > knot].sum()) >= _FEWEST_A_PIECE:
                features.append(feature)
                knots.append(last := float(knot))
    hinges = Basis(torch.tensor(features, dtype=torch.long), torch.tensor(knots, dtype=torch.float64))
    kept = _times_passed_over(choices, hinges) / unit >= _FEWEST_PASSED_OVER if knots else slice(None)
    return hinges.source[kept], hinges.floor[kept]


def _times_passed_over(choices: ChoiceSets, hinges: Basis) -> Tensor:
    """For each hinge, the weight of the sets whose chosen item has less of it than the set's average item."""
    local = shards.mine(choices)
    weights = local.set_weights()
    indifferent = weights.new_zeros(1, len(local), len(hinges.source))
    shortfall = logit.moments(local, hinges, indifferent, Order.GRADIENT).gradient[0]
    return shards.total(weights @ (shortfall > 0).double()).cpu()


def spline_basis(feature: int, values: Tensor, weights: Tensor) -> dict[str, Any] | None:
    """The bends of a natural cubic spline in one standardised set mean; None if it has too few values to bend.

    The terms are orthogonal to a straight line over the training sets, so A stays the best linear summary.
    They are scaled so that the sum of squared coefficients is the integral of the squared second derivative,
    with the outer knots one unit apart.
    """
    knots = torch.from_numpy(_quantiles(values.numpy(), _SPLINE_QUANTILES, weights.numpy()))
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


def spline_terms(spline: dict[str, Any], values: Tensor) -> Tensor:
    """(terms, n) a basis at standardised set means."""
    return (_raw_terms(spline["knots"].to(values), values) @ spline["mix"].to(values)).T


def _raw_terms(knots: Tensor, values: Tensor) -> Tensor:
    """(n, knots) 1, x, and differences of truncated cubics, each of which is straight beyond the outer knots."""
    x, knots = ((each - knots[0]) / (knots[-1] - knots[0]) for each in (values[:, None], knots))
    cubes = (x - knots).clamp(min=0) ** 3
    scaled = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return torch.cat([torch.ones_like(x), x, scaled[:, :-1] - scaled[:, -1:]], 1)

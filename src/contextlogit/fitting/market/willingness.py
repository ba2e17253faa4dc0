"""Willingness to pay: the rise in price that one more unit of a feature makes up for."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.fitting.market.estimate import REACH, Estimate
from contextlogit.fitting.market.offer import left_behind
from contextlogit.fitting.tastes import marginal_utilities
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.kernels.simulated.draws import quantiles, sobol_points
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.nested import Nested
from contextlogit.models.panels.random_layout import RandomLayout

_PEOPLE = 2**14
_FEW_PEOPLE = 0.01


def willingness_table(
    model: ChoiceModel, known: Uncertainty | None, price: str, means: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """See `Fit.willingness_to_pay`."""
    scales, place = model.standardisation, price_place(model, price, "price")
    values, names = scales.mean.clone(), [*scales.names, *scales.control_names]
    for name, value in (means or {}).items():
        if name not in names:
            raise ContextLogitError(f"means names {name!r}, which is no feature or control. {suggest(name, names)}")
        if not isinstance(model, ExactModel) or not scales.varies[names.index(name)] or not np.isfinite(value):
            raise ContextLogitError(
                f"means.{name} needs a finite number, a mean that varied among the fitted sets, and an MNL, an LCL or "
                "one of their mixtures."
            )
        values[names.index(name)] = float(value)
    table = in_sets(model, known, place, values[None]).drop(columns="set")
    if isinstance(layout := getattr(model, "layout", None), RandomLayout):
        slopes = _people(model, layout, _slopes(model, values[None])(model.flat_parameters().detach()).flatten())
        tenths = np.quantile((-slopes / slopes[place]).numpy(), [0.1, 0.9], axis=1)
        table["lowest_tenth"], table["highest_tenth"] = tenths.take(table.index, 1)
    notes = [*_doubts(model, known, place, values), *left_behind(model.schema, scales.names)]
    table = table.reset_index(drop=True)
    table.attrs["notes"] = notes
    return table


def price_place(model: ChoiceModel, price: str, key: str) -> int:
    names = model.standardisation.names
    if price not in names:
        raise ContextLogitError(
            f"{key} must be a feature with one coefficient (got {price!r}). {suggest(price, names)}"
        )
    return names.index(price)


def has_willingness(model: ChoiceModel) -> bool:
    """Whether it has one coefficient for each feature, of which to take ratios."""
    parts = [] if model.is_exact else [each for name, each in model.unpack().items() if name in model.feature_slopes]
    return model.is_exact or [each.shape for each in parts] == [(model.standardisation.features,)]


def in_sets(model: ChoiceModel, known: Uncertainty | None, price: int, values: Tensor) -> pd.DataFrame:
    """A row for each component, each of the (n, d + c) set means and controls, and each feature but the price."""
    slopes, shape = _slope_estimates(model, values)
    component, number, feature = np.indices(shape).reshape(3, -1)
    its_price = np.arange(len(feature)) - feature + price
    prices = Estimate(slopes.value[its_price], slopes.slopes[its_price])
    (b, b_error), (p, p_error) = slopes.with_errors(known), prices.with_errors(known)
    covariance = np.nan if known is None else (slopes.slopes @ known.covariance * prices.slopes).sum(1).numpy()
    with np.errstate(all="ignore"):
        estimate = -b / p
        error = np.sqrt((b_error**2 + 2 * estimate * covariance + (estimate * p_error) ** 2).clip(min=0)) / np.abs(p)
        # Fieller's interval: every w for which b + w p = 0 is not rejected. It has ends only if p is clearly not zero.
        square, middle = p**2 - (REACH * p_error) ** 2, b * p - REACH**2 * covariance
        reach = np.sqrt((middle**2 - square * (b**2 - (REACH * b_error) ** 2)).clip(min=0))
        low, high = (np.where(square <= 0, side * np.inf, (side * reach - middle) / square) for side in (-1, 1))
    table = pd.DataFrame({"set": number, "feature": np.array(model.standardisation.names, object)[feature]})
    if model.is_mixture:
        table["component"], table["share"] = component, model.unpack()["pi"].numpy()[component]
    table = table.assign(estimate=estimate, std_error=error, ci_low=low, ci_high=high)
    table.loc[np.isnan(estimate), ["ci_low", "ci_high"]] = np.nan
    return table[feature != price]


def _slopes(model: ChoiceModel, values: Tensor) -> Callable[[Tensor], Tensor]:
    """From the vector to the (K, n, d) worth of a unit of each feature."""
    if isinstance(model, ExactModel):
        return lambda vector: marginal_utilities(model, vector, values)
    if not has_willingness(model):
        raise ContextLogitError(
            f"The {model.title} has no single coefficient for each feature, so it has no willingness to pay. "
            "Its elasticities and what-if still work."
        )
    (part,) = (name for name in model.feature_slopes if name in model.unpack())
    return lambda vector: model.unpack(vector, original_units=True)[part].expand(1, len(values), -1)


def _slope_estimates(model: ChoiceModel, values: Tensor) -> tuple[Estimate, torch.Size]:
    function, vector = _slopes(model, values), model.flat_parameters().detach()
    found = function(vector).detach()
    jacobian: Tensor = torch.autograd.functional.jacobian(function, vector, vectorize=True)
    return Estimate(found.flatten(), jacobian.view(found.numel(), -1)), found.shape


def _people(model: ChoiceModel, layout: RandomLayout, medians: Tensor) -> Tensor:
    """(d, people) the coefficients of an even sample of the population."""
    tastes = layout.spreads(model.flat_parameters().detach())[:, None]
    tastes = tastes * quantiles()[sobol_points(len(layout.random), _PEOPLE)]
    slopes, own = medians[:, None].repeat(1, _PEOPLE), medians[layout.random, None]
    normal = own + tastes / model.standardisation.scale[layout.random, None]
    slopes[layout.random] = torch.where(layout.lognormal[:, None], own * tastes.exp(), normal)
    return slopes


def _doubts(model: ChoiceModel, known: Uncertainty | None, price: int, values: Tensor) -> Iterator[str]:
    estimates, shape = _slope_estimates(model, values[None])
    slopes, errors = (each.reshape(shape)[:, 0, price] for each in estimates.with_errors(known))
    name = model.standardisation.names[price]
    for number, (slope, error) in enumerate(zip(slopes, errors, strict=True)):
        whose = f"The coefficient of {name}" + f" in component {number}" * model.is_mixture
        if np.isnan(slope):
            yield f"{whose} cannot be estimated, so willingness to pay is left blank."
        elif abs(slope) <= REACH * error or slope == 0:
            yield (
                f"{whose} may be zero (95% interval {slope - REACH * error:.3g} to {slope + REACH * error:.3g}), so "
                "willingness to pay could be any amount, and its interval has no ends."
            )
        elif slope > 0:
            yield (
                f"{whose} is positive, as if people liked paying, so these ratios are no willingness to pay. "
                "Look for a missing feature that goes with the price."
            )
    if isinstance(layout := getattr(model, "layout", None), RandomLayout) and slopes[0] < 0:
        liking = float((_people(model, layout, estimates.value)[price] > 0).double().mean())
        if liking > _FEW_PEOPLE:
            yield (
                f"A normal coefficient of {name} has {liking:.0%} of people like paying, and leaves willingness to pay "
                "without a mean. It is given for median tastes. Try negative_lognormal."
            )
    if not model.is_exact and not isinstance(model, Nested):
        yield f"Willingness to pay is only a ratio of the {model.title}'s coefficients. It ignores how they enter."

"""Willingness to pay: the rise in price that one more unit of a feature makes up for."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.fitting.market.estimate import CRITICAL, Estimate
from contextlogit.fitting.market.recipe import recipe_of
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.standardisation import set_means
from contextlogit.models.structure import structure_of

_FEW_PEOPLE = 0.01
_POINTS = 21


def willingness_table(
    model: ChoiceModel, known: Uncertainty | None, price: str, means: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """See `Fit.willingness_to_pay`."""
    scales, place = model.standardisation, price_place(model, price, "price")
    if not (structure := structure_of(model)).has_slopes:
        raise ContextLogitError(
            f"The {model.title} has no single coefficient for each feature, so it has no willingness to pay. "
            "Its elasticities and what-if still work."
        )
    values, names = scales.mean.clone(), [*scales.names, *scales.control_names]
    for name, value in (means or {}).items():
        if name not in names:
            raise ContextLogitError(f"means names {name!r}, which is no feature or control. {suggest(name, names)}")
        if not structure.knows_utility or not scales.varies[names.index(name)] or not np.isfinite(value):
            raise ContextLogitError(
                f"means.{name} needs a finite number, a mean that varied among the fitted sets, and an MNL, an LCL or "
                "one of their mixtures."
            )
        values[names.index(name)] = float(value)
    table = in_sets(model, known, place, values[None]).drop(columns="set")
    medians = structure.slopes(model.flat_parameters().detach(), values[None]).flatten()
    if (slopes := structure.population(medians)) is not None:
        tenths = np.quantile((-slopes / slopes[place]).numpy(), [0.1, 0.9], axis=1)
        table["lowest_tenth"], table["highest_tenth"] = tenths.take(table.index, 1)
    recipe = recipe_of(model)
    notes = [*_doubts(model, known, place, values), *recipe.left_behind(recipe.columns, follow=False)]
    if len(blank := table["feature"][table["estimate"].isna()].unique()) and not notes:
        notes.append(f"The worth of {first_few(blank)} is left blank, since these data cannot determine it.")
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
        square, middle = p**2 - (CRITICAL * p_error) ** 2, b * p - CRITICAL**2 * covariance
        root = np.sqrt((middle**2 - square * (b**2 - (CRITICAL * b_error) ** 2)).clip(min=0))
        low, high = (np.where(square <= 0, side * np.inf, (side * root - middle) / square) for side in (-1, 1))
    table = pd.DataFrame({"set": number, "feature": np.array(model.standardisation.names, object)[feature]})
    if (shares := structure_of(model).class_shares()) is not None:
        table["component"], table["share"] = component, shares[component]
    table = table.assign(estimate=estimate, std_error=error, ci_low=low, ci_high=high)
    table.loc[np.isnan(estimate), ["ci_low", "ci_high"]] = np.nan
    return table[feature != price]


def _slope_estimates(model: ChoiceModel, values: Tensor) -> tuple[Estimate, torch.Size]:
    """The (K, n, d) slopes of `Structure.slopes`, flat, and that shape."""
    function, vector = partial(structure_of(model).slopes, values=values), model.flat_parameters().detach()
    found = function(vector).detach()
    jacobian: Tensor = torch.autograd.functional.jacobian(function, vector, vectorize=True)
    return Estimate(found.flatten(), jacobian.view(found.numel(), -1)), found.shape


def _doubts(model: ChoiceModel, known: Uncertainty | None, price: int, values: Tensor) -> Iterator[str]:
    estimates, shape = _slope_estimates(model, values[None])
    slopes, errors = (each.reshape(shape)[:, 0, price] for each in estimates.with_errors(known))
    name = model.standardisation.names[price]
    for number, (slope, error) in enumerate(zip(slopes, errors, strict=True)):
        whose = f"The coefficient of {name}" + (f" in component {number}" if len(slopes) > 1 else "")
        if np.isnan(slope):
            yield f"{whose} cannot be estimated, so willingness to pay is left blank."
        elif abs(slope) <= CRITICAL * error or slope == 0:
            yield (
                f"{whose} may be zero (95% interval {slope - CRITICAL * error:.3g} to {slope + CRITICAL * error:.3g}), "
                "so willingness to pay could be any amount, and its interval has no ends."
            )
        elif slope > 0:
            yield (
                f"{whose} is positive, as if people liked paying, so these ratios are no willingness to pay. "
                "Look for a missing feature that goes with the price."
            )
    structure = structure_of(model)
    if slopes[0] < 0 and (people := structure.population(estimates.value)) is not None:
        liking = float((people[price] > 0).double().mean())
        if liking > _FEW_PEOPLE:
            yield (
                f"A normal coefficient of {name} has {liking:.0%} of people like paying, and leaves willingness to pay "
                "without a mean. It is given for median tastes. Try negative_lognormal."
            )
    if not structure.knows_utility:
        yield f"Willingness to pay is only a ratio of the {model.title}'s coefficients. It ignores how they enter."


def willingness_by_set(model: ChoiceModel, known: Uncertainty | None, choices: ChoiceSets, price: str) -> pd.DataFrame:
    """Willingness to pay for each `feature`, as the mean `of` one goes from low to high and the rest stay average.

    A pair is left out if that mean does not move it, or if the data cannot show that mean's effect alone.
    """
    scales, parts = model.standardisation, []
    means, constants = set_means(choices).cpu().numpy(), [scales.names[each] for each in scales.constants]
    for place in (structure_of(model).acting_means() & scales.varies[: scales.features]).nonzero()[:, 0].tolist():
        ends = np.quantile(means[:, place], [0.02, 0.98], weights=choices.set_weights().cpu(), method="inverted_cdf")
        values = scales.mean.repeat(_POINTS, 1)
        values[:, place] = torch.from_numpy(np.linspace(ends[0], ends[1], _POINTS))
        part = in_sets(model, known, scales.names.index(price), values)
        parts.append(part.assign(of=scales.names[place], mean=values[:, place].numpy()[part["set"]]))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True).drop(columns="set")
    table = table[~table["feature"].isin(constants) & ~table["of"].isin(constants)]
    curves = table.groupby([key for key in ("feature", "of", "component") if key in table])["estimate"]
    table = table[(curves.transform("count") > 1) & (curves.transform("max") > curves.transform("min"))]
    table = table[["feature", "of", "mean", *table.columns.drop(["feature", "of", "mean"])]].reset_index(drop=True)
    table.attrs["price"] = price
    return table

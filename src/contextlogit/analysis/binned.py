"""Binned MNLs: a view of context effects that assumes no shape for them."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.analysis.variants import without_effects
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.mnl import MNL
from contextlogit.models.standardisation import row_moments, set_means
from contextlogit.solvers.solve import refit
from contextlogit.units import Errors, Units

BIN_L2 = 0.001
_MOST_BINS = 10_000
_COLUMNS = ["of", "on", "bin", "mean", "count", "coefficient", "std_error", "converged"]
_LINE = ["slope", "slope_error", "intercept", "r_squared"]
_IN_EACH_BIN = ("theta", "A", "controls")


class Bin(NamedTuple):
    """`influence` is (sets, d): how far each of the `members` moves each coefficient. None unless it was asked for."""

    members: Tensor
    rows: pd.DataFrame
    influence: np.ndarray | None


def binned_mnls(
    choices: ChoiceSets,
    features: list[str] | None = None,
    bins: int = 100,
    l2: float = BIN_L2,
    *,
    model: ChoiceModel | None = None,
    errors: Errors = "classical",
) -> pd.DataFrame:
    """Cut each of `features`' set means into equal-width bins, and fit an MNL in each. Original units throughout.

    A row is the coefficient of `on` among the `count` choices whose set mean of `of` is near `mean`. It is NaN
    where `on` never varies within those sets. `slope`, `intercept` and `r_squared` describe the pair's
    count-weighted line, and `slope_error` comes from the bins' own errors.

    Args:
        model: a fitted model. What it puts down to other causes, such as curves or differing tastes, is allowed for.
        errors: other kinds than `classical` widen each pair's errors by its slope's design effect.

    >>> lines = cl.binned_mnls(choices, ["price"], bins=5).drop_duplicates("on")
    >>> lines["on"][lines["slope"] < -3 * lines["slope_error"]].tolist()
    ['speed']
    """
    check_bins(choices, features, bins, l2)
    features, choices = features or choices.names, choices if model is None else model.as_fitted(choices)
    design, parts = Design.learn(choices), []
    choices = for_bins(choices, model)
    units = Units(choices, errors, model is not None and model.is_panel)
    widened = units.errors != "classical" or units.grouped
    for of in dict.fromkeys(features):
        found = list(bin_fits(design, choices, of, bins, l2, with_influence=widened))
        if not found:
            continue
        rows = pd.concat([each.rows for each in found])
        for place in range(design.features):
            points = rows.loc[[place]].reset_index(drop=True)
            if widened:
                points["std_error"] *= _design_effect(points, found, place, units) ** 0.5
            parts.append(points.assign(**dict(zip(_LINE, _line(points.dropna()), strict=True))))
    if not parts:
        return pd.DataFrame(columns=[*_COLUMNS, *_LINE])
    frame = pd.concat(parts, ignore_index=True)
    order = frame.assign(of=pd.factorize(frame["of"])[0]).sort_values(["of", "bin"], kind="stable").index
    return frame.loc[order].reset_index(drop=True)


def for_bins(choices: ChoiceSets, model: ChoiceModel | None) -> ChoiceSets:
    """The sets with weights that count, and with all that the model adds to an MNL, but for A, as known utility."""
    sets = copy.copy(choices)
    if choices.weights is not None:
        sets.weights = torch.as_tensor(Units(choices).weights).to(choices.weights)
    if not isinstance(model, ExactModel):
        return sets
    if set(model.parts()) <= {*_IN_EACH_BIN, "splines"} and not model.item_parameters.lookups:
        return sets
    plain = MNL(l2=BIN_L2).build_on(model.design.keeping(*_IN_EACH_BIN))
    if model.item_parameters.lookups:  # Refitted without the constants, its tastes would take up their part.
        plain.start_from(model)
    else:
        refit(plain, sets)
    added = (without_effects(model).log_probabilities(sets) - plain.log_probabilities(sets)).detach()
    sets = sets.compacted()
    sets.offsets = added.to(sets.columns) + (0 if sets.offsets is None else sets.offsets)
    return sets


def check_bins(choices: ChoiceSets, features: list[str] | None, bins: int, l2: float) -> None:
    for name in features or []:
        if name not in choices.names:
            raise ContextLogitError(f"analysis.binned.features names {name!r}. {suggest(name, choices.names)}")
    if not 2 <= bins <= _MOST_BINS:
        raise ContextLogitError(f"analysis.binned.bins must be from 2 to {_MOST_BINS:,} (got {bins:,}).")
    if not 0 < l2 < np.inf:
        raise ContextLogitError(f"analysis.binned.l2 must be above zero, to keep small bins' fits finite (got {l2}).")


def bin_fits(
    design: Design, choices: ChoiceSets, of: str, bins: int, l2: float, with_influence: bool = False
) -> Iterator[Bin]:
    """Each bin of the set mean `of` that holds a choice."""
    d, weights, q = design.features, choices.set_weights(), design.names.index(of)
    if not design.scales.varies[q]:
        return
    design, values = design.keeping(*_IN_EACH_BIN), set_means(choices)[:, q]
    model = MNL(l2=l2).build_on(design)
    refit(model, choices)
    overall = model.unpack()["theta"] / design.scales.scale[:d]
    share = (values - values.min()) / (values.max() - values.min()).clamp(min=1e-300)
    place = (share * bins + 1e-9).long().clamp(max=bins - 1)  # Rounding must not split a value on a bin's edge.
    for number in place[weights > 0].unique().tolist():
        members = (place == number).nonzero()[:, 0]
        sets, count = choices[members], float(weights[members].sum())
        scale = model.build_on(_rescaled(design, sets, count)).standardisation.scale[:d]
        model.vector.data[:d] = overall * scale
        converged = refit(model, sets)
        hessian = model.likelihood(sets)(model.vector, Order.HESSIAN).hessian
        covariance = torch.linalg.inv(hessian + count * l2 * torch.eye(len(hessian)))
        estimates = [
            (part / scale).masked_fill(hessian.diagonal()[:d] == 0, torch.nan).numpy()
            for part in (model.unpack()["theta"], covariance.diagonal()[:d].sqrt())
        ]
        mean, influence = float(weights[members] @ values[members]) / count, None
        if with_influence:
            scores = torch.cat([each for _, each in model.likelihood(sets, shared=False).scores(model.vector.detach())])
            influence = (scores.cpu().double() @ covariance[:, :d] / scale).numpy()
        row = (of, design.names, number, mean, count, *estimates, converged)
        yield Bin(members, pd.DataFrame(dict(zip(_COLUMNS, row, strict=True))), influence)


def _rescaled(design: Design, sets: ChoiceSets, count: float) -> Design:
    """A bin's own scales, with a floor that keeps the penalty strong where it has few choices.

    On the scales of all the rows, the penalty would shrink the bins in which a feature hardly varies, and so draw
    an effect where there is none.
    """
    scale, d = design.scales.scale.clone(), design.features
    scale[:d] = row_moments(sets)[1].maximum(scale[:d] / max(count, 1) ** 0.5)
    return Design(replace(design.scales, scale=scale), design.terms)


def _design_effect(points: pd.DataFrame, bins: list[Bin], feature: int, units: Units) -> float:
    """The slope's variance by these units, over its variance if every choice were independent.

    Both are sandwiches. Either alone is too small in bins of a few choices, and in their ratio that cancels.
    """
    influence, usable = np.zeros(len(units.choices)), points.dropna()
    if len(usable) < 2:
        return 1.0
    for place, leverage in zip(usable.index, _leverage(usable), strict=True):
        influence[bins[place].members.numpy()] = leverage * bins[place].influence[:, feature]
    independent = units.weights @ influence**2
    return float(units.variance(units.sums(influence[:, None]))[0, 0] / independent) if independent else 1.0


def _leverage(points: pd.DataFrame) -> np.ndarray:
    """What each point's coefficient is multiplied by, in the slope of the count-weighted line."""
    count = points["count"].to_numpy()
    centred = points["mean"].to_numpy() - np.average(points["mean"], weights=count)
    return count * centred / (count @ centred**2)


def _line(points: pd.DataFrame) -> tuple[float, ...]:
    if len(points) < 2:
        return (np.nan,) * len(_LINE)
    x, y, error, count = (points[name].to_numpy() for name in ("mean", "coefficient", "std_error", "count"))
    x_mean, y_mean, leverage = np.average(x, weights=count), np.average(y, weights=count), _leverage(points)
    slope, spread = leverage @ y, count @ (y - y_mean) ** 2
    explained = slope**2 * (count @ (x - x_mean) ** 2)
    slope_error = float(np.linalg.norm(leverage * error))
    return slope, slope_error, y_mean - slope * x_mean, explained / spread if spread else np.nan

"""Binned MNLs: a view of context effects that assumes no shape for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.basis import Order
from contextlogit.models.design import Design
from contextlogit.models.mnl import MNL
from contextlogit.models.standardisation import row_moments, set_means
from contextlogit.solvers.solve import refit

BIN_L2 = 0.001
_MOST_BINS = 10_000
_COLUMNS = ["of", "on", "bin", "mean", "count", "coefficient", "std_error", "converged"]
_LINE = ["slope", "slope_error", "intercept", "r_squared"]


def binned_mnls(
    choices: ChoiceSets, features: list[str] | None = None, bins: int = 100, l2: float = BIN_L2
) -> pd.DataFrame:
    """Cut each of `features`' set means into equal-width bins, and fit an MNL in each. Original units throughout.

    A row is the coefficient of `on` among the `count` choices whose set mean of `of` is near `mean`. It is NaN
    where `on` never varies within those sets. `slope`, `intercept` and `r_squared` describe the pair's
    count-weighted line, and `slope_error` comes from the bins' own errors.
    """
    check_bins(choices, features, bins, l2)
    design = Design.learn(choices)
    frame = pd.concat(
        [part for _, part in bin_fits(design, choices, features or choices.names, bins, l2)]
        or [pd.DataFrame(columns=_COLUMNS)]
    )
    lines = [(*pair, *_line(points)) for pair, points in frame.dropna().groupby(["of", "on"], sort=False)]
    return frame.merge(pd.DataFrame(lines, columns=["of", "on", *_LINE]), how="left", on=["of", "on"])


def check_bins(choices: ChoiceSets, features: list[str] | None, bins: int, l2: float) -> None:
    for name in features or []:
        if name not in choices.names:
            raise ContextLogitError(f"analysis.binned.features names {name!r}. {suggest(name, choices.names)}")
    if not 2 <= bins <= _MOST_BINS:
        raise ContextLogitError(f"analysis.binned.bins must be from 2 to {_MOST_BINS:,} (got {bins:,}).")
    if not 0 < l2 < np.inf:
        raise ContextLogitError(f"analysis.binned.l2 must be above zero, to keep small bins' fits finite (got {l2}).")


def bin_fits(
    design: Design, choices: ChoiceSets, features: list[str], bins: int, l2: float
) -> Iterator[tuple[Tensor, pd.DataFrame]]:
    """For each bin that holds a choice: which sets are in it, and its coefficients."""
    d, weights = design.features, choices.set_weights()
    means = set_means(choices)
    design = design.keeping("theta", "A", "controls")
    model = MNL(l2=l2).build(choices)
    refit(model, choices)
    overall = model.unpack(original_units=True)["theta"]
    for q in (q for q in map(design.names.index, features) if design.scales.varies[q]):
        values = means[:, q]
        share = (values - values.min()) / (values.max() - values.min()).clamp(min=1e-300)
        place = (share * bins + 1e-9).long().clamp(max=bins - 1)  # Rounding must not split a value on a bin's edge.
        for number in place[weights > 0].unique().tolist():
            members = (place == number).nonzero()[:, 0]
            sets, count = choices[members], float(weights[members].sum())
            scale = model.build_on(_rescaled(design, sets, count)).standardisation.scale[:d]
            model.vector.data[:d] = overall * scale
            converged = refit(model, sets)
            hessian = model.likelihood(sets)(model.vector, Order.HESSIAN).hessian
            variance = torch.linalg.inv(hessian + count * l2 * torch.eye(len(hessian))).diagonal()[:d]
            unseen = hessian.diagonal()[:d] == 0
            estimates = [
                (part / scale).masked_fill(unseen, torch.nan) for part in (model.unpack()["theta"], variance.sqrt())
            ]
            mean = float(weights[members] @ values[members]) / count
            row = (design.names[q], design.names, number, mean, count, *(part.numpy() for part in estimates), converged)
            yield members, pd.DataFrame(dict(zip(_COLUMNS, row, strict=True)))


def _rescaled(design: Design, sets: ChoiceSets, count: float) -> Design:
    """A bin's own scales, with a floor that keeps the penalty strong where it has few choices.

    On the scales of all the rows, the penalty would shrink the bins in which a feature hardly varies, and so draw
    an effect where there is none.
    """
    scale, d = design.scales.scale.clone(), design.features
    scale[:d] = row_moments(sets)[1].maximum(scale[:d] / max(count, 1) ** 0.5)
    return Design(replace(design.scales, scale=scale), design.terms)


def _line(points: pd.DataFrame) -> tuple[float, ...]:
    if len(points) < 2:
        return (np.nan,) * len(_LINE)
    x, y, error, count = (points[name].to_numpy() for name in ("mean", "coefficient", "std_error", "count"))
    x_mean, y_mean = np.average(x, weights=count), np.average(y, weights=count)
    leverage = count * (x - x_mean) / (count @ (x - x_mean) ** 2)
    slope, spread = leverage @ y, count @ (y - y_mean) ** 2
    explained = slope**2 * (count @ (x - x_mean) ** 2)
    return (
        slope,
        float(np.linalg.norm(leverage * error)),
        y_mean - slope * x_mean,
        explained / spread if spread else np.nan,
    )

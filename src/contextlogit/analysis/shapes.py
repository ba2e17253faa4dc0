"""Fitted curves with their 95% bands: each feature's utility, and each spline context effect."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats
from torch import Tensor

from contextlogit.analysis.binned import BIN_L2, bin_fits
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.uncertainty import delta_method
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.models.standardisation import set_means
from contextlogit.models.terms.curves import chosen_features

_SHOWN = [0.002, 0.998]  # The quantiles between which a curve is drawn.
_BINS = 30


def utility_curves(fit: Fit, choices: ChoiceSets) -> pd.DataFrame:
    """Each feature's `utility` at each `value`, in an average set, measured from the median chosen item's."""
    if not isinstance(fit.model, ExactModel) or fit.model.is_mixture:
        raise ContextLogitError(f"Utility curves are for the MNL and the LCL (got {fit.model.title}).")
    design, frames = fit.model.design, []
    average_set, (source, floor) = design.expand(design.scales.mean[None])[:, 0], design.basis
    for feature, chosen in enumerate(chosen_features(choices).T.numpy()):
        low, middle, high = np.quantile(chosen, [_SHOWN[0], 0.5, _SHOWN[1]], method="inverted_cdf")
        knots = floor[(source == feature) & floor.isfinite()].numpy()
        values = np.unique([*np.linspace(low, high, 40), middle, *knots])
        columns = torch.from_numpy(values)[:, None].maximum(floor) - floor.clamp(min=middle)
        columns *= (source == feature) / design.column_scale
        band = _band(fit, columns, average_set)
        labels = {"feature": design.names[feature], "value": values, "knot": np.isin(values, knots)}
        frames.append(pd.DataFrame(labels | dict(zip(("utility", "low", "high"), band, strict=True))))
    return pd.concat(frames, ignore_index=True)


def context_curves(fit: Fit, choices: ChoiceSets) -> pd.DataFrame:
    """The `coefficient` of `on` as the set `mean` of `of` varies and the other means stay average. Original units.

    Rows with a `count` are binned MNLs, less what the fit puts down to the other means, so that they estimate
    the same curve. The other rows are the fit, with its band.
    """
    if not isinstance(fit.model, LCL):
        raise ContextLogitError(f"Context curves are for the LCL (got {fit.model.title}).")
    design, d = fit.model.design, fit.model.design.features
    means, context = set_means(choices), design.context(choices).T
    dense = fit.model.dense()[0, :d] / design.scales.scale[:d, None]

    def terms_at(feature: int, values: Tensor) -> Tensor:
        points = design.scales.mean.repeat(len(values), 1)
        points[:, feature] = values
        return design.expand(points)

    frames = []
    for q in design.scales.varies[:d].nonzero()[:, 0].tolist():
        low, high = np.quantile(means[:, q], _SHOWN)
        grid = torch.linspace(low, high, 40, dtype=torch.float64)
        band = _band(fit, torch.eye(d, len(design.column_scale)) / design.scales.scale[:d, None], terms_at(q, grid))
        labels = {"of": design.names[q], "on": np.repeat(design.names, len(grid)), "mean": grid.repeat(d).numpy()}
        frames.append(pd.DataFrame(labels | dict(zip(("coefficient", "low", "high"), band, strict=True))))
        shown = ((means[:, q] >= grid[0]) & (means[:, q] <= grid[-1]) | (grid[0] == grid[-1])).nonzero()[:, 0]
        for members, points in bin_fits(design, choices[shown], [design.names[q]], _BINS, BIN_L2):
            others = (context[shown[members]].T - terms_at(q, means[shown[members], q])).mean(1)
            points["coefficient"] -= (dense @ others).numpy()
            frames.append(points[["of", "on", "mean", "coefficient", "count"]])
    columns = ["of", "on", "mean", "coefficient", "low", "high", "count"]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def _band(fit: Fit, columns: Tensor, terms: Tensor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """columns @ W @ terms for the (D, m) coefficients W, flattened, with the ends of its pointwise interval."""
    model: Any = fit.model

    def flat(vector: Tensor) -> Tensor:
        return (columns @ model.dense(vector)[0] @ terms).flatten()

    estimate, errors, _, _ = delta_method(flat, model, fit._uncertainty)
    reach = stats.norm.isf(LEVEL / 2) * errors
    return estimate, estimate - reach, estimate + reach

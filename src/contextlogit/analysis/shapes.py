"""Fitted curves with their 95% bands: each feature's utility, and each spline context effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats
from torch import Tensor

from contextlogit.analysis.binned import BIN_L2, bin_fits, for_bins
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.uncertainty import delta_method
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.standardisation import set_means
from contextlogit.models.terms.curves import chosen_features

_SHOWN = [0.002, 0.998]  # The quantiles between which a curve is drawn.
_BINS = 30


def utility_curves(fit: Fit, choices: ChoiceSets) -> pd.DataFrame:
    """Each feature's `utility` at each `value`, in an average set, measured from the median chosen item's.

    With latent classes there is a curve for each `component`.

    >>> curved = cl.fit(cl.MNL(curves=True, knots=2), choices)
    >>> list(cl.utility_curves(curved, choices))
    ['feature', 'value', 'knot', 'utility', 'low', 'high']
    """
    if not isinstance(fit.model, ExactModel):
        raise ContextLogitError(f"Utility curves are for models that take model.curves (got {fit.model.title}).")
    design, frames = fit.model.design, []
    average_set, (source, floor) = design.expand(design.scales.mean[None])[:, 0], design.basis
    for feature, chosen in enumerate(chosen_features(choices).T.numpy()):
        low, middle, high = np.quantile(chosen, [_SHOWN[0], 0.5, _SHOWN[1]], method="inverted_cdf")
        knots = floor[(source == feature) & floor.isfinite()].numpy()
        values = np.unique([*np.linspace(low, high, 40), middle, *knots])
        columns = torch.from_numpy(values)[:, None].maximum(floor) - floor.clamp(min=middle)
        columns *= (source == feature) / design.column_scale
        labels = {"feature": design.names[feature], "value": values, "knot": np.isin(values, knots)}
        frames.append(_banded(fit, columns, average_set, labels, "utility"))
    return pd.concat(frames, ignore_index=True)


def context_curves(fit: Fit, choices: ChoiceSets) -> pd.DataFrame:
    """The `coefficient` of `on` as the set `mean` of `of` varies and the other means stay average. Original units.

    Rows with a `count` are binned MNLs, less what the fit puts down to the other means, so that they estimate
    the same curve. The other rows are the fit, with its band. Latent classes get a curve for each `component`.

    >>> spline = cl.fit(cl.LCL(context="spline", smoothing=0.01), choices[:200])
    >>> list(cl.context_curves(spline, choices[:200]))
    ['of', 'on', 'mean', 'coefficient', 'low', 'high', 'count']
    """
    model = fit.model
    if not isinstance(model, ExactModel) or not model.settings.get("context"):
        raise ContextLogitError(f"Context curves are for a model with model.context, as the LCL (got {model.title}).")
    design, d = model.design, model.design.features
    means, frames = set_means(choices), []
    for q in design.scales.varies[:d].nonzero()[:, 0].tolist():
        low, high = np.quantile(means[:, q], _SHOWN)
        grid = torch.linspace(low, high, 40, dtype=torch.float64)
        columns = torch.eye(d, len(design.column_scale)) / design.scales.scale[:d, None]
        labels = {"of": design.names[q], "on": np.repeat(design.names, len(grid)), "mean": grid.repeat(d).numpy()}
        frames.append(_banded(fit, columns, _contexts_at(design, q, grid), labels, "coefficient").assign(count=np.nan))
        if model.layout.components == 1:
            shown = ((means[:, q] >= low) & (means[:, q] <= high) | (grid[0] == grid[-1])).nonzero()[:, 0]
            frames += _points(model, choices[shown], q)
    empty = pd.DataFrame(columns=["of", "on", "mean", "coefficient", "low", "high", "count"])
    return pd.concat(frames, ignore_index=True) if frames else empty


def _contexts_at(design: Design, feature: int, values: Tensor) -> Tensor:
    """(m, n) the contexts of sets that are average, but for these means of one feature."""
    points = design.scales.mean.repeat(len(values), 1)
    points[:, feature] = values
    return design.expand(points)


def _points(model: ExactModel, choices: ChoiceSets, q: int) -> Iterator[pd.DataFrame]:
    design, d = model.design, model.design.features
    means, context = set_means(choices), design.context(choices).T
    dense = model.dense()[0, :d] / design.scales.scale[:d, None]
    for members, points, _ in bin_fits(design, for_bins(choices, None), design.names[q], _BINS, BIN_L2):
        others = (context[members].T - _contexts_at(design, q, means[members, q])).mean(1)
        points["coefficient"] -= (dense @ others).numpy()
        yield points[["of", "on", "mean", "coefficient", "count"]]


def _banded(fit: Fit, columns: Tensor, contexts: Tensor, labels: dict[str, Any], name: str) -> pd.DataFrame:
    """columns @ W @ contexts for each class's (D, m) coefficients W, with the ends of its pointwise interval."""
    model: Any = fit.model

    def flat(vector: Tensor) -> Tensor:
        return (columns @ model.dense(vector) @ contexts).flatten()

    estimate, errors, _, _ = delta_method(flat, model, fit._uncertainty)
    reach, classes = stats.norm.isf(LEVEL / 2) * errors, model.layout.components
    frame = pd.concat([pd.DataFrame(labels)] * classes, ignore_index=True)
    frame = frame.assign(**{name: estimate}, low=estimate - reach, high=estimate + reach)
    return frame.assign(component=np.arange(classes).repeat(len(frame) // classes)) if classes > 1 else frame

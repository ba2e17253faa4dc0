"""The L1 path: which entries of A are the last to go."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import torch
from scipy import stats

from contextlogit.analysis.variants import without_effects
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import ESTIMATED, FIXED
from contextlogit.fitting.fit import fit_at_optimum
from contextlogit.fitting.significance import THRESHOLD
from contextlogit.fitting.uncertainty import uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.solvers.solve import refit
from contextlogit.solvers.solvers import solver_for
from contextlogit.units import Errors, Units

PENALTIES = (0, 0.001, 0.005, 0.01, 0.05, 0.1)


def l1_path(
    choices: ChoiceSets,
    penalties: Sequence[float] = PENALTIES,
    l2: float = 0.0,
    *,
    model: ChoiceModel | None = None,
    errors: Errors = "classical",
) -> pd.DataFrame:
    """An LCL's A at each L1 penalty, each fit starting from the last. A row is one entry at one penalty.

    The LCL has the other terms of `model`, such as curves, and frees the same entries. Its tastes are fixed.
    The test against the same model without A passes at p < 0.001, by `errors`, while `nll` is under `threshold_nll`.

    >>> path = cl.l1_path(choices, [0, 0.1])
    >>> path[path["estimate"] != 0].groupby("l1").size().is_monotonic_decreasing
    True
    """
    check_penalties(penalties, l2)
    errors = Units(choices, errors).errors
    template = _lcl_like(model, l2).build(choices)
    solver_for(template, "newton")
    previous = without_effects(template)
    refit(previous, choices)
    baseline, steps = fit_at_optimum(previous, choices, "classical").summary(), []
    for l1 in sorted(set(penalties), reverse=True):
        previous = template.like(l1=l1).build_on(template.design, template.layout).start_from(previous)
        refit(previous, choices)
        fit = fit_at_optimum(previous, choices, "classical")
        entries = fit.coefficients().query("parameter == 'A'")[["of", "on", "estimate", "status"]]
        if l1:  # The penalty decides what the data cannot, so every entry has a value.
            entries["status"] = (entries["estimate"] == 0).map({True: FIXED, False: ESTIMATED})
        steps.append(entries.assign(l1=float(l1), nll=fit.nll, converged=fit.converged))
    df = fit.summary()["estimated_parameters"] - baseline["estimated_parameters"]
    effects = np.ones(1)
    if errors != "classical":
        refit(template.start_from(previous), choices)
        effects = _design_effects(template, choices, errors)
    # The ratio is a sum of chi-squares weighted by those. One with its mean and variance stands in (Rao and Scott).
    spread = (effects**2).mean() / effects.mean() ** 2
    needed = stats.chi2.isf(THRESHOLD, df / spread) * spread * effects.mean()
    path = pd.concat(steps[::-1], ignore_index=True)
    return path.assign(baseline_nll=baseline["nll"], threshold_nll=baseline["nll"] - needed / 2)


def _lcl_like(model: ChoiceModel | None, l2: float) -> ExactModel:
    if not isinstance(model, ExactModel):
        return LCL(l2=l2)
    lcl = LCL(l2=l2) if not isinstance(model, LCL) else copy.deepcopy(model)  # A subclass may free its own entries.
    fixed_tastes = {key.name: key.default for kind in LCL.heterogeneities for key in kind.keys}
    settings = model.like(LCL, **fixed_tastes, context="linear", smoothing=None, rank=None, l1=0.0, l2=l2).settings
    return lcl.change(**settings)


def _design_effects(model: ExactModel, choices: ChoiceSets, errors: Errors) -> np.ndarray:
    """By how much these errors widen the classical variance, along each direction in A that can be estimated."""
    as_counts = copy.copy(choices)  # Sampling weights and several picks would get the sandwich here too.
    as_counts.origin = replace(choices.origin, weight_type="frequency", response="choice")
    classical, sandwich = uncertainty(model, as_counts, "classical"), uncertainty(model, choices, errors)
    if classical is None or sandwich is None:
        return np.full(1, np.nan)
    in_A = model.like(l1=1.0).build_on(model.design, model.layout).penalties()[1] > 0
    variances, directions = torch.linalg.eigh(classical.covariance[in_A][:, in_A])
    estimable = variances > 1e-10 * variances.max()
    whitened = directions[:, estimable] / variances[estimable].sqrt()
    return torch.linalg.eigvalsh(whitened.T @ sandwich.covariance[in_A][:, in_A] @ whitened).numpy()


def check_penalties(penalties: Sequence[float], l2: float) -> None:
    if not len(penalties):
        raise ContextLogitError("analysis.l1_path.penalties needs at least one value.")
    for key, value in [*(("penalties", each) for each in penalties), ("l2", l2)]:
        if not 0 <= value < float("inf"):
            raise ContextLogitError(f"analysis.l1_path.{key} must be zero or more (got {value}).")

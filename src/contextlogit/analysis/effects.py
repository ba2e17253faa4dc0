"""Single effects: each entry of A refitted alone, as in the paper."""

from typing import Literal

import pandas as pd

from contextlogit.analysis.variants import has_shared_effects, with_linear_effects
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit, fit_at_optimum
from contextlogit.fitting.significance import chi_square, wald_test
from contextlogit.models.exact import ExactModel
from contextlogit.solvers.solve import refit
from contextlogit.units import Errors, Units

_COLUMNS = ["of", "on", "full", "alone", "lrt", "p_value", "full_error", "p_holm", "significant", "converged"]


def single_effects(
    fit: Fit, choices: ChoiceSets, entries: int | Literal["all"] = 5, *, errors: Errors | None = None
) -> pd.DataFrame:
    """Refit the largest entries of A one at a time, unpenalised, and test each against the model without context.

    That test is marginal: an entry alone borrows from the others. With classical errors its `p_value` is that of the
    likelihood ratio `lrt`, and otherwise Wald's. `significant` comes from the full fit, after Holm's correction.
    `errors` are by default the fit's own.

    >>> cl.single_effects(fit, choices, entries=1)[["of", "on", "significant"]].values.tolist()
    [['price', 'wine', True]]
    """
    if not isinstance(fit.model, ExactModel) or not has_shared_effects(fit.model):
        raise ContextLogitError(f"Single effects are entries of an LCL's A (got {fit.model.title}).")
    check_entries(entries)
    choices = fit.model.as_fitted(choices)
    units = Units(choices, errors or fit.summary()["errors"] or "classical", fit.model.is_panel)
    template = with_linear_effects(fit.model, l2=0.0, l1=0.0, rank=None)
    parts = fit.model.parts()
    design = fit.model.design.without(*(name for name in parts if parts[name].is_context and name != "A"))
    baseline = template.without_context().build_on(design).start_from(fit.model)
    baseline_converged, rows = refit(baseline, choices), []
    ranked = largest_effects(fit.coefficients())
    for entry in (ranked if entries == "all" else ranked.head(entries)).itertuples():
        alone = template.like(effects={entry.of: [entry.on]}).build_on(design).start_from(baseline)
        converged = refit(alone, choices) and baseline_converged
        ratio = chi_square(max(2 * (baseline.nll(choices) - alone.nll(choices)), 0.0), 1)
        test = ratio if units.errors == "classical" else wald_test(fit_at_optimum(alone, choices, units.errors))
        marginal = ratio.statistic if units.likelihood_holds else None, test and test.p_value
        estimate = float(alone.unpack()["A"].sum())
        wald = entry.std_error, entry.p_holm, entry.significant
        rows.append((entry.of, entry.on, entry.estimate, estimate, *marginal, *wald, converged))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"significant": "boolean", "lrt": float, "p_value": float})


def check_entries(entries: int | Literal["all"]) -> None:
    if entries != "all" and entries < 1:
        raise ContextLogitError(f"analysis.effects.entries must be 1 or more, or all (got {entries}).")

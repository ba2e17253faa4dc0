"""Single effects: each entry of A refitted alone, as in the paper."""

from typing import Literal

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.significance import chi_square
from contextlogit.fitting.uncertainty import has_sampling_weights
from contextlogit.models.lcl import LCL
from contextlogit.models.mnl import MNL
from contextlogit.solvers.solve import refit

_COLUMNS = ["of", "on", "full", "alone", "lrt", "p_value", "full_error", "p_holm", "significant", "converged"]


def single_effects(fit: Fit, choices: ChoiceSets, entries: int | Literal["all"] = 5) -> pd.DataFrame:
    """Refit the largest entries of an LCL's A one at a time, unpenalised, and test each against the MNL.

    That test (`lrt`, `p_value`) is marginal: an entry alone borrows from the others. `significant` comes from
    the full fit's Wald tests, after Holm's correction.
    """
    if not isinstance(fit.model, LCL):
        raise ContextLogitError(f"Single effects are entries of an LCL's A (got {fit.model.title}).")
    check_entries(entries)
    design, rows = fit.model.design.without("splines", "relations"), []
    tastes = {key: fit.model.settings[key] for key in ("random", "draws")}
    baseline = MNL(**tastes).build_on(design)
    if baseline.is_panel:  # Spreads of zero are a saddle.
        baseline.start_from(fit.model)
    baseline_converged = refit(baseline, choices)
    ranked = largest_effects(fit.coefficients())
    for entry in (ranked if entries == "all" else ranked.head(entries)).itertuples():
        alone = LCL(effects={entry.of: [entry.on]}, **tastes).build_on(design).start_from(baseline)
        converged = refit(alone, choices) and baseline_converged
        test = chi_square(max(2 * (baseline.nll(choices) - alone.nll(choices)), 0.0), 1)
        marginal = (None, None) if has_sampling_weights(choices) else (test.statistic, test.p_value)
        estimate = float(alone.unpack()["A"].sum())
        wald = entry.std_error, entry.p_holm, entry.significant
        rows.append((entry.of, entry.on, entry.estimate, estimate, *marginal, *wald, converged))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"significant": "boolean", "lrt": float, "p_value": float})


def check_entries(entries: int | Literal["all"]) -> None:
    if entries != "all" and entries < 1:
        raise ContextLogitError(f"analysis.effects.entries must be 1 or more, or all (got {entries}).")

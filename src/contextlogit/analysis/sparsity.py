"""The L1 path: which entries of A are the last to go."""

from collections.abc import Sequence

import pandas as pd
from scipy import stats

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.coefficients import ESTIMATED, FIXED
from contextlogit.fitting.fit import fit_at_optimum
from contextlogit.fitting.significance import THRESHOLD
from contextlogit.fitting.uncertainty import has_sampling_weights
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.models.mnl import MNL
from contextlogit.solvers.solve import refit
from contextlogit.solvers.solvers import solver_for

PENALTIES = (0, 0.001, 0.005, 0.01, 0.05, 0.1)


def l1_path(choices: ChoiceSets, penalties: Sequence[float] = PENALTIES, l2: float = 0.0) -> pd.DataFrame:
    """The LCL's A at each L1 penalty, each fit starting from the last. A row is one entry at one penalty.

    The test against the MNL passes at p < 0.001 while `nll` is under `threshold_nll`.
    """
    check_penalties(penalties, l2)
    design = Design.learn(choices)
    solver_for(LCL().build_on(design), "newton")
    previous: ExactModel = MNL(l2=l2).build_on(design)
    refit(previous, choices)
    baseline, steps = fit_at_optimum(previous, choices, "classical").summary(), []
    for l1 in sorted(set(penalties), reverse=True):
        model = LCL(l2=l2, l1=l1).build_on(design).start_from(previous)
        refit(model, choices)
        previous, fit = model, fit_at_optimum(model, choices, "classical")
        entries = fit.coefficients().query("parameter == 'A'")[["of", "on", "estimate", "status"]]
        if l1:  # The penalty decides what the data cannot, so every entry has a value.
            entries["status"] = (entries["estimate"] == 0).map({True: FIXED, False: ESTIMATED})
        steps.append(entries.assign(l1=float(l1), nll=fit.nll, converged=fit.converged))
    df = fit.summary()["estimated_parameters"] - baseline["estimated_parameters"]
    needed = float("nan") if has_sampling_weights(choices) else stats.chi2.isf(THRESHOLD, df) / 2
    path = pd.concat(steps[::-1], ignore_index=True)
    return path.assign(baseline_nll=baseline["nll"], threshold_nll=baseline["nll"] - needed)


def check_penalties(penalties: Sequence[float], l2: float) -> None:
    if not len(penalties):
        raise ContextLogitError("analysis.l1_path.penalties needs at least one value.")
    for key, value in [*(("penalties", each) for each in penalties), ("l2", l2)]:
        if not 0 <= value < float("inf"):
            raise ContextLogitError(f"analysis.l1_path.{key} must be zero or more (got {value}).")

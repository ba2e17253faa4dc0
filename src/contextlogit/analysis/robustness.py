"""Does a context effect survive curved utility, facts about the chooser, and the way the sets were built?"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.network import NetworkDataModule
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit, fit_at_optimum
from contextlogit.fitting.significance import THRESHOLD, likelihood_ratio_test, wald_test
from contextlogit.fitting.uncertainty import Errors, errors_for, has_sampling_weights
from contextlogit.models.lcl import LCL
from contextlogit.solvers.solve import refit
from contextlogit.solvers.solvers import solver_for

FIRST, CURVES = "as first fitted", "with curves"


class Check(NamedTuple):
    name: str
    choices: ChoiceSets
    curves: bool = False
    errors: Errors = "classical"


def robustness(
    data: ChoiceDataModule | ChoiceSets, model: LCL | None = None, entries: int = 5, draws: int = 3
) -> pd.DataFrame:
    """Fit an LCL plainly, then under each check that the data allows. A row is one effect under one check.

    The effects are the first fit's `entries` largest, significant ones first. One `survives` if it is
    significant, with one sign, under every check. `frame.attrs["verdict"]` says the outcome in a sentence.
    """
    if entries < 1 or draws < 0:
        raise ContextLogitError(f"analysis.robustness needs entries >= 1 and draws >= 0 (got {entries} and {draws}).")
    model, watched, frames = model or LCL(), None, []
    for check in _checks(data, draws):
        fit, overall = _run(check, model)
        table = fit.coefficients()
        if watched is None:
            ranked = largest_effects(table).sort_values("significant", ascending=False, kind="stable")
            watched = ranked.head(entries)[["of", "on"]]
        effects = watched.merge(table[table["parameter"] == "A"], how="left")
        effects = effects[["of", "on", "estimate", "std_error", "p_holm", "significant"]]
        frames.append(pd.DataFrame([overall]).join(effects, how="right" if len(effects) else "left").assign(**overall))
    frame = pd.concat(frames, ignore_index=True)
    direction = frame["significant"].fillna(False).astype(int) * frame["estimate"].gt(0).map({True: 1, False: -1})
    frame["survives"] = direction.groupby([frame["of"], frame["on"]]).transform("mean").abs() == 1
    frame.attrs["verdict"] = _verdict(frame)
    return frame


def _checks(data: ChoiceDataModule | ChoiceSets, draws: int) -> Iterator[Check]:
    """Lazily, so that one rebuilt network is held at a time."""
    whole = data if isinstance(data, ChoiceSets) else data.choices
    plain = copy.copy(whole)
    plain.controls, plain.control_names = None, []
    clustered = whole.choosers is not None and len(whole.choosers.unique()) > 1
    yield Check(FIRST, plain)
    yield Check(CURVES, plain, curves=True)
    if whole.controls is not None:
        yield Check("with controls", whole)
    if clustered:
        yield Check("with clustered errors", plain, errors="clustered")
    strictest = whole
    if isinstance(data, NetworkDataModule):
        for draw in range(1, draws + 1):
            yield Check(
                f"on intermediary draw {draw}", data.variant(intermediary="uniform", seed=data.seed + draw).choices
            )
        if data.include_chooser:
            strictest = data.variant(include_chooser=False).choices
            yield Check("without the chooser in its set", strictest)
    if clustered or whole.controls is not None:
        yield Check("with all of these at once", strictest, True, "clustered" if clustered else "classical")


def _run(check: Check, template: LCL) -> tuple[Fit, dict[str, object]]:
    model, choices = copy.deepcopy(template), check.choices
    model.change(curves=check.curves, context="linear", smoothing=None)
    solver = solver_for(model.build(choices), None)
    baseline = model.baseline().build_on(model.design)
    refit(baseline, choices, solver)
    refit(model.start_from(baseline), choices, solver)
    fit = fit_at_optimum(model, choices, errors_for(choices, check.errors))
    by_wald = check.errors == "clustered" or has_sampling_weights(choices)
    test = wald_test(fit) if by_wald else likelihood_ratio_test(fit, fit_at_optimum(baseline, choices, "classical"))
    numbers = {key: getattr(test, key, float("nan")) for key in ("statistic", "df", "p_value")}
    converged = fit.converged and baseline.progress.converged
    return fit, {
        "check": check.name,
        "test": "Wald" if by_wald else "likelihood ratio",
        **numbers,
        "converged": converged,
    }


def _verdict(frame: pd.DataFrame) -> str:
    checks = frame.drop_duplicates("check").set_index("check")
    failed, unmade = checks.index[checks["p_value"] >= THRESHOLD], checks.index[checks["p_value"].isna()]
    if FIRST in failed:
        return f"The first fit finds no context effect at p < {THRESHOLD}, so there is nothing to survive."
    overall = f"is lost {' and '.join(failed)}" if len(failed) else "survives every check"
    overall += f", but no test could be made {' or '.join(unmade)}" if len(unmade) else ""
    before, after = checks.loc[[FIRST, CURVES], "statistic"]
    watched = frame.dropna(subset="of").drop_duplicates(["of", "on"])
    names = [f"{entry.of} on {entry.on}" for entry in watched[watched["survives"]].itertuples()]
    kept = (
        f"{len(names)} hold{'s' * (len(names) == 1)} throughout: {first_few(names)}"
        if names
        else "none holds throughout"
    )
    doubt = "" if checks["converged"].all() else " Some of these fits did not converge."
    return (
        f"The evidence for context effects {overall} (curves take its statistic from {before:,.0f} to "
        f"{after:,.0f}); of the largest effects, {kept}.{doubt}"
    )

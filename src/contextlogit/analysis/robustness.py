"""How an LCL's largest effects move as other causes are allowed for: one at a time, and then as `evidence` does."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from contextlogit.analysis.evidence.answer import Evidence, evidence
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

FIRST, CURVES, FLEXIBLE = "as first fitted", "with curves", "in the flexible model"
_ENTRY = ["of", "on", "estimate", "std_error", "p_holm", "significant"]


class Check(NamedTuple):
    name: str
    choices: ChoiceSets
    curves: bool = False
    errors: Errors = "classical"


def robustness(
    data: ChoiceDataModule | ChoiceSets, model: LCL | None = None, entries: int = 5, draws: int = 3
) -> pd.DataFrame:
    """Fit an LCL plainly, then under each check that the data allows. A row is one effect under one check.

    The effects are the first fit's `entries` largest, significant ones first. The last check is the flexible model
    of `evidence`. An effect `survives` if it is significant, with one sign, under all of them.
    `frame.attrs["verdict"]` says the outcome in words, and takes its answer from `evidence`.
    """
    check_counts(entries, draws)
    return refits(
        data, model or LCL(), evidence(data if isinstance(data, ChoiceSets) else data.choices), entries, draws
    )


def check_counts(entries: int, draws: int) -> None:
    if entries < 1 or draws < 0:
        raise ContextLogitError(f"analysis.robustness needs entries >= 1 and draws >= 0 (got {entries} and {draws}).")


def refits(data: ChoiceDataModule | ChoiceSets, model: LCL, found: Evidence, entries: int, draws: int) -> pd.DataFrame:
    """`robustness`, for a caller that has the evidence already."""
    watched, frames = None, []
    for check in _checks(data, draws):
        fit, overall = _run(check, model)
        table = fit.coefficients()
        if watched is None:
            ranked = largest_effects(table).sort_values("significant", ascending=False, kind="stable")
            watched = ranked.head(entries)[["of", "on"]]
        frames.append(_rows(overall, watched, table[table["parameter"] == "A"]))
    whole = data if isinstance(data, ChoiceSets) else data.choices
    numbers = {key: found.tests["mean"][key] for key in ("statistic", "df", "p_value")}
    overall = {"check": FLEXIBLE, "test": "score", **pd.Series(numbers, dtype=float), "converged": True}
    frames.append(_rows(overall, watched, pd.DataFrame(found.entries, columns=_ENTRY).astype(table[_ENTRY].dtypes)))
    frame = pd.concat(frames, ignore_index=True)
    direction = frame["significant"].fillna(False).astype(int) * frame["estimate"].gt(0).map({True: 1, False: -1})
    frame["survives"] = direction.groupby([frame["of"], frame["on"]]).transform("mean").abs() == 1
    frame.attrs["verdict"] = " ".join([_answer(found), *_outcome(frame, found, whole)])
    return frame


def _rows(overall: dict[str, Any], watched: Any, entries: pd.DataFrame) -> pd.DataFrame:
    effects = watched.merge(entries[_ENTRY], how="left")
    return pd.DataFrame([overall]).join(effects, how="right" if len(effects) else "left").assign(**overall)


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
    model.change(curves=check.curves, context="linear", smoothing=None, relations=None)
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


def _answer(found: Evidence) -> str:
    return {
        "yes": "Context effects hold in the flexible model.",
        "weak": "In the flexible model the evidence for context effects is weak.",
        "no": "The flexible model needs no context effect.",
    }.get(found.answer, f"The flexible model cannot tell whether there are context effects. {found.reason}")


def _outcome(frame: pd.DataFrame, found: Evidence, choices: ChoiceSets) -> Iterator[str]:
    checks = frame.drop_duplicates("check").set_index("check").drop(FLEXIBLE)
    failed, unmade = checks.index[checks["p_value"] >= THRESHOLD], checks.index[checks["p_value"].isna()].tolist()
    passed = checks.index[checks["p_value"] < THRESHOLD].drop(FIRST, errors="ignore")
    if FIRST in failed:
        missed = ", but it looks only at set means" * (found.answer == "yes")
        yield f"The paper's test finds none at p < {THRESHOLD}{missed}."
        yield from [f"It does fire {', '.join(passed)}."] * bool(len(passed))
    else:
        fates = [
            f"{fate} {', '.join(names)}" for fate, names in (("still fires", passed), ("is lost", failed)) if len(names)
        ]
        yield from [f"The paper's test {'; it '.join(fates)}."] * bool(fates)
        watched = frame.dropna(subset="of").drop_duplicates(["of", "on"])
        names = [f"{entry.of} on {entry.on}" for entry in watched[watched["survives"]].itertuples()]
        kept = f"{len(names)} hold{'s' * (len(names) == 1)} throughout: {first_few(names)}"
        yield f"Of its largest effects, {kept if names else 'none holds throughout'}."
    unmade += ["with controls"] * (choices.controls is None) + ["with clustered errors"] * (choices.choosers is None)
    if unmade:
        yield f"Not checked, since the data does not allow it: the test {' or '.join(unmade)}."
    if not checks["converged"].all():
        yield "Some of these fits did not converge."

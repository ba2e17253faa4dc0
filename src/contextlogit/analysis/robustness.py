"""How an LCL's largest effects move as other causes are allowed for: one at a time, and then as `evidence` does."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from contextlogit.analysis.evidence.answer import Evidence, evidence
from contextlogit.analysis.variants import has_shared_effects, with_linear_effects
from contextlogit.choices import ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.network import NetworkDataModule
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit, fit_at_optimum
from contextlogit.fitting.significance import THRESHOLD, likelihood_ratio_test, wald_test
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.solvers.solve import refit
from contextlogit.solvers.solvers import solver_for
from contextlogit.units import Errors, Units

FIRST, CURVES, FLEXIBLE = "as first fitted", "with curves", "in the flexible model"
_ENTRY = ["of", "on", "estimate", "std_error", "p_holm", "significant"]


class Check(NamedTuple):
    name: str
    choices: ChoiceSets
    errors: Errors
    curves: bool = False


def robustness(
    data: ChoiceDataModule | ChoiceSets,
    model: ExactModel | None = None,
    entries: int = 5,
    draws: int = 3,
    *,
    errors: Errors = "classical",
    effort: float = 1.0,
) -> pd.DataFrame:
    """Fit an LCL plainly, then under each check that the data allows. A row is one effect under one check.

    The effects are the first fit's `entries` largest, significant ones first. The last check is the flexible model
    of `evidence`, at this `effort`. An effect `survives` if it is significant, with one sign, under all of them.
    `frame.attrs["verdict"]` says the outcome in words, and takes its answer from `evidence`.

    >>> table = cl.robustness(choices[:400], entries=1)
    >>> table["check"].tolist()[:2]
    ['as first fitted', 'with curves']
    """
    check_counts(entries, draws)
    if model is not None and not has_shared_effects(model):
        raise ContextLogitError(f"robustness follows the entries of an LCL's A (got {model.title}).")
    found = evidence(data if isinstance(data, ChoiceSets) else data.choices, effort=effort)
    return refits(data, model or LCL(), found, entries, draws, errors)


def check_counts(entries: int, draws: int) -> None:
    if entries < 1 or draws < 0:
        raise ContextLogitError(f"analysis.robustness needs entries >= 1 and draws >= 0 (got {entries} and {draws}).")


def refits(
    data: ChoiceDataModule | ChoiceSets, model: ExactModel, found: Evidence, entries: int, draws: int, errors: Errors
) -> pd.DataFrame:
    """`robustness`, for a caller that has the evidence already."""
    watched, frames = None, []
    for check in _checks(data, draws, errors):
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


def _checks(data: ChoiceDataModule | ChoiceSets, draws: int, errors: Errors) -> Iterator[Check]:
    """Lazily, so that one rebuilt network is held at a time."""
    whole = data if isinstance(data, ChoiceSets) else data.choices
    plain = copy.copy(whole)
    plain.controls, plain.control_names = None, []
    adds_clusters = errors != "clustered" and _has_clusters(whole)
    yield Check(FIRST, plain, errors)
    yield Check(CURVES, plain, errors, curves=True)
    if whole.controls is not None:
        yield Check("with controls", whole, errors)
    if adds_clusters:
        yield Check("with clustered errors", plain, "clustered")
    strictest = whole
    if isinstance(data, NetworkDataModule):
        for draw in range(1, draws + 1):
            redrawn = data.variant(intermediary="uniform", seed=data.seed + draw).choices
            yield Check(f"on intermediary draw {draw}", redrawn, errors)
        if data.include_chooser:
            strictest = data.variant(include_chooser=False).choices
            yield Check("without the chooser in its set", strictest, errors)
    if adds_clusters or whole.controls is not None or strictest is not whole:
        yield Check("with all of these at once", strictest, "clustered" if adds_clusters else errors, curves=True)


def _has_clusters(choices: ChoiceSets) -> bool:
    ids = choices.choosers if choices.clusters is None else choices.clusters
    return ids is not None and len(ids.unique()) > 1


def _run(check: Check, template: ExactModel) -> tuple[Fit, dict[str, object]]:
    model, choices = with_linear_effects(template, curves=check.curves), check.choices
    solver, errors = solver_for(model.build(choices), None), Units(choices, check.errors).errors
    baseline = model.without_context().build_on(model.design)
    refit(baseline, choices, solver)
    model.start(choices, baseline, lambda each, sets: refit(each, sets))
    refit(model, choices, solver)
    fit = fit_at_optimum(model, choices, errors)
    if errors == "classical":
        name, test = "likelihood ratio", likelihood_ratio_test(fit, fit_at_optimum(baseline, choices, errors))
    else:
        name, test = "Wald", wald_test(fit)  # type: ignore[assignment]
    numbers = {key: getattr(test, key, float("nan")) for key in ("statistic", "df", "p_value")}
    return fit, {
        "check": check.name,
        "test": name,
        **numbers,
        "converged": fit.converged and baseline.progress.converged,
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
        missed = ", but it looks only at set means" if found.answer == "yes" else ""
        yield f"The paper's test finds none at p < {THRESHOLD}{missed}."
        if len(passed):
            yield f"It does fire {', '.join(passed)}."
    else:
        outcomes = (("still fires", passed), ("is lost", failed))
        if fates := [f"{fate} {', '.join(names)}" for fate, names in outcomes if len(names)]:
            yield f"The paper's test {'; it '.join(fates)}."
        watched = frame.dropna(subset="of").drop_duplicates(["of", "on"])
        names = [f"{entry.of} on {entry.on}" for entry in watched[watched["survives"]].itertuples()]
        kept = f"{len(names)} {'holds' if len(names) == 1 else 'hold'} throughout: {first_few(names)}"
        yield f"Of its largest effects, {kept if names else 'none holds throughout'}."
    if choices.controls is None:
        unmade.append("with controls")
    if not _has_clusters(choices):
        unmade.append("with clustered errors")
    if unmade:
        yield f"Not checked, since the data does not allow it: the test {' or '.join(unmade)}."
    if not checks["converged"].all():
        yield "Some of these fits did not converge."

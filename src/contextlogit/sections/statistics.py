"""The fit's statistics, and whether the sets could settle all of it."""

import inspect
import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting import identifiability
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.readable import statistic_cells
from contextlogit.report.grid import Grid
from contextlogit.report.verdict import listed
from contextlogit.report.words import model_title
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.units import Units

_EFFECTS_IN_WORDS, _MOST_TERMS = 5, 200
_KEY = "NLL is the negative log-likelihood. AIC and BIC add a charge for each parameter. Lower is better."
_TRAINING_ONLY = "With full_fit=false, these figures, the coefficients and the saved model are for the training split."
_IN_FULL = {"MNL": "multinomial logit", "LCL": "linear context logit", "DLCL": "decomposed linear context logit"}
_ERRORS = {
    "classical": "Standard errors are classical: they take the choices to be independent, given the model.",
    "robust": "Standard errors are robust: they hold even if the model is wrong, for independent choices.",
    "clustered": "Standard errors are clustered: they allow for the likeness of choices within a cluster.",
    None: "This fit has no standard errors.",
}


class Statistics(Analysis):
    by_default, beside = True, ("baseline", "terms", "largest_effects")

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        summary, baseline, table = fit.summary(), self.study.baseline, fit.coefficients()
        beside = {"baseline": baseline and baseline.summary(), "terms": _terms(fit, table)}
        defaults = {key: each.default for key, each in inspect.signature(type(fit.model)).parameters.items()}
        section = _worded(self.study.result | {"fit": summary, **beside}, defaults)
        section.summary, section.beside = summary, beside | {"largest_effects": _largest(fit, table)}
        section.logged = {"nll_per_choice": fit.nll / Units(choices).answer_weights.sum()}
        if len(entries := table.query("parameter == 'A'")):
            section.logged |= {"A_entries": entries.filter(["of", "on", "estimate", "std_error", "significant"])}
        return section

    @classmethod
    def restored(cls, result: Result) -> Section:
        return _worded(result, defaults={})


def _worded(result: Result, defaults: dict[str, Any]) -> Section:
    fit, rows = result["fit"], [_row(each) for each in (result["fit"], result["baseline"]) if each]
    lines, key = [] if result.get("full_fit", True) else [_TRAINING_ONLY], _KEY
    if starts := fit["starts"]:
        key += f" {starts['reached_best']} of {starts['tried']} starts reached this optimum."
    penalty = ", with a penalty" if fit["settings"].get("l2") or fit["settings"].get("l1") else ""
    spelt_out = f", or {_IN_FULL[model_title(fit)]}," if model_title(fit) in _IN_FULL else ""
    method = [
        f"The {model_title(fit)}{spelt_out} was fitted by maximum likelihood{penalty}. {_ERRORS[fit['errors']]}",
        "McFadden's ρ² is 0 for a model that gives each item of a set the same chance, and 1 for a perfect one.",
        f"The settings were {_settings(result, defaults)}.",
    ]
    return Section(
        "How well does it fit?", lines, shown=[Grid.of(rows, key=key, on_screen=True)], method=method, place="check"
    )


def _row(fit: Result) -> dict[str, str]:
    return {"model": model_title(fit) + ("" if fit["converged"] else " (not converged)"), **statistic_cells(fit)}


def _settings(result: Result, defaults: dict[str, Any]) -> str:
    """As they are typed, and without those that were left alone."""
    fit = result["fit"]
    given = {f"model.{key}": value for key, value in fit["settings"].items() if value and value != defaults.get(key)}
    given = {"model": fit["model"], **given, "solver": fit["solver"], "seed": result["seed"]}
    typed = (json.dumps(value, separators=(",", ":"), ensure_ascii=False).replace('"', "") for value in given.values())
    return listed([f"`{key}={value}`" for key, value in zip(given, typed, strict=True)])


def _largest(fit: Fit, table: pd.DataFrame) -> list[dict[Any, Any]] | None:
    """The largest significant entries of A, or the largest of all where there are no errors to test them by."""
    if not fit.model.is_exact or not (table["parameter"] == "A").any():
        return None
    entries = largest_effects(table)
    entries = entries[entries["significant"].fillna(True)].head(_EFFECTS_IN_WORDS)
    return entries[["of", "on", "estimate", "std_error", "p_holm"]].to_dict("records")


def _terms(fit: Fit, table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The coefficients of relations and products, or all that a model outside the exact family reports."""
    table = table[table["parameter"].isin(["relations", "products"])] if fit.model.is_exact else table.head(_MOST_TERMS)
    return table[["parameter", "on", "of", "estimate", "std_error", "p_value", "status"]].to_dict("records")


class Identifiability(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if (found := identifiability.of_model(fit.model, fit.model.as_fitted(choices))) is None:
            return None
        summary = asdict(found)
        section = self.restored(self.study.result | {"identifiability": summary})
        section.summary = summary
        return section

    @classmethod
    def restored(cls, result: Result) -> Section:
        found, lines = result["identifiability"], []
        # The check is about a full A.
        if found and found["rank"] is not None and not result["fit"]["settings"].get("effects"):
            lines = [f"All {found['needed']} entries of θ and A can be estimated from these sets."]
            if found["rank"] < found["needed"]:
                lines = [
                    f"These sets vary enough to settle only {found['rank']} of the {found['needed']} entries of θ "
                    "and A. The rest are called not identified."
                ]
        return Section("Can it all be estimated?", lines, place="check")

"""The fit's statistics, and whether the sets could settle all of it."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting import identifiability
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit
from contextlogit.report.grid import Grid
from contextlogit.report.words import model_title
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.units import Units

_EFFECTS_IN_WORDS, _MOST_TERMS = 5, 200
_KEY = "NLL is the negative log-likelihood. AIC and BIC add a charge for each parameter. Lower is better."
_TRAINING_ONLY = "With full_fit=false, these figures, the coefficients and the saved model are for the training split."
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
        section = self.restored(self.study.result | {"fit": summary, **beside})
        section.summary, section.beside = summary, beside | {"largest_effects": _largest(fit, table)}
        section.logged = {"nll_per_choice": fit.nll / Units(choices).answer_weights.sum()}
        if len(entries := table.query("parameter == 'A'")):
            section.logged |= {"A_entries": entries.filter(["of", "on", "estimate", "std_error", "significant"])}
        return section

    @classmethod
    def restored(cls, result: Result) -> Section:
        fit, rows = result["fit"], [_row(each) for each in (result["fit"], result["baseline"]) if each]
        penalty = ", with a penalty" if fit["settings"].get("l2") or fit["settings"].get("l1") else ""
        method = [
            f"The {model_title(fit)} was fitted by maximum likelihood{penalty}. {_ERRORS[fit['errors']]}",
            "McFadden's ρ² is 0 for a model that gives each item of a set the same chance, and 1 for a perfect one.",
        ]
        grid, lines = Grid.of(rows, key=_KEY, on_screen=True), [] if result.get("full_fit", True) else [_TRAINING_ONLY]
        return Section("How well does it fit?", lines, shown=[grid], method=method, place="check")


def _row(fit: Result) -> dict[str, str]:
    row = {"model": model_title(fit), "NLL": f"{fit['nll']:,.2f}", "parameters": f"{fit['estimated_parameters']:,.0f}"}
    row |= {"AIC": f"{fit['aic']:,.1f}", "BIC": f"{fit['bic']:,.1f}"}
    if fit["rho_squared"] is not None:
        row["ρ²"] = f"{fit['rho_squared']:.3f}"
    row["iterations"] = f"{fit['iterations']}" if fit["converged"] else f"{fit['iterations']} (not converged)"
    if starts := fit["starts"]:
        row["starts at best"] = f"{starts['reached_best']} of {starts['tried']}"
    return row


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
        if (found := identifiability.of_model(fit.model, choices)) is None:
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
                    "and A. The heatmap shows in grey those that are left open."
                ]
        return Section("Can it all be estimated?", lines, place="check")

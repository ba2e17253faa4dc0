"""The model against the baseline that it contains. For an LCL or a DLCL, this is the paper's test."""

from dataclasses import asdict

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.significance import THRESHOLD, likelihood_ratio_test, wald_test
from contextlogit.report.verdict import p_text
from contextlogit.report.words import model_title
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.units import Units

_NO_ANSWER = (
    "This only compares two fits. Curved utilities and differing tastes set it off too, so it does not say whether "
    "there are context effects."
)
_PAPER = "The paper is Tomlinson and Benson's Learning Interpretable Feature Context Effects in Discrete Choice."


class RatioTest(Analysis):
    by_default, beside = True, ("wald",)

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if (baseline := self.study.baseline) is None or fit.model.baseline() is None or fit.model.has_learnt_prior:
            return None
        units = Units(choices, self.study.keys.errors)
        ratio = asdict(likelihood_ratio_test(fit, baseline)) if units.likelihood_holds else None
        wald = wald_test(fit) if units.errors != "classical" else None
        beside = {"wald": wald and asdict(wald)}
        section = self.restored(self.study.result | {"lrt": ratio} | beside)
        section.summary, section.beside = ratio, beside
        if ratio is None:
            cause = "sampling weights" if units.sampling else "several picks or tied ranks"
            section.notes = [f"With {cause} the likelihood-ratio test does not hold, so none is given."]
        return section

    @classmethod
    def restored(cls, result: Result) -> Section:
        """The likelihood ratio, unless the user's errors or weights say that its assumptions fail."""
        if (test := result["wald"] or result["lrt"]) is None:
            return Section("The paper's test", place="check")
        fit, baseline = result["fit"], model_title(result["baseline"])
        statistic = "Wald statistic" if result["wald"] else "likelihood ratio"
        degrees = "1 degree" if test["df"] == 1 else f"{test['df']:.4g} degrees"
        text = f"{statistic} {test['statistic']:,.1f} on {degrees} of freedom, {p_text(test['p_value'])}."
        if test["caveat"]:
            text += f" It is approximate, because {test['caveat']}."
        if fit.get("exact", True) and fit["parameters"]["A"] is not None and "relations" not in fit["parameters"]:
            lines = [f"{model_title(fit)} against {baseline}: {text}", _NO_ANSWER]
            return Section("The paper's test", lines, method=[_PAPER], place="check")
        outcome = "It does" if test["p_value"] < THRESHOLD else "Perhaps" if test["p_value"] < 0.05 else "Not clearly"
        return Section(f"Does it fit better than the {baseline}?", [f"{outcome}: {text}", _NO_ANSWER], place="check")

"""The shapes of a fit's curves: each feature's utility, and each spline context effect."""

from contextlogit.analysis.shapes import context_curves, utility_curves
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.models.exact import ExactModel
from contextlogit.report.panels import plot_context_curves, plot_utility_curves
from contextlogit.sections.base import Analysis, Section, Sections


def _has(fit: Fit, term: str) -> bool:
    return isinstance(fit.model, ExactModel) and term in fit.model.design.blocks


class UtilityCurves(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if not _has(fit, "curves"):
            return None
        table = utility_curves(fit, fit.model.as_fitted(choices))
        figures = {"curves": plot_utility_curves(table)}
        return Section("How does each feature's utility bend?", tables={"curves": table}, figures=figures, shown=[])


class ContextCurves(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if not _has(fit, "splines"):
            return None
        table = context_curves(fit, fit.model.as_fitted(choices))
        figures = {"splines": plot_context_curves(table)} if len(table) else {}
        return Section("How does each context effect bend?", tables={"splines": table}, figures=figures, shown=[])

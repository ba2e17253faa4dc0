"""The learnt surface of comparisons."""

from contextlogit.analysis.comparisons import comparison_surface
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report.comparisons import plot_comparisons
from contextlogit.report.verdict import with_error
from contextlogit.sections.base import Analysis, Section
from contextlogit.units import is_clear

_CASES = {
    "attraction": "a decoy that is a little worse than it on both features",
    "compromise": "an item that puts it in the middle",
    "similarity": "a near copy of its rival",
}
_CAUTION = (
    "The surface can also take up curved utility and tastes that differ, so it describes an effect and does not prove "
    "one."
)
_METHOD = (
    "The surface is a sum of Gaussian bumps, shrunk towards a flat one. Its standard errors take that smoothing, and "
    "the plain logit's slopes that define lead and lag, as known."
)


class ComparisonSurface(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Section | None:
        if not fit.model.is_exact or "comparisons" not in fit.model.parts():
            return None
        surface, shifts = comparison_surface(fit, choices)
        sentences = [_sentence(*each) for each in shifts.itertuples(index=False)]
        if sentences:
            sentences.insert(0, "Take two rivals that are equally liked, and add a third item. 0.7 doubles the odds.")
        return Section(
            "What is a comparison with a rival worth?",
            [*sentences, _CAUTION],
            tables={"comparisons": surface},
            figures={"comparisons": plot_comparisons(surface)},
            summary={
                name: {"shift": shift, "std_error": error} for name, shift, error in shifts.itertuples(index=False)
            },
            method=[_METHOD],
            shown=[],
        )


def _sentence(relation: str, shift: float, error: float) -> str:
    doubt = "" if is_clear(shift, error) else ", which may be chance"
    size = with_error(abs(shift), error, ".2f")
    return f"{relation.capitalize()}: one {'gains' if shift > 0 else 'loses'} {size} from {_CASES[relation]}{doubt}."

"""For items with two features: the picture of how a third item shifts the odds between two rivals."""

from contextlogit.analysis.third_item import third_item
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report.third_item import plot_third_item
from contextlogit.report.verdict import for_marks
from contextlogit.sections.base import Analysis, Section

_FEWEST_ITEMS, _ROWS_READ = 8, 100_000  # Between a handful of distinct items, the picture is the model's guess.


class ThirdItem(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Section | None:
        if not fit.model.has_context or (shifts := third_item(fit, choices)) is None:
            return None
        if len(choices[:: 1 + choices.items // _ROWS_READ].features.unique(dim=0)) < _FEWEST_ITEMS:
            return None
        figure = plot_third_item(shifts, for_marks(self.study.result))
        return Section("A third item's pull", tables={"third_item": shifts}, figures={"third_item": figure}, shown=[])

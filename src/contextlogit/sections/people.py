"""How people differ, for a model in which each keeps tastes of their own."""

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.tastes import marginal_utilities
from contextlogit.models.exact import ExactModel
from contextlogit.report.grid import Grid
from contextlogit.sections.base import Analysis, Section, Sections
from contextlogit.tables.names import readable_names

_SURE = 0.9
_KEY = "Each row is a feature's coefficient over people, in its own units. Eight in ten lie between the outer two."


class People(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if not isinstance(fit.model, ExactModel) or not fit.model.is_panel:
            return None
        section = Section("How do people differ?", shown=_population(fit.model))
        if choices.choosers is not None:
            tastes = fit.tastes(choices)
            section.tables, section.private, section.sentences = {"tastes": tastes}, ["tastes"], _each_person(tastes)
        return section


def _population(model: ExactModel) -> list[Grid]:
    scales, readable = model.standardisation, readable_names(model.schema)
    medians = marginal_utilities(model, model.vector.detach(), scales.mean[None])[0, 0]
    if (population := model.heterogeneity.population(medians)) is None:
        return []
    rows = []
    for name, slopes in zip(scales.names, population.numpy(), strict=False):
        if np.ptp(slopes) > 0:
            low, middle, high = (f"{value:+.3g}" for value in np.quantile(slopes, [0.1, 0.5, 0.9]))
            row = {"": readable.get(name, name), "lowest tenth": low, "median": middle, "highest tenth": high}
            rows.append(row | {"share above zero": f"{(slopes > 0).mean():.0%}"})
    return [Grid.of(rows, key=_KEY, on_screen=True)] if rows else []


def _each_person(tastes: pd.DataFrame) -> list[str]:
    chances = tastes.filter(regex=r"^component_\d+$")
    if chances.empty:
        return ["tastes.csv estimates each person's own coefficients from their choices."]
    sure = (chances.max(axis=1) > _SURE).mean()
    return [
        f"For {sure:.0%} of the people, their choices make one class more than {_SURE:.0%} likely.",
        "tastes.csv gives each person's chance of being in each class.",
    ]

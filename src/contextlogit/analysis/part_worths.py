"""Part-worths: each level's utility against its attribute's base, and each number's over a typical difference."""

import math
from typing import Any

import pandas as pd

from contextlogit.fitting.coefficients import ESTIMATED
from contextlogit.models.base import ChoiceModel
from contextlogit.tables.features import Feature, features_of
from contextlogit.tables.layout import from_schema
from contextlogit.tables.names import readable_names
from contextlogit.units import is_clear

_COLUMNS = ["component", "attribute", "level", "base", "utility", "low", "high", "clear", "favours"]


def part_worths(model: ChoiceModel, tastes: pd.DataFrame) -> pd.DataFrame:
    """From the tastes' rows of `readable_coefficients`. All the rows' `utility` is on one scale.

    `base` is the level that a row is measured against, and None for a number. `favours` says in words which way
    choices lean.
    """
    scales, readable = model.standardisation, readable_names(model.schema)
    features, bases = _features(model)
    rows = []
    for taste in tastes[(tastes["status"] == ESTIMATED) & tastes["on"].isin(scales.names)].to_dict("records"):
        name, rises = taste["on"], taste["estimate"] > 0
        feature, place = features.get(name, Feature(name)), scales.names.index(name)
        level = feature.label if feature.column is None else feature.category
        if level is not None and (feature.column is None or feature.label is None):
            (attribute, base), step = bases[feature.column], 1.0
            favours = f"{attribute} {level} over {base}" if rises else f"{attribute} {base} over {level}"
        else:
            attribute, base = readable.get(name, name), None
            step = _typical_difference(float(scales.mean[place]), float(scales.scale[place]))
            subject = attribute.replace(", for ", " for ")
            if step is None:
                level, favours, step = "yes against no", subject if rises else f"no {subject}", 1.0
            else:
                level, favours = f"{step:,.6g} more", f"{'higher' if rises else 'lower'} {subject}"
        bar = [taste[key] * step for key in ("estimate", "ci_low", "ci_high")]
        clear = pd.notna(taste["std_error"]) and is_clear(taste["estimate"], taste["std_error"])
        component = -1 if pd.isna(taste["component"]) else taste["component"]
        rows.append((component, attribute, level, base, *bar, clear, favours))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"clear": bool})


def ranges(worths: pd.DataFrame) -> pd.Series:
    """How far apart each attribute's best and worst levels are, the widest first. A base level is at zero."""
    utility = worths.groupby("attribute", sort=False)["utility"]
    return (utility.max().clip(lower=0) - utility.min().clip(upper=0)).sort_values(ascending=False, kind="stable")


def _features(model: ChoiceModel) -> tuple[dict[str, Feature], dict[str | None, tuple[str, Any]]]:
    """Each feature by its name; and for each column with levels, its name and base. The items' labels are None."""
    if not model.schema or "layout" not in model.schema:
        return {}, {}
    layout, coding = from_schema(model.schema)
    features = dict(zip(coding.feature_names, features_of(layout, coding), strict=False))
    bases: dict[str | None, tuple[str, Any]] = {None: (layout.item or "item", coding.base)}
    for column, levels in coding.categories.items():
        bases[column] = column, next(each for each in levels if each != coding.implied.get(column))
    # Choosing nothing is measured against an average item, and a level that has its own feature against nothing.
    plain = [name for name, each in features.items() if each.column is None and each.label == layout.outside]
    plain += [name for name, each in features.items() if each.category and each.category == bases[each.column][1]]
    return {name: each for name, each in features.items() if name not in plain}, bases


def _typical_difference(mean: float, deviation: float) -> float | None:
    """About two standard deviations, which is what a 0/1 feature spans, as a round number. None for such a feature."""
    if 0 < mean < 1 and math.isclose(deviation**2, mean * (1 - mean), rel_tol=0.02):
        return None
    return float(f"{2 * deviation:.1g}")

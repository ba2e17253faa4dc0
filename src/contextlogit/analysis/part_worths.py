"""Part-worths: each level's utility against its attribute's base, and each number's over a typical difference."""

import math
from typing import Any

import pandas as pd

from contextlogit.fitting.coefficients import ESTIMATED, looked_up_constants
from contextlogit.models.base import ChoiceModel
from contextlogit.tables.features import Feature, features_of
from contextlogit.tables.layout import from_schema
from contextlogit.tables.names import readable_names
from contextlogit.units import is_clear

YES = "yes against no"
_COLUMNS = ["name", "component", "attribute", "level", "base", "utility", "low", "high", "clear"]


def part_worths(model: ChoiceModel, tastes: pd.DataFrame) -> pd.DataFrame:
    """From the tastes' rows of `readable_coefficients`. All the rows' `utility` is on one scale.

    `base` is the level that a row is measured against, and None for a number.
    """
    scales, readable = model.standardisation, readable_names(model.schema)
    features, bases = _features(model)
    rows = []
    known = tastes["on"].isin([*scales.names, *features])
    for taste in tastes[known & (tastes["status"] == ESTIMATED)].to_dict("records"):
        name = taste["on"]
        feature = features.get(name, Feature(name))
        level = feature.label if feature.column is None else feature.category
        if level is not None and (feature.column is None or feature.label is None):
            (attribute, base), step = bases[feature.column], 1.0
        else:
            attribute, base, place = readable.get(name, name), None, scales.names.index(name)
            apart = _typical_difference(float(scales.mean[place]), float(scales.scale[place]))
            level, step = (YES, 1.0) if apart is None else (f"{apart:,.6g} more", apart)
        bar = [taste[key] * step for key in ("estimate", "ci_low", "ci_high")]
        clear = pd.notna(taste["std_error"]) and is_clear(taste["estimate"], taste["std_error"])
        component = -1 if pd.isna(taste["component"]) else taste["component"]
        rows.append((name, component, attribute, level, base, *bar, clear))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"clear": bool})


def ranges(worths: pd.DataFrame) -> pd.Series:
    """How far apart each attribute's best and worst levels are, the widest first. A base level is at zero."""
    utility = worths.groupby("attribute", sort=False)["utility"]
    return (utility.max().clip(lower=0) - utility.min().clip(upper=0)).sort_values(ascending=False, kind="stable")


def _features(model: ChoiceModel) -> tuple[dict[str, Feature], dict[str | None, tuple[str, Any]]]:
    """Each feature by its name; and for each column with levels, its name and base. The items' labels are None."""
    features: dict[str, Feature] = {}
    bases: dict[str | None, tuple[str, Any]] = {None: ("item", None)}
    if model.schema and "layout" in model.schema:
        layout, coding = from_schema(model.schema)
        bases[None] = layout.item or "item", coding.base
        for column, levels in coding.categories.items():
            bases[column] = column, next(each for each in levels if each != coding.implied.get(column))
        for name, each in zip(coding.feature_names, features_of(layout, coding), strict=False):
            # Choosing nothing is measured against an average item, and a base with its own feature against nothing.
            is_opt_out = each.column is None and each.label == layout.outside
            if not is_opt_out and not (each.category and each.category == bases[each.column][1]):
                features[name] = each
    for name, (label, base) in looked_up_constants(model).items():
        features[name], bases[None] = Feature(None, label=label), (bases[None][0], base)
    return features, bases


def _typical_difference(mean: float, deviation: float) -> float | None:
    """About two standard deviations, which is what a 0/1 feature spans, as a round number. None for such a feature."""
    if 0 < mean < 1 and math.isclose(deviation**2, mean * (1 - mean), rel_tol=0.02):
        return None
    return float(f"{2 * deviation:.1g}")

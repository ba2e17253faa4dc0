"""The coefficient table: one row a parameter, in standard and in original units."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats

from contextlogit.fitting.separation import separating_columns
from contextlogit.fitting.uncertainty import Uncertainty, delta_method, propagated
from contextlogit.models.base import ChoiceModel
from contextlogit.models.keyed_model import KeyedModel
from contextlogit.models.lookups.constants import Constants
from contextlogit.models.parts import Part
from contextlogit.tables.names import readable_names

LEVEL = 0.05
ESTIMATED, FIXED, LOST, DIVERGES = "estimated", "zero", "not identified", "diverges"
_INFERRED = ("std_error", "ci_low", "ci_high", "p_value")


def coefficient_table(model: ChoiceModel, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Rows follow `model.unpack()`, each part in row-major order. See docs/results.md for the columns."""
    labels, described = model.coefficient_labels(), model.parts()
    parts = [described[each.parameter] for each in labels]
    fields: list[list[Any]] = [[each[field] for each in labels] for field in range(5)]
    parameter, on, of, component, knot = fields
    standard, original = (_estimates(model, parts, uncertainty, original_units) for original_units in (False, True))
    if uncertainty is not None and (unsettled := model.labels_without_errors(uncertainty)):
        rows = [each in unsettled for each in labels]
        for name in _INFERRED:
            standard[name][rows] = original[name][rows] = np.nan
    scale = dict(zip(model.standardisation.names, model.standardisation.scale.tolist(), strict=False))
    unit = np.array([scale.get(each.of or each.on or "", np.nan) for each in labels])
    unit[[not part.is_taste for part in parts]] = np.nan
    readable = coefficient_names(model)
    words = _numbered_if_repeated([part.describe(each, readable) for part, each in zip(parts, labels, strict=True)])
    tested, p_holm = np.isin(parameter, "A") & ~np.isnan(standard["p_value"]), np.full(len(labels), np.nan)
    p_holm[tested] = holm(standard["p_value"][tested])
    status, _ = standard.pop("status"), original.pop("status")
    if culprits := separating_columns(model, uncertainty):
        status = np.where(np.isin(status, [LOST, DIVERGES]), np.where(np.isin(on, culprits), DIVERGES, LOST), status)
    for name in _INFERRED:
        original[name][status == DIVERGES] = np.nan
    return pd.DataFrame(
        {"parameter": parameter, "on": on, "of": of}
        | {"component": pd.array(component, "Int64"), "knot": np.array(knot, float)}
        | standard
        | {"p_holm": p_holm, "significant": pd.arrays.BooleanArray(p_holm < LEVEL, ~tested), "status": status}
        | {f"{name}_original": values for name, values in original.items()}
        | {f"{name}_average_set": standard[name] / unit for name in ("estimate", "std_error")}
        | {"label": words}
    )


def coefficient_names(model: ChoiceModel) -> dict[str, str]:
    """The data's own words for the table's `on` and `of`. Use `.get(name, name)`."""
    constants = {name: f"item: {label} against {base}" for name, (label, base) in looked_up_constants(model).items()}
    return constants | readable_names(model.schema)


def looked_up_constants(model: ChoiceModel) -> dict[str, tuple[str, str]]:
    """The constants that are no columns, by their `on`: each one's label, and the base that it is set against."""
    found: dict[str, tuple[str, str]] = {}
    for lookup in model.item_parameters.lookups if isinstance(model, KeyedModel) else ():
        if isinstance(lookup, Constants):
            base = lookup.names[lookup.base]
            others = (name for name in lookup.names if name != base)
            found |= {str(row.on): (name, base) for row, name in zip(lookup.labels(), others, strict=True)}
    return found


def covariance_table(model: ChoiceModel, uncertainty: Uncertainty, original_units: bool) -> pd.DataFrame:
    """Rows and columns follow the coefficient table. Those of a coefficient that cannot be estimated are NaN."""
    jacobian, lost, diverging = propagated(_flat(model, original_units), model, uncertainty)
    jacobian[lost | diverging] = torch.nan
    names = []
    for part, *places in model.coefficient_labels():
        given = [f"{each:g}" if isinstance(each, float) else str(each) for each in places if each is not None]
        names.append(f"{part}[{', '.join(given)}]" if given else part)
    index = _numbered_if_repeated(names)
    return pd.DataFrame((jacobian @ uncertainty.covariance @ jacobian.T).numpy(), index=index, columns=index)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment, which bounds the chance of any false finding."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1))
    return adjusted.clip(max=1)


def largest_effects(table: pd.DataFrame) -> pd.DataFrame:
    """The entries of A that could be estimated, largest first."""
    entries = table[(table["parameter"] == "A") & (table["status"] == ESTIMATED)]
    return entries.sort_values("estimate", key=abs, ascending=False, kind="stable")


def _numbered_if_repeated(names: list[str]) -> list[str]:
    """As the names of a spline's bends are."""
    repeats = pd.Series(names, dtype=object).groupby(names).cumcount()
    return [f"{name} #{repeat}" if repeat else name for name, repeat in zip(names, repeats, strict=True)]


def _flat(model: ChoiceModel, original_units: bool) -> Callable[[torch.Tensor], torch.Tensor]:
    return lambda vector: torch.cat(
        [vector[:0]] + [part.flatten() for part in model.unpack(vector, original_units=original_units).values()]
    )


def _estimates(
    model: ChoiceModel, parts: list[Part], uncertainty: Uncertainty | None, original_units: bool
) -> dict[str, np.ndarray]:
    estimate, error, lost, diverging = delta_method(_flat(model, original_units), model, uncertainty)
    error[error == 0] = np.nan  # Not a parameter: held at zero by model.effects or the L1 penalty, or a reference.
    reach = stats.norm.isf(LEVEL / 2) * error
    null = np.array([part.null for part in parts], dtype=float)
    least, most = np.array([part.within or (-np.inf, np.inf) for part in parts]).reshape(-1, 2).T
    return {
        "estimate": estimate,
        "std_error": error,
        "ci_low": np.maximum(estimate - reach, least),
        "ci_high": np.minimum(estimate + reach, most),
        "p_value": 2 * stats.norm.sf(np.abs((estimate - null) / error)),
        "status": np.select([lost, diverging, (estimate == 0) & np.isnan(error)], [LOST, DIVERGES, FIXED], ESTIMATED),
    }

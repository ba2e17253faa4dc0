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

LEVEL = 0.05
ESTIMATED, FIXED, LOST, DIVERGES = "estimated", "zero", "not identified", "diverges"


def coefficient_table(model: ChoiceModel, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Rows follow `model.unpack()`, each part in row-major order. See docs/results.md for the columns."""
    labels = model.coefficient_labels()
    fields: list[list[Any]] = [[each[field] for each in labels] for field in range(5)]
    parameter, on, of, component, knot = fields
    standard, original = _estimates(model, uncertainty, False), _estimates(model, uncertainty, True)
    scale = dict(zip(model.standardisation.names, model.standardisation.scale.tolist(), strict=False))
    tastes = ("theta", "B") if model.is_exact else model.feature_slopes
    unit = np.array([scale.get(each.of or each.on or "", np.nan) if each[0] in tastes else np.nan for each in labels])
    for estimates in (standard, original):  # A weight or spread of zero is on the boundary, where Wald's test fails.
        estimates["p_value"][np.isin(parameter, ["pi", "sd", "sd_of_log"] if model.is_panel else "pi")] = np.nan
    tested, p_holm = np.isin(parameter, "A") & ~np.isnan(standard["p_value"]), np.full(len(labels), np.nan)
    p_holm[tested] = holm(standard["p_value"][tested])
    status, _ = standard.pop("status"), original.pop("status")
    if culprits := separating_columns(model, uncertainty):
        status = np.where(np.isin(status, [LOST, DIVERGES]), np.where(np.isin(on, culprits), DIVERGES, LOST), status)
    for name in ("std_error", "ci_low", "ci_high", "p_value"):
        original[name][status == DIVERGES] = np.nan
    return pd.DataFrame(
        {"parameter": parameter, "on": on, "of": of}
        | {"component": pd.array(component, "Int64"), "knot": np.array(knot, float)}
        | standard
        | {"p_holm": p_holm, "significant": pd.arrays.BooleanArray(p_holm < LEVEL, ~tested), "status": status}
        | {f"{name}_original": values for name, values in original.items()}
        | {f"{name}_average_set": standard[name] / unit for name in ("estimate", "std_error")}
    )


def covariance_table(model: ChoiceModel, uncertainty: Uncertainty, original_units: bool) -> pd.DataFrame:
    """Rows and columns follow the coefficient table. Those of a coefficient that cannot be estimated are NaN."""
    jacobian, lost, diverging = propagated(_flat(model, original_units), model, uncertainty)
    jacobian[lost | diverging] = torch.nan
    names = []
    for part, *places in model.coefficient_labels():
        given = [f"{each:g}" if isinstance(each, float) else str(each) for each in places if each is not None]
        names.append(f"{part}[{', '.join(given)}]" if given else part)
    index = pd.Series(names)
    index += (repeat := index.groupby(names).cumcount()).map(" #{}".format).where(repeat > 0, "")  # A spline's bends.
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


def _flat(model: ChoiceModel, original_units: bool) -> Callable[[torch.Tensor], torch.Tensor]:
    return lambda vector: torch.cat(
        [vector[:0]] + [part.flatten() for part in model.unpack(vector, original_units=original_units).values()]
    )


def _estimates(model: ChoiceModel, uncertainty: Uncertainty | None, original_units: bool) -> dict[str, np.ndarray]:
    estimate, error, lost, diverging = delta_method(_flat(model, original_units), model, uncertainty)
    error[error == 0] = np.nan  # Not a parameter: held at zero by model.effects or by the L1 penalty.
    reach = stats.norm.isf(LEVEL / 2) * error
    return {
        "estimate": estimate,
        "std_error": error,
        "ci_low": estimate - reach,
        "ci_high": estimate + reach,
        "p_value": 2 * stats.norm.sf(np.abs(estimate / error)),
        "status": np.select([lost, diverging, (estimate == 0) & np.isnan(error)], [LOST, DIVERGES, FIXED], ESTIMATED),
    }

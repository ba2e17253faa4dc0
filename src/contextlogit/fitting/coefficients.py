"""The coefficient table: one row a parameter, in standard and in original units."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
from scipy import stats

from contextlogit.fitting.uncertainty import Uncertainty, delta_method
from contextlogit.models.base import ChoiceModel

LEVEL = 0.05
ESTIMATED, FIXED, LOST, DIVERGES = "estimated", "zero", "not identified", "diverges"


def coefficient_table(model: ChoiceModel, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Rows follow `model.unpack()`, each part in row-major order. See docs/results.md for the columns."""
    labels = [(part, *label) for part in model.unpack() for label in _labels(model, part)]
    parameter, on, of, component, knot = map(list, zip(*labels, strict=True))
    standard, original = _estimates(model, uncertainty, False), _estimates(model, uncertainty, True)
    for estimates in (standard, original):  # A weight of zero is on the boundary, where Wald's test fails.
        estimates["p_value"][np.equal(parameter, "pi")] = np.nan
    tested, p_holm = np.equal(parameter, "A") & ~np.isnan(standard["p_value"]), np.full(len(labels), np.nan)
    p_holm[tested] = holm(standard["p_value"][tested])
    status, _ = standard.pop("status"), original.pop("status")
    return pd.DataFrame(
        {"parameter": parameter, "on": on, "of": of}
        | {"component": pd.array(component, "Int64"), "knot": np.array(knot, float)}
        | standard
        | {"p_holm": p_holm, "significant": pd.arrays.BooleanArray(p_holm < LEVEL, ~tested), "status": status}
        | {f"{name}_original": values for name, values in original.items()}
    )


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


def _estimates(model: ChoiceModel, uncertainty: Uncertainty | None, original_units: bool) -> dict[str, np.ndarray]:
    def flat(vector: torch.Tensor) -> torch.Tensor:
        return torch.cat([part.flatten() for part in model.unpack(vector, original_units=original_units).values()])

    estimate, error, lost, diverging = delta_method(flat, model, uncertainty)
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


def _labels(model: ChoiceModel, part: str) -> Iterator[tuple[str | None, str | None, int | None, float | None]]:
    """Each entry's `on`, `of`, component and knot."""
    design = model.design
    names, components = design.names, range(model.layout.components) if model.is_mixture else [None]
    if part == "curves":
        hinges = zip(design.hinge_features.tolist(), design.hinge_knots.tolist(), strict=True)
        return ((names[feature], None, None, knot) for feature, knot in hinges)
    if part == "A":
        return ((on, of, k if model.is_mixture else None, None) for on in names for k, of in enumerate(names))
    acting = {"controls": design.control_names, "splines": [names[q] for q in design.spline_features]}
    return itertools.product([None] if part == "pi" else names, acting.get(part, [None]), components, [None])

"""The facts of a fit: what is noted when it is made, and how it stands in `result.json`."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import FIXED
from contextlogit.fitting.offers.misfit import Misfit
from contextlogit.fitting.readable import coefficient_cells, readable_coefficients, statistic_cells
from contextlogit.fitting.standings import popularity_of
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of
from contextlogit.units import Errors, Units

# Of a model whose parameters were given, not fitted.
NO_FACTS = dict.fromkeys(["nll", "observations"], math.nan) | dict.fromkeys(["null_nll", "errors", "solver", "starts"])
NO_FACTS |= {"estimated_parameters": 0.0, "sampling_weights": False}
_NOT_SHOWN = ("warnings", "observations", "likelihood_holds", "popularity", "misfit")


def facts_of(model: ChoiceModel, choices: ChoiceSets, errors: Errors, known: Uncertainty | None) -> dict[str, Any]:
    """Plain values, which are saved with the model."""
    weights, units = choices.set_weights(), Units(choices, errors, model.is_panel)
    size = structure_of(model).free_parameters
    misfit = Misfit.learn(model, units, known.parameters) if known else None
    return {
        "nll": model.nll(choices),
        "null_nll": float(weights @ _open_items(choices).log()),
        "observations": units.observations,
        "estimated_parameters": known.parameters if known else float(size),
        "sampling_weights": units.sampling,
        "errors": units.errors if known else None,
        "warnings": [],
        "likelihood_holds": units.likelihood_holds,
        "popularity": popularity_of(choices),
        "misfit": misfit and asdict(misfit),
    }


def _open_items(choices: ChoiceSets) -> torch.Tensor:
    """(n,) how many items each pick was made from."""
    sizes = choices.sizes.double()
    if choices.excluded is None:
        return sizes
    excluded = choices.excluded[choices.stored_rows()].double()
    return sizes.index_add(0, torch.repeat_interleave(choices.sizes), -excluded)


def summary_of(model: ChoiceModel, facts: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """See `Fit.summary`. `table` is the coefficient table."""
    count, nll = facts["estimated_parameters"], facts["nll"]
    return {key: value for key, value in facts.items() if key not in _NOT_SHOWN} | {
        "converged": model.progress.converged,
        "iterations": len(model.progress.losses),
        "aic": 2 * (nll + count),
        "bic": 2 * nll + count * math.log(facts["observations"]),
        "rho_squared": 1 - nll / facts["null_nll"] if facts["null_nll"] else None,
        **_in_units(model, table, ""),
        "original_units": _in_units(model, table, "_original"),
        "average_set": _in_units(model, table, "_average_set"),
        "exact": model.is_exact,
    }


def as_text(title: str, summary: dict[str, Any], table: pd.DataFrame, warnings: list[str]) -> str:
    """What a `Fit` prints: its statistics, its coefficients and its warnings."""
    statistics = ", ".join(f"{name} {text}" for name, text in statistic_cells(summary).items())
    lines = [f"{title[:1].upper()}{title[1:]}: {statistics or 'given parameters'}"]
    if len(rows := readable_coefficients(table[table["status"] != FIXED])):
        lines.append(coefficient_cells(rows).fillna("").set_index("").rename_axis(None).to_string(max_rows=60))
    if rows["standardised"].any():
        lines.append("Coefficients are for standardised features.")
    return "\n".join([*lines, *(f"Note: {each}" for each in warnings)])


def _in_units(model: ChoiceModel, table: pd.DataFrame, suffix: str) -> dict[str, Any]:
    shapes = {part: values.shape for part, values in model.unpack().items()}

    def nested(column: str) -> dict[str, Any]:
        values = table[column + suffix].astype(object).where(table[column + suffix].notna(), None)
        parts = {part: values[table["parameter"] == part].to_numpy().reshape(shapes[part]) for part in shapes}
        if suffix == "_average_set":
            return {part: array.tolist() for part, array in parts.items() if np.not_equal(array, None).any()}  # type: ignore[call-overload]
        return {"theta": None, "A": None} | {part: array.tolist() for part, array in parts.items()}

    return {"parameters": nested("estimate"), "standard_errors": nested("std_error")}

"""The facts of a fit: what is noted when it is made, and how it stands in `result.json`."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import ESTIMATED, FIXED
from contextlogit.fitting.offers.misfit import Misfit
from contextlogit.fitting.readable import readable_coefficients
from contextlogit.fitting.standings import popularity_of
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of
from contextlogit.units import Errors, Units

# Of a model whose parameters were given, not fitted.
NO_FACTS = dict.fromkeys(["nll", "observations"], math.nan) | dict.fromkeys(["null_nll", "errors", "solver", "starts"])
NO_FACTS |= {"estimated_parameters": 0.0, "sampling_weights": False}
_NOT_SHOWN = ("warnings", "observations", "likelihood_holds", "popularity", "misfit")
_HEADINGS = {"estimate": "estimate", "std_error": "error", "ci_low": "95% from", "ci_high": "to", "p_value": "p"}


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


def overview(model: ChoiceModel, facts: dict[str, Any], table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """What a `Fit` prints: a line about it, and its coefficients as text, in the data's own words and units."""
    title, rows = model.title[:1].upper() + model.title[1:], readable_coefficients(table)
    if math.isnan(facts["nll"]):
        title += " with given parameters"
    else:
        title += f" on {facts['observations']:,.0f} choices: NLL {facts['nll']:,.2f}"
        title += f", {facts['errors']} errors" if facts["errors"] else ", no standard errors"
        title += "" if model.progress.converged else ", not converged"
    rows = rows[rows["status"] != FIXED]
    shown = pd.DataFrame(index=rows["label"].to_numpy())
    for column, name in _HEADINGS.items():
        if rows[column].notna().any():
            shown[name] = ["" if pd.isna(each) else f"{each:.{2 if name == 'p' else 4}g}" for each in rows[column]]
    remarks = rows["status"].where(rows["status"] != ESTIMATED, np.where(rows["standardised"], "standardised", ""))
    return title, shown.assign(remark=remarks.to_numpy()) if remarks.any() else shown


def _in_units(model: ChoiceModel, table: pd.DataFrame, suffix: str) -> dict[str, Any]:
    shapes = {part: values.shape for part, values in model.unpack().items()}

    def nested(column: str) -> dict[str, Any]:
        values = table[column + suffix].astype(object).where(table[column + suffix].notna(), None)
        parts = {part: values[table["parameter"] == part].to_numpy().reshape(shapes[part]) for part in shapes}
        if suffix == "_average_set":
            return {part: array.tolist() for part, array in parts.items() if np.not_equal(array, None).any()}  # type: ignore[call-overload]
        return {"theta": None, "A": None} | {part: array.tolist() for part, array in parts.items()}

    return {"parameters": nested("estimate"), "standard_errors": nested("std_error")}

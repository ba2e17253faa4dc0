"""Words and marks that every part of a report takes from the evidence, so that none contradicts it."""

from typing import Any

import pandas as pd

from contextlogit.units import is_clear

Result = dict[str, Any]

QUESTION = "Are there context effects?"


def p_text(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def with_error(estimate: float, error: float | None, form: str = "+.2f") -> str:
    return format(estimate, form) + ("" if error is None else f" ± {error:{form.removeprefix('+')}}")


def listed(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"


def counts(feature: str, change: float, result: Result, shown_as: str | None = None) -> str:
    """What it means that a coefficient changes so. A rise makes something disliked, such as price, matter less."""
    fit, place = result["fit"], result["data"]["features"].index(feature)
    theta, errors = fit["parameters"].get("theta"), (fit.get("standard_errors") or {}).get("theta")
    straight = fit.get("exact", True) and "curves" not in fit["parameters"]
    if straight and theta and errors and theta[place] < 0 and is_clear(theta[place], errors[place]):
        return f"{shown_as or feature} counts against an item {'less' if change > 0 else 'more'}"
    return f"{shown_as or feature} counts for {'more' if change > 0 else 'less'}"


def for_marks(result: Result) -> Result | None:
    """The evidence that decides which entries of A are marked. Among all of a network's nodes, none is."""
    return {"answer": "cannot tell", "entries": []} if result["data"].get("everyone") else result.get("evidence")


def holding(coefficients: pd.DataFrame, evidence: Any) -> list[bool]:
    """For each row, whether it is an entry of A that the flexible model also finds, with the same sign."""
    signs = {(each["on"], each["of"]): each["estimate"] for each in evidence["entries"] if each["significant"]}
    return [
        row["parameter"] == "A" and row["estimate"] * signs.get((row["on"], row["of"]), 0) > 0
        for row in coefficients.to_dict("records")
    ]

"""The coefficient table for a reader: in the data's own words and units."""

import pandas as pd

from contextlogit.fitting.coefficients import ESTIMATED

_FIGURES = ["estimate", "std_error", "ci_low", "ci_high"]
_KEPT = ["parameter", "label", "on", "of", "component", "knot", "p_holm", "significant", "status"]


def readable_coefficients(table: pd.DataFrame) -> pd.DataFrame:
    """From `Fit.coefficients`, with one `estimate`, `std_error`, `ci_low`, `ci_high` and `p_value` to a row.

    They are in the features' own units, and a taste is that of the average set. Where a model does not say how a
    parameter converts, it stays as it was fitted, and `standardised` is true.
    """
    original = table[[f"{name}_original" for name in [*_FIGURES, "p_value"]]].set_axis([*_FIGURES, "p_value"], axis=1)
    unknown = original["estimate"].isna() & (table["status"] == ESTIMATED)
    is_taste = table["estimate_average_set"].notna()
    per_unit = (table["estimate_average_set"] / table["estimate"]).where(is_taste).fillna(1)
    fitted = table[_FIGURES].mul(per_unit, axis=0).assign(p_value=table["p_value"])
    figures = original.mask(is_taste | unknown, fitted, axis=0)
    return pd.concat([table[_KEPT], figures], axis=1).assign(standardised=unknown & ~is_taste)

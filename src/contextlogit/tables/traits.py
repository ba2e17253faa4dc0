"""Features that are a fact about the chooser in disguise. The set mean of `income_car` is only the income."""

import numpy as np
import torch

from contextlogit.tables import features
from contextlogit.tables.features import Variable
from contextlogit.tables.layout import Coding

_FIRST_SETS = 200  # Most columns are ruled out by these.
_MOST_LABELS = 50  # With more, a sparse feature may keep to a few labels by chance.


def find_traits(variables: dict[str, Variable], items: np.ndarray | None, ptr: np.ndarray) -> dict[str, Variable]:
    """Each set's value of the columns that have one value in a set, or one for certain labels and else 0."""
    few = items is not None and items.max() < _MOST_LABELS
    traits = {}
    for column, variable in variables.items():
        labels = items if few and variable.categories is None else None
        if _per_set(variable.values, labels, ptr[: _FIRST_SETS + 1]) is not None:
            values = _per_set(variable.values, labels, ptr)
            if values is not None and np.ptp(values) > 0:
                traits[column] = Variable(values, variable.categories)
    return traits


def trait_table(traits: dict[str, Variable], coding: Coding) -> tuple[torch.Tensor, list[str]]:
    """(sets, t) values, with indicators for text, and their names."""
    terms = [term for column in traits for term in features.column_features(column, coding)]
    values = np.column_stack(list(features.feature_values(terms, dict(traits), None, [])))
    return torch.from_numpy(values.astype(float)), features.unique_names(terms)


def _per_set(values: np.ndarray, items: np.ndarray | None, ptr: np.ndarray) -> np.ndarray | None:
    values = values[: ptr[-1]].astype(float)
    if items is not None and values.any():
        items = items[: ptr[-1]]
        values[~np.isin(items, items[values != 0])] = np.nan
    low, high = (extreme.reduceat(values, ptr[:-1]) for extreme in (np.fmin, np.fmax))
    if (low < high).any():
        return None
    return np.where(np.isnan(low), np.nanmedian(low), low)  # A set without those labels does not show its value.

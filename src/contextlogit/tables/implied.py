"""A category that another feature implies, as when every attribute is "level 0" on the option to choose nothing.

Its indicator would repeat that feature, and leave the whole column without standard errors.
"""

import numpy as np

from contextlogit.tables.features import Variable
from contextlogit.tables.layout import Layout


def implied_categories(
    layout: Layout, variables: dict[str, Variable], items: np.ndarray | None, labels: list[str]
) -> dict[str, tuple[str, str]]:
    """For each column that has just one: the category, and what implies it."""
    plain = [name for name in layout.features if name not in (*layout.by_item, *layout.controls)]
    columns = [name for name in plain if len(variables[name].categories or ()) > 2]
    if not columns:
        return {}
    # Each holds the rows' codes, and a name for each code that a coefficient stands for.
    markers: list[tuple[np.ndarray, dict[int, str]]] = []
    for name in plain:
        values = variables[name].values
        if variables[name].categories is None and ((values == 0) | (values == 1)).all():
            markers += [(values.astype(np.int8), {1: name, 0: f"{name} = 0"})]
    if layout.constants and items is not None:
        markers.append((items, {code: f"the label {label!r}" for code, label in enumerate(labels)}))
    implied = {}
    for column in columns:
        codes, categories = variables[column].values, variables[column].categories or []
        twins = {code: twin for others, names in markers[::-1] for code, twin in _twins(codes, others, names)}
        if len(twins) == 1:
            ((code, twin),) = twins.items()
            implied[column] = categories[code], twin
        markers.append((codes, {code: f"{column} = {each!r}" for code, each in enumerate(categories)}))
    return implied


def _twins(codes: np.ndarray, others: np.ndarray, names: dict[int, str]) -> list[tuple[int, str]]:
    """The codes whose rows are exactly those of a code in `others`, with that one's name."""
    counts, other_counts = np.bincount(codes), np.bincount(others)
    partner = np.zeros(len(counts), dtype=int)
    partner[codes] = others
    return [
        (int(code), names[partner[code]])
        for code in np.flatnonzero(counts == other_counts[partner])
        if (others[codes == code] == partner[code]).all()
    ]

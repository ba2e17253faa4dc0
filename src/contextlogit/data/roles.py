"""What each feature stands for: an attribute of the item, its label, a trait of the chooser, or no item at all."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.tables.layout import from_schema

PATHS = "log_paths"
_DIRECTIONS = {"higher": 1, "lower": -1, "neither": 0}


@dataclass
class Roles:
    """Places among the features."""

    attributes: dict[str, list[int]] = field(default_factory=dict)  # Several, if `data.by_item` split the column.
    categories: dict[str, list[int]] = field(default_factory=dict)  # A text column's indicators; attributes too.
    constants: list[int] = field(default_factory=list)
    outside: int | None = None
    paths: int | None = None
    labelled: bool = False  # Some coefficient depends on the item's label.

    def merged(self, features: np.ndarray) -> np.ndarray:
        """(attributes, rows) what items are compared on, from (d, rows) features in their own units."""
        merged = [features[places].sum(0) for places in self.attributes.values()]
        return np.reshape(merged, (len(merged), features.shape[1]))


def roles_of(choices: ChoiceSets) -> Roles:
    """Without a table's schema no feature is known to be a constant. A chooser's trait has no role here."""
    from contextlogit.tables.features import Feature, features_of  # It imports pandas.

    roles, terms = Roles(), {}
    if choices.origin.schema is not None and "layout" in choices.origin.schema:
        layout, coding = from_schema(choices.origin.schema)
        terms = dict(zip(coding.feature_names, features_of(layout, coding), strict=False))
        roles.labelled = bool(coding.labels)
    for place, name in enumerate(choices.names):
        term = terms.get(name, Feature(name))
        if name == choices.origin.outside:
            roles.outside = place
        elif name == PATHS:
            roles.paths = place
        elif term.column is None:
            roles.constants.append(place)
        elif name not in choices.origin.traits:
            roles.attributes.setdefault(term._replace(label=None).name if term.label else name, []).append(place)
            if term.category is not None and term.label is None:
                roles.categories.setdefault(term.column, []).append(place)
    return roles


def stated_directions(better: Mapping[str, str] | None, roles: Roles) -> dict[str, int]:
    """1 for each attribute of which more is said to be better, -1 for less, and 0 for neither."""
    for name, direction in (better or {}).items():
        if name not in roles.attributes:
            raise ContextLogitError(f"better names {name!r}, which is no attribute. {suggest(name, roles.attributes)}")
        if direction not in _DIRECTIONS:
            raise ContextLogitError(f"better.{name} must be higher, lower or neither (got {direction!r}).")
    return {name: _DIRECTIONS[direction] for name, direction in (better or {}).items()}


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of each row of `values`. A constant's deviation is given as 1."""
    mean = values @ weights / weights.sum()
    deviation = np.sqrt((values - mean[:, None]) ** 2 @ weights / weights.sum())
    return mean, np.where(deviation > 1e-12 * np.abs(mean), deviation, 1)

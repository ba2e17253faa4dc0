"""What each feature stands for: an attribute of the item, its label, a trait of the chooser, or no item at all."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.dense_logit import Outcomes, fit_logit
from contextlogit.tables.layout import from_schema

PATHS = "log_paths"
_MOST_VALUES = 4_000_000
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


def preferred_directions(choices: ChoiceSets) -> list[int]:
    """For each attribute: what `Origin.better` states, or else the sign of its coefficient in an MNL."""
    roles, sample = roles_of(choices), _spaced(choices)
    sizes, weights, known = sample.sizes.numpy(), sample.set_weights().numpy(), sample.known_utility()
    offsets = np.zeros(sample.items) if known is None else known[sample.stored_rows()].numpy()
    outcomes = Outcomes(sizes, (sample.ptr[:-1] + sample.chosen).numpy(), weights / weights.mean(), offsets)
    features = sample.features.T.double().numpy()
    if sample.signs is not None:
        features = features * sample.signs.numpy().repeat(sizes)
    columns, scale = outcomes.scaled(features / np.maximum(features.std(1), 1e-300)[:, None])
    slopes = fit_logit(outcomes, columns, np.full(len(scale), 0.01)).coefficients / scale
    stated = stated_directions(choices.origin.better, roles)
    return [stated.get(name, int(np.sign(slopes[places].sum()))) for name, places in roles.attributes.items()]


def attribute_deviations(choices: ChoiceSets) -> list[float]:
    """Over the items, without the option to choose nothing. A constant's is given as 1."""
    roles, sample = roles_of(choices), _spaced(choices)
    features, weights = sample.features.T.double().numpy(), sample.set_weights().repeat_interleave(sample.sizes).numpy()
    weights = weights if roles.outside is None else weights * (features[roles.outside] == 0)
    return moments(roles.merged(features), weights)[1].tolist()


def moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of each row of `values`. A constant's deviation is given as 1."""
    mean = values @ weights / weights.sum()
    deviation = np.sqrt((values - mean[:, None]) ** 2 @ weights / weights.sum())
    return mean, np.where(deviation > 1e-12 * np.abs(mean), deviation, 1)


def _spaced(choices: ChoiceSets) -> ChoiceSets:
    """Enough of the sets, evenly spaced, for a sign or a scale."""
    choices = choices[choices.set_weights() > 0]
    return choices[:: 1 + choices.items * len(choices.names) // _MOST_VALUES].to("cpu")

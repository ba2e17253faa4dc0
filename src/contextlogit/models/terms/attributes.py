"""What items are compared on: not constants, a chooser's traits, or the option to choose nothing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.dense_logit import Outcomes, fit_logit
from contextlogit.kernels.relations import Yardstick
from contextlogit.models.terms.term import Term

_MOST_VALUES = 4_000_000  # Enough for a slope or a scale.
_RIDGE, _NOMINAL_CHOICES = 0.01, 5000  # Weights are scaled to one sum, so that counts give what single choices do.


@dataclass(kw_only=True)
class ComparingTerm(Term):
    """A term that compares each item with the others in its set. The fields after `outside` are a Yardstick's.

    The levels of a category are one attribute, their utility, so that it does not matter which level is the base.
    """

    is_context = True
    attributes: list[list[int]]  # The features that add up to each.
    multipliers: list[list[float]] | None = None  # Theirs, in that sum. None, as in older checkpoints, is all ones.
    outside: int | None
    deviations: list[float]
    better: list[int]
    centres: list[float] = field(default_factory=list)
    slopes: list[float] = field(default_factory=list)
    log_ranges: list[float] = field(default_factory=list)

    @classmethod
    def measured(cls, choices: ChoiceSets) -> dict[str, Any]:
        """The fields, from the training sets."""
        if choices.means is not None or choices.offsets is not None:
            raise ContextLogitError(
                f"model.{cls.keys[0].name} compares every item of a set, and these sets are samples. "
                "Leave it out, or use data.sample=all."
            )
        roles, sample = roles_of(choices), _spaced(choices)
        slopes, stated = plain_slopes(sample), stated_directions(choices.origin.better, roles)
        categories = [
            places
            for places in roles.categories.values()
            if len(places) > 1 and not any(choices.names[place] in stated for place in places)
        ]
        levels = {place for places in categories for place in places}
        single = {name: places for name, places in roles.attributes.items() if places[0] not in levels}
        attributes = [*single.values(), *categories]
        multipliers = [[1.0] * len(places) for places in single.values()] + [slopes[at].tolist() for at in categories]
        own = np.array([slopes[places].mean() for places in single.values()] + [1.0] * len(categories))
        better = [stated.get(name, np.sign(slope)) for name, slope in zip(single, own, strict=False)]
        features = sample.features.T.numpy()
        yardstick = Yardstick.learn(
            _combined(features, attributes, multipliers),
            sample.sizes.numpy(),
            sample.set_weights().numpy(),
            own,
            better + [1] * len(categories),
            None if roles.outside is None else features[roles.outside] == 0,
        )
        return {"attributes": attributes, "multipliers": multipliers, "outside": roles.outside, **vars(yardstick)}

    @classmethod
    def require_sets(cls, choices: ChoiceSets, what: str, fewest: int, most: float) -> None:
        """Refuse data with nothing to compare."""
        roles = roles_of(choices)
        sizes = choices.sizes - int(roles.outside is not None)
        if not roles.attributes or not ((sizes >= fewest) & (sizes <= most)).any():
            span = f"{fewest} or more" if most == np.inf else f"{fewest} to {most}"
            raise ContextLogitError(
                f"{what} compares the features of items in sets of {span}, and this data has none. Leave it out."
            )

    def inputs(self, sets: ChoiceSets) -> tuple[np.ndarray, np.ndarray, Yardstick, np.ndarray | None]:
        """The first arguments of `relation_columns`, for sets whose rows are all of `sets.columns`."""
        features, centres = sets.columns.cpu().numpy(), self.centres or [0.0] * len(self.attributes)
        yardstick = Yardstick(centres, self.deviations, self.better, self.slopes, self.log_ranges)
        compared = None if self.outside is None else features[self.outside] == 0
        return _combined(features, self.attributes, self.multipliers), sets.sizes.cpu().numpy(), yardstick, compared


def _combined(features: np.ndarray, attributes: list[list[int]], multipliers: list[list[float]] | None) -> np.ndarray:
    """(attributes, rows) from (d, rows)."""
    values = np.zeros((len(attributes), features.shape[1]))
    for k, places in enumerate(attributes):
        for place, multiplier in zip(places, multipliers[k] if multipliers else [1] * len(places), strict=True):
            values[k] += multiplier * features[place].astype(float, copy=False)
    return values


def plain_slopes(choices: ChoiceSets) -> np.ndarray:
    """(d,) the coefficients of an MNL, in the features' own units. The opt-out's is against the average item."""
    sample = _spaced(choices)
    weights, known, features = sample.set_weights().numpy(), sample.known_utility(), sample.features.T.double().numpy()
    offsets = np.zeros(sample.items) if known is None else known[sample.stored_rows()].double().numpy()
    sizes, chosen = sample.sizes.numpy(), (sample.ptr[:-1] + sample.chosen).numpy()
    outcomes = Outcomes(sizes, chosen, weights * _NOMINAL_CHOICES / weights.sum(), offsets)
    if (outside := roles_of(choices).outside) is not None and (inside := features[outside] == 0).any():
        # Far from zero, a feature would all but repeat the opt-out's constant, and the ridge would confuse the two.
        features = features - np.outer(features[:, inside].mean(1), inside)
    deviations = np.maximum(features.std(1), 1e-300)
    signs = 1 if sample.signs is None else sample.signs.numpy().repeat(sizes)
    columns, scale = outcomes.scaled(features / deviations[:, None] * signs)
    return fit_logit(outcomes, columns, np.full(len(scale), _RIDGE)).coefficients / scale / deviations


def _spaced(choices: ChoiceSets) -> ChoiceSets:
    """Enough of the sets, evenly spaced."""
    choices = choices[choices.set_weights() > 0]
    return choices[:: 1 + choices.items * len(choices.names) // _MOST_VALUES].to("cpu")

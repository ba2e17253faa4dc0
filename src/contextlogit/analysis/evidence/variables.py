"""What the tests know of each item and each set, on scales learnt from a first sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from contextlogit.analysis.evidence.sample import Rows, Sample
from contextlogit.data.roles import PATHS, moments, roles_of
from contextlogit.kernels.dense_logit import fit_logit
from contextlogit.models.standardisation import set_means

# A column of labels or categories with more values than this gets a constant for each, and no other term.
MOST_LEVELS = 12
LABEL = "the item's label"


@dataclass
class Variable:
    """Something that differs between a set's items."""

    name: str
    feature: int | None  # Its place among the features, if it is one.
    values: np.ndarray  # On the first sample, standardised.
    levels_of: str | None = None  # Indicators of one column, of which an item has at most one.

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values)

    @property
    def subject(self) -> str:
        return self.levels_of or self.name

    @property
    def binary(self) -> bool:
        return len(self.distinct) <= 2


class Variables:
    """`own` are the item's variables: its features, the levels that they leave out, and log k in a network.

    Attributes:
        rich: the places in `own` of those that may bend, interact, and count for more with some choosers.
        context: the features whose set means may be context.
        facts: by kind and name, (n,) standardised facts about each of the source's sets or its chooser.
        means: (n, context) the standardised means of each of the source's sets.
    """

    def __init__(self, first: Sample, by_label: bool = False) -> None:
        self.source, self.choices = first.source, first.source.choices
        self.roles = roles = roles_of(self.choices)
        roles.labelled |= by_label
        features, rows, outcomes = self.source.features(first.rows), first.rows, first.outcomes
        self._first_outcomes = outcomes
        self.shares = outcomes.row_weights / outcomes.row_weights.sum()
        self._varies = (features != features[:, rows.starts[rows.index]]).any(1)
        roles.attributes = {name: places for name, places in roles.attributes.items() if self._varies[places].any()}
        self._levels = {name: places for name, places in roles.categories.items() if len(places) > 1}
        self._levels |= {LABEL: roles.constants} if roles.constants else {}
        self.many_levels = [name for name, places in self._levels.items() if len(places) >= MOST_LEVELS]
        self._labels = self.label_codes() if roles.labelled and not roles.constants else []

        raw = self._raw(rows)
        self._centre, self._scale = moments(np.array([values for *_, values in raw]), self.shares)
        self.own = [
            Variable(name, feature, values, levels_of)
            for (name, feature, levels_of, _), values in zip(raw, self.of(rows), strict=True)
        ]
        traits = self.choices.origin.traits
        self.rich = [
            place
            for place, each in enumerate(self.own)
            if each.levels_of not in self.many_levels
            and (each.feature is None or (self._varies[each.feature] and each.name not in traits))
        ]
        self.context = [
            f for f in self.rich if self.own[f].feature is not None and f not in (roles.outside, roles.paths)
        ]
        self.attribute_scale = moments(roles.merged(features), self.shares * self.inside(features))[1]

    def label_codes(self) -> list[int]:
        """Those in use, if they are few."""
        labels = self.choices.labels
        if labels is None or labels.item_codes is None:
            return []
        codes = sorted(pd.unique(labels.item_codes).tolist())  # numpy would copy them all.
        return codes if len(codes) <= MOST_LEVELS else []

    def _raw(self, rows: Rows) -> list[tuple[str, int | None, str | None, np.ndarray]]:
        features, choices = self.source.features(rows), self.choices
        column_of = {place: name for name, places in self._levels.items() for place in places}
        raw: list[tuple[str, int | None, str | None, np.ndarray]]
        raw = [(name, place, column_of.get(place), features[place]) for place, name in enumerate(choices.names)]
        for name, places in self._levels.items():
            if len(places) > 1:
                raw.append((name, None, name, self.inside(features) - features[places].sum(0)))
        for code in self._labels:
            raw.append((LABEL, None, LABEL, choices.labels.item_codes[rows.stored] == code))  # type: ignore[union-attr,index]
        if choices.paths is not None and self.roles.paths is None:
            raw.append((PATHS, None, None, np.log(choices.paths.numpy()[rows.stored].clip(min=1), dtype=float)))
        return raw

    def of(self, rows: Rows) -> np.ndarray:
        """(own, rows) standardised."""
        return (np.array([values for *_, values in self._raw(rows)]) - self._centre[:, None]) / self._scale[:, None]

    def rough_utility(self, rows: Rows) -> np.ndarray:
        """(rows,) by a logit that is linear in the variables, fitted to the first sample."""
        return self._rough_slopes @ self.of(rows) + self.source.offsets(rows)

    @cached_property
    def _rough_slopes(self) -> np.ndarray:
        columns, scale = self._first_outcomes.scaled(np.array([each.values for each in self.own]))
        return fit_logit(self._first_outcomes, columns, np.ones(len(scale))).coefficients / scale

    def inside(self, features: np.ndarray) -> np.ndarray:
        """(rows,) false for the option to choose nothing."""
        return np.ones(features.shape[1], bool) if self.roles.outside is None else features[self.roles.outside] == 0

    @cached_property
    def means(self) -> np.ndarray:
        return self.means_of(self.context)

    def means_of(self, features: list[int]) -> np.ndarray:
        """(n, features) over whole sets, without the option to choose nothing."""
        means = set_means(self.choices).numpy()[:, features]
        return (means - self._centre[features]) / self._scale[features]

    @cached_property
    def facts(self) -> dict[tuple[str, str], np.ndarray]:
        choices, source = self.choices, self.source
        facts = {("size", "the set's size"): np.log(source.sizes)}
        for names, values in ((choices.control_names, choices.controls), (choices.origin.trait_names, choices.traits)):
            facts |= {
                ("traits", name): values[:, place].numpy() for place, name in enumerate(names) if values is not None
            }
        known = {name for _, name in facts} | set(choices.origin.traits)
        for place in np.flatnonzero(~self._varies):
            if choices.names[place] not in known:
                facts["traits", choices.names[place]] = source.columns[place, source.starts].astype(float)
        if source.choosers is not None:
            keys = (("offers", choices.names[place]) for place in self.context)
            facts |= dict(zip(keys, self._usual_means(source.choosers).T, strict=True))
        centres, scales = moments(np.array(list(facts.values())), source.weights)
        return {
            key: (values - centre) / scale
            for (key, values), centre, scale in zip(facts.items(), centres, scales, strict=True)
            if np.ptp(values) > 1e-9 * np.abs(values).max() + 1e-12 * (key[0] == "offers")
        }

    def _usual_means(self, choosers: np.ndarray) -> np.ndarray:
        """(n, context) the average of the chooser's set means (Mundlak 1978).

        Sets in order of time count only those so far: a later set may be the result of this choice.
        """
        source = self.source
        counts = source.weights if source.counted else np.ones(len(source))
        order = np.argsort(choosers, kind="stable")
        running = np.column_stack([counts, self.means * counts[:, None]])[order].cumsum(0)
        running, ends = np.pad(running, ((1, 0), (0, 0))), np.bincount(choosers).cumsum()
        upto = np.argsort(order) + 1 if self.choices.origin.ordered else ends[choosers]
        sums = running[upto] - running[np.append(0, ends)[choosers]]
        return sums[:, 1:] / sums[:, :1]

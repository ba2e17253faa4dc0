"""What the tests know of each item and each set, on scales learnt from a first sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contextlogit.analysis.evidence.sample import Sample
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.data.roles import PATHS, moments
from contextlogit.kernels.dense_logit import fit_logit
from contextlogit.models.standardisation import set_means

# A column of labels or categories with more values than this gets a constant for each, and no other term.
MOST_LEVELS = 12
LABEL = "the item's label"


class Options(NamedTuple):
    """Allowances that could hide a true effect or make a false one, and so are not always made."""

    by_label: bool = False  # Constants and slopes by label, though the user did not ask for constants.
    by_profile: bool = False  # A constant for each recurring combination of attributes.
    usual_means: bool = True  # Slopes that move with the average of the chooser's set means.


class Fact(NamedTuple):
    """Something known of a set or its chooser. `kind` is that of the allowance."""

    kind: str
    name: str


@dataclass
class Variable:
    """Something that differs between a set's items. It is 0, its average, on the rows that it does not apply to."""

    name: str
    feature: int | None = None  # Its place among the features, if it is one.
    levels_of: str | None = None  # Indicators of one column, of which an item has at most one.
    others: list[int] | None = None  # For the level that the features leave out: the places of those that they have.
    label: int | None = None  # For a label's indicator: its code.
    inside_only: bool = False  # The option to choose nothing does not have it.
    only_for: int | None = None  # Only the items with this label have it, as with `data.by_item`.
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Standardised, on the first sample's rows.
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Of those rows; 0 where it does not apply.

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values[self.weights > 0])

    @property
    def subject(self) -> str:
        return self.levels_of or self.name

    @property
    def is_label(self) -> bool:
        return self.levels_of == LABEL

    @property
    def binary(self) -> bool:
        return len(self.distinct) <= 2


class Variables:
    """`own` are the item's variables: its features, the levels that they leave out, and log k in a network.

    Attributes:
        labelled: whether labels are allowed for.
        constants_only: whether that is by constants alone, and not by variables. Either the labels are many; or nothing
            else varies, and terms for each label's tastes and nest would follow any halo.
        attributes: as in `Roles`, but only those that differ within some set.
        rich: the places in `own` of those that may bend, interact, and count for more with some choosers.
        context: the places in `own` of those whose set means may be context.
        facts: (n,) standardised, for each of the source's sets.
    """

    def __init__(self, first: Sample, options: Options) -> None:
        self.source, self.choices, self.options = first.source, first.source.choices, options
        self.roles, self._first = first.source.roles, first
        source, roles, rows = self.source, self.roles, first.rows
        features = source.features(rows)
        self._varies = (features != features[:, rows.starts[rows.index]]).any(1)
        self.attributes = {name: places for name, places in roles.attributes.items() if self._varies[places].any()}
        self.constants_only = len(source.label_codes) > MOST_LEVELS or first.recurrence.is_catalogue
        self.labelled = len(source.label_codes) > 1 and (
            options.by_label or self.constants_only or not self.attributes or first.recurrence.labels_vary
        )
        self.labelled |= roles.labelled
        self._levels = {name: places for name, places in roles.categories.items() if len(places) > 1}
        if roles.constants and not self.constants_only:
            self._levels[LABEL] = roles.constants
        self.many_levels = [name for name, places in self._levels.items() if len(places) >= MOST_LEVELS]

        self.own = [*self._features(features), *self._made_up()]
        self._centre, self._scale = np.zeros(len(self.own)), np.ones(len(self.own))
        for place, (each, (values, applies)) in enumerate(zip(self.own, self._raw(rows), strict=True)):
            each.weights = first.outcomes.row_weights * (True if applies is None else applies)
            (self._centre[place],), (self._scale[place],) = moments(values[None], each.weights)
        for each, values in zip(self.own, self.of(rows), strict=True):
            each.values = values
        self.rich = [
            place
            for place, each in enumerate(self.own)
            if each.levels_of not in self.many_levels
            and (each.feature is None or (self._varies[each.feature] and each.name not in self.choices.origin.traits))
        ]
        self.outside = next((k for k in self.rich if self.own[k].name == self.choices.origin.outside), None)
        self.context = [
            place
            for place in self.rich
            if (self.own[place].feature not in (None, roles.outside, roles.paths) or self.own[place].others)
        ]

    def _features(self, features: np.ndarray) -> Iterator[Variable]:
        inside, labels = self.source.inside(self._first.rows), self.source.labels(self._first.rows)
        column_of = {place: name for name, places in self._levels.items() for place in places}
        for place, (name, values) in enumerate(zip(self.choices.names, features, strict=True)):
            if self.constants_only and place in self.roles.constants:
                continue
            variable = Variable(name, place, column_of.get(place))
            variable.inside_only = not inside.all() and not values[~inside].any()
            if self.roles.labelled and len(held := labels[values != 0]) and not np.ptp(held):
                amounts = values[labels == held[0]]
                variable.only_for = held[0] if len(np.unique(amounts)) > 2 else None
            yield variable

    def _made_up(self) -> Iterator[Variable]:
        has_outside = self.roles.outside is not None
        for name, places in self._levels.items():
            if len(places) > 1:
                yield Variable(name, levels_of=name, others=places, inside_only=has_outside)
        if self.labelled and not self.roles.constants and not self.constants_only:
            yield from (Variable(LABEL, levels_of=LABEL, label=code) for code in self.source.label_codes)
        if self.choices.paths is not None and self.roles.paths is None:
            yield Variable(PATHS)

    def _raw(self, rows: SetRows) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """Each variable's values in its own units, and the rows that it applies to, if not all."""
        features, inside = self.source.features(rows), self.source.inside(rows)
        labels = self.source.labels(rows) if self.labelled else None
        for each in self.own:
            if each.feature is not None:
                values = features[each.feature]
            elif each.others:
                values = 1 - features[each.others].sum(0)
            elif each.label is not None:
                values = np.equal(labels, each.label).astype(float)  # type: ignore[arg-type]
            else:
                values = np.log(self.choices.paths.numpy()[rows.stored].clip(min=1), dtype=float)  # type: ignore[union-attr]
            if each.only_for is not None:
                yield values, np.asarray(labels == each.only_for)
            else:
                yield values, inside if each.inside_only else None

    def of(self, rows: SetRows) -> np.ndarray:
        """(own, rows) standardised."""
        table = np.empty((len(self.own), len(rows.stored)))
        for row, (values, applies), centre, scale in zip(
            table, self._raw(rows), self._centre, self._scale, strict=True
        ):
            np.subtract(values, centre, out=row)
            row *= 1 / scale if applies is None else applies / scale
        return table

    def in_own_units(self, slopes: np.ndarray) -> np.ndarray:
        """(d,) from (own,) slopes on the standardised variables."""
        found = np.zeros(len(self.choices.names))
        for each, slope in zip(self.own, slopes / self._scale, strict=True):
            if each.feature is not None:
                found[each.feature] = slope
        return found

    def rough_utility(self, rows: SetRows) -> np.ndarray:
        """(rows,) by a logit that is linear in the variables, fitted to the first sample."""
        source = self.source
        return self._rough_slopes @ self.of(rows) * source.signs(rows) + source.offsets(rows) + source.exclusion(rows)

    @cached_property
    def _rough_slopes(self) -> np.ndarray:
        first = self._first
        columns, scale = first.outcomes.scaled(self.of(first.rows) * self.source.signs(first.rows))
        return fit_logit(first.outcomes, columns, np.ones(len(scale))).coefficients / scale

    @cached_property
    def means(self) -> np.ndarray:
        """(n, context) for each of the source's sets."""
        return self.means_of(self.context)

    def means_of(self, places: list[int]) -> np.ndarray:
        """(n, places) standardised means of variables over whole sets, without the option to choose nothing."""
        means = np.zeros((len(self.source), len(places)))
        of_features = set_means(self.choices).numpy() if places else means
        for column, place in zip(means.T, places, strict=True):
            each = self.own[place]
            column += 1 - of_features[:, each.others].sum(1) if each.others else of_features[:, each.feature]
            column -= self._centre[place] if each.only_for is None else np.average(column, weights=self.source.weights)
        return means / self._scale[places]

    @cached_property
    def facts(self) -> dict[Fact, np.ndarray]:
        facts = dict(self._raw_facts())
        centres, scales = moments(np.array(list(facts.values())), self.source.weights)
        return {
            fact: (values - centre) / scale
            for (fact, values), centre, scale in zip(facts.items(), centres, scales, strict=True)
            if np.ptp(values) > 1e-9 * np.abs(values).max() + 1e-12 * (fact.kind == "offers")
        }

    def _raw_facts(self) -> Iterator[tuple[Fact, np.ndarray]]:
        choices, source, origin = self.choices, self.source, self.choices.origin
        yield Fact("size", "the set's size"), np.log(source.sizes)
        if choices.excluded is not None:
            before = np.append(0, choices.excluded.numpy().cumsum())
            gone = before[source.starts + source.sizes] - before[source.starts]
            yield Fact("stages", "the stage of the answer"), np.log(source.sizes / (source.sizes - gone))
        if choices.signs is not None:
            yield Fact("stages", "whether the best or the worst is picked"), choices.signs.numpy().astype(float)
        if origin.ordered:
            yield Fact("drift", "time"), source.weights.cumsum() - source.weights / 2
        if origin.ordered and source.has_choosers and origin.nodes is None:
            yield Fact("drift", "the number of sets that the chooser has seen"), np.log1p(self._sums_so_far()[:, 0])
        for names, values in ((choices.control_names, choices.controls), (origin.trait_names, choices.traits)):
            if values is not None:
                yield from ((Fact("traits", name), values[:, place].numpy()) for place, name in enumerate(names))
        known = {*choices.control_names, *origin.trait_names, *origin.traits}
        for place in np.flatnonzero(~self._varies):
            if choices.names[place] not in known:
                yield Fact("traits", choices.names[place]), source.columns[place, source.starts].astype(float)
        if source.has_choosers and self.options.usual_means and not origin.randomised:
            keys = (Fact("offers", self.own[place].name) for place in self.context)
            yield from zip(keys, self._usual_means().T, strict=True)

    def _usual_means(self) -> np.ndarray:
        """(n, context) the average of the chooser's set means (Mundlak 1978).

        Sets in order of time count only those so far: a later set may be the result of this choice.
        """
        sums = self._sums_so_far()
        return sums[:, 1:] / sums[:, :1]

    def _sums_so_far(self) -> np.ndarray:
        """(n, 1 + context) the number of the chooser's sets, and the sums of their means; up to this one if ordered."""
        source, choosers = self.source, self.source.people.codes
        counts = source.weights / source.people.copies[choosers] if source.counted else np.ones(len(source))
        order = np.argsort(choosers, kind="stable")
        running = np.column_stack([counts, self.means * counts[:, None]])[order].cumsum(0)
        running, ends = np.pad(running, ((1, 0), (0, 0))), np.bincount(choosers).cumsum()
        upto = np.argsort(order) + 1 if self.choices.origin.ordered else ends[choosers]
        return running[upto] - running[np.append(0, ends)[choosers]]

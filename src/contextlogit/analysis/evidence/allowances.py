"""The flexible model's terms that are known before it is fitted: each is a product of an item's own variables."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations, combinations_with_replacement, islice, permutations
from typing import NamedTuple

import numpy as np

from contextlogit.analysis.evidence.sample import Sample
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.analysis.evidence.variables import LABEL, Fact, Variable, Variables
from contextlogit.data.roles import PATHS
from contextlogit.kernels.jit import compiled

# Each kind of allowance, in words that follow "It allows for".
KINDS = {
    "curves": "curved utility",
    "products": "features that interact",
    "labels": "constants and slopes by label",
    "traits": "tastes that go with facts about the chooser",
    "offers": "offers tailored to each chooser",
    "size": "choices that get noisier with the set's size",
    "stages": "later picks that are made differently from the first",
    "drift": "tastes that drift over time",
    "tastes": "tastes that differ",
    "one feature": "people who look at one feature only",
    "nests": "nests of like items",
    "noise": "noise that is not the logit's",
    "profiles": "each recurring item's own appeal",
    "paths": "the drawn intermediary",
    "shocks": "a liking that all who saw one set share",
}
LINEAR = "linear"
_MOST_KNOTS = 8
# Terms of the third degree are added only where they are few, and each has this many choices and distinct sets.
_CHOICES_A_REFINEMENT, _SETS_A_REFINEMENT, _MOST_REFINEMENTS = 50, 8, 60


class Allowance(NamedTuple):
    kind: str
    cause: str  # What is true of the choices if the term is needed.
    own: tuple[int, ...] = ()  # Its factors: variables, by their place; facts; and the knot of a hinge.
    facts: tuple[Fact, ...] = ()
    knot: float | None = None

    @property
    def is_constant(self) -> bool:
        return self.kind == "labels" and len(self.own) == 1


class Allowances:
    def __init__(self, variables: Variables, first: Sample) -> None:
        self.variables, count = variables, first.source.size
        self._knot_count = min(int(count**0.2), _MOST_KNOTS)
        self._room = min(count / _CHOICES_A_REFINEMENT, _MOST_REFINEMENTS)
        if not first.is_partial and first.recurrence.few_distinct:
            self._room = min(self._room, first.recurrence.sets.count / _SETS_A_REFINEMENT)
        self._amounts = [place for place in variables.rich if variables.own[place].name != PATHS]
        # Knots lie where items are offered and where they are chosen, which in a network is far apart.
        self._knot_weights = first.outcomes.row_weights / first.rows.sizes[first.rows.index]
        self._knot_weights[first.outcomes.chosen] += first.outcomes.weights
        self.terms = [*self._linear(), *self._curves(), *self._products(), *self._slopes()]
        for source in (self._bent_slopes(), self._cubics()):
            refinements = list(islice(source, _MOST_REFINEMENTS + 1))
            if len(refinements) <= self._room:
                self.terms += refinements

    @property
    def width(self) -> int:
        """About how many columns the tests need in all."""
        variables = self.variables
        return len(self.terms) + 2 * len(variables.rich) + len(variables.context) ** 2 + 10

    def _linear(self) -> Iterator[Allowance]:
        for place, each in enumerate(self.variables.own):
            if each.feature is not None:
                yield Allowance(LINEAR, each.name, (place,))
            elif each.name == PATHS:
                yield Allowance(
                    "paths", "a candidate with many intermediaries is seldom met through the drawn one", (place,)
                )
            elif each.is_label and not self.variables.roles.constants:
                yield Allowance("labels", "some labels are liked for their own sake", (place,))

    def _curves(self) -> Iterator[Allowance]:
        for place in self.variables.rich:
            if not (each := self.variables.own[place]).binary:
                kind, cause = _kind("curves", each), f"the utility of {each.name} is curved"
                yield Allowance(kind, cause, (place, place))
                yield from (Allowance(kind, cause, (place,), knot=knot) for knot in self._knots(each, self._knot_count))

    def _knots(self, variable: Variable, count: int) -> np.ndarray:
        inner = variable.distinct[1:-1]
        if len(inner) <= count:
            return inner[1:]  # With the square, that gives each value a utility of its own.
        applies = variable.weights > 0
        places = np.searchsorted(variable.distinct, variable.values[applies])
        weights = np.bincount(places, self._knot_weights[applies])[1:-1].cumsum()
        return np.unique(
            inner[np.searchsorted(weights, np.linspace(0.4 / count, 1 - 0.4 / count, count) * weights[-1])]
        )

    def bent_products(self) -> Iterator[Allowance]:
        """One variable's slope, bent at the knots of another, the second. These are not among `terms`."""
        own = self.variables.own
        pairs = [(f, g) for f, g in permutations(self._amounts, 2) if not own[g].binary]
        if pairs and (count := min(int(self._room // len(pairs)), 3)):
            for pair in pairs:
                yield from (self._interaction(pair)._replace(knot=knot) for knot in self._knots(own[pair[1]], count))

    def _products(self) -> Iterator[Allowance]:
        for places in combinations(self.variables.rich, 2):
            one, other = (self.variables.own[place] for place in places)
            if one.levels_of is None or one.levels_of != other.levels_of:
                yield self._interaction(places)

    def _cubics(self) -> Iterator[Allowance]:
        own = self.variables.own
        for places in combinations_with_replacement(self._amounts, 3):
            levels = [own[place].levels_of or place for place in places if own[place].binary]
            if len(set(levels)) == len(levels) and len(set(places)) > 1:
                yield self._interaction(places)

    def _interaction(self, places: tuple[int, ...]) -> Allowance:
        parts = [self.variables.own[place] for place in dict.fromkeys(places)]
        names = [each.subject for each in parts if not each.is_label]
        if len(names) < len(parts):
            return Allowance("labels", f"the weight of {' and '.join(names)} differs by label", places)
        return Allowance(_kind("products", *parts), f"{', '.join(names[:-1])} and {names[-1]} interact", places)

    def _slopes(self) -> Iterator[Allowance]:
        for fact in self.variables.facts:
            yield from (self._slope(place, fact) for place in self.variables.rich)

    def _bent_slopes(self) -> Iterator[Allowance]:
        for fact, values in self.variables.facts.items():
            if fact.kind in ("traits", "drift") and len(np.unique(values)) > 2:
                for place in self.variables.rich:
                    yield self._slope(place, fact)._replace(facts=(fact, fact))

    def _slope(self, place: int, fact: Fact) -> Allowance:
        (kind, name), each = fact, self.variables.own[place]
        if kind == "offers":
            name = "labels" if name == LABEL else name
            return Allowance(
                kind,
                f"the weight that choosers give {each.subject} goes with the {name} on offer to them",
                (place,),
                (fact,),
            )
        return Allowance(kind, f"the weight of {each.subject} changes with {name}", (place,), (fact,))

    def columns(self, rows: SetRows) -> np.ndarray:
        """(terms, rows)"""
        own, columns = self.variables.of(rows), np.empty((len(self.terms), len(rows.stored)))
        facts = {fact: rows.spread(values) for fact, values in self.variables.facts.items()}
        for column, term in zip(columns, self.terms, strict=True):
            column[:] = reduce(
                np.multiply, [*(own[place] for place in term.own), *(facts[each] for each in term.facts)]
            )
            if term.knot is not None:
                column[:] = hinge(column, term.knot)
        if self.variables.choices.signs is not None:
            columns *= self.variables.source.signs(rows)
        return columns

    def utility(self, rows: SetRows, own: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(rows,) `coefficients @ columns(rows)`, from the rows' variables, without building the columns.

        The terms with facts add up to a slope for each set, and the products of two to a quadratic form.
        """
        slopes, pairs = np.zeros((len(own), len(rows.sets))), np.zeros((len(own), len(own)))
        utility, hinges = np.zeros(len(rows.stored)), []
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            if term.knot is not None:
                hinges.append((term.own[0], term.knot, coefficient))
            elif len(term.own) == 1:
                facts = (self.variables.facts[fact][rows.sets] for fact in term.facts)
                slopes[term.own[0]] += reduce(np.multiply, facts, coefficient)
            elif len(term.own) == 2:
                pairs[term.own] += coefficient
            else:
                utility += coefficient * own[list(term.own)].prod(0)
        _add_hinges(utility, own, np.reshape(hinges, (-1, 3)))
        by_row = pairs @ own
        by_row += slopes.repeat(rows.sizes, axis=1)
        utility += np.einsum("kr,kr->r", own, by_row)
        return utility * self.variables.source.signs(rows)


def hinge(values: np.ndarray, knot: float) -> np.ndarray:
    """Flat on the side of the knot that the mean is on, so that it does not matter which way a feature is counted."""
    return np.maximum(np.copysign(1.0, knot) * values, abs(knot))


@compiled()
def _add_hinges(utility: np.ndarray, own: np.ndarray, hinges: np.ndarray) -> None:
    """Each row of `hinges` is a variable's place, a knot and a coefficient."""
    for k in range(len(hinges)):
        values, knot, coefficient = own[int(hinges[k, 0])], hinges[k, 1], hinges[k, 2]
        outward = np.copysign(1.0, knot)
        for row in range(len(utility)):
            utility[row] += coefficient * max(outward * values[row], abs(knot))


def _kind(usual: str, *parts: Variable) -> str:
    return "paths" if any(each.name == PATHS for each in parts) else usual

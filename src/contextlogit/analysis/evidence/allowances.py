"""The flexible model's terms that are known before it is fitted: each is a product of an item's own variables."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations, combinations_with_replacement, islice, permutations
from typing import NamedTuple

import numpy as np

from contextlogit.analysis.evidence.sample import Rows, Sample
from contextlogit.analysis.evidence.variables import LABEL, Variable, Variables
from contextlogit.data.roles import PATHS

# Each kind of allowance, in words that follow "It allows for".
KINDS = {
    "curves": "curved utility",
    "products": "features that interact",
    "labels": "constants and slopes by label",
    "traits": "tastes that go with facts about the chooser",
    "offers": "offers tailored to each chooser",
    "size": "choices that get noisier with the set's size",
    "tastes": "tastes that differ",
    "nests": "nests of like items",
    "noise": "noise that is not the logit's",
    "paths": "the drawn intermediary",
}
LINEAR = "linear"
_MOST_KNOTS = 8
# Terms of the third degree are added only where they are few, and each has this many choices.
_CHOICES_A_REFINEMENT, _MOST_REFINEMENTS = 50, 60


class Term(NamedTuple):
    kind: str
    story: str  # What is true of the choices if the term is needed.
    own: tuple[int, ...] = ()  # Its factors: variables, by their place; facts; and a floor under the product.
    facts: tuple[tuple[str, str], ...] = ()
    floor: float | None = None


class Allowances:
    def __init__(self, variables: Variables, first: Sample) -> None:
        self.variables, count = variables, first.source.worth
        self._knot_count = min(int(count**0.2), _MOST_KNOTS)
        self._room = min(count / _CHOICES_A_REFINEMENT, _MOST_REFINEMENTS)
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
        return len(self.terms) + 2 * len(self.variables.rich) + len(self.variables.context) ** 2 + 10

    def _linear(self) -> Iterator[Term]:
        for place, each in enumerate(self.variables.own):
            if each.feature is not None:
                yield Term(LINEAR, each.name, (place,))
            elif each.name == PATHS:
                yield Term(
                    "paths", "a candidate with many intermediaries is seldom met through the drawn one", (place,)
                )
            elif each.levels_of == LABEL and not self.variables.roles.constants:
                yield Term("labels", "some labels are liked for their own sake", (place,))

    def _curves(self) -> Iterator[Term]:
        for place in self.variables.rich:
            if not (each := self.variables.own[place]).binary:
                kind, story = _kind("curves", each), f"the utility of {each.name} is curved"
                yield Term(kind, story, (place, place))
                yield from (Term(kind, story, (place,), floor=knot) for knot in self._knots(each, self._knot_count))

    def _knots(self, variable: Variable, count: int) -> np.ndarray:
        inner = variable.distinct[1:-1]
        if len(inner) <= count:
            return inner[1:]  # With the square, that gives each value a utility of its own.
        weights = np.bincount(np.searchsorted(variable.distinct, variable.values), self._knot_weights)[1:-1].cumsum()
        return np.unique(
            inner[np.searchsorted(weights, np.linspace(0.4 / count, 1 - 0.4 / count, count) * weights[-1])]
        )

    def bent_products(self) -> Iterator[Term]:
        """One variable's slope, bent at the knots of another, which has the floor. These are not among `terms`."""
        own = self.variables.own
        pairs = [(f, g) for f, g in permutations(self._amounts, 2) if not own[g].binary]
        if pairs and (count := min(int(self._room // len(pairs)), 3)):
            for pair in pairs:
                yield from (self._interaction(pair)._replace(floor=knot) for knot in self._knots(own[pair[1]], count))

    def _products(self) -> Iterator[Term]:
        for places in combinations(self.variables.rich, 2):
            one, other = (self.variables.own[place] for place in places)
            if one.levels_of is None or one.levels_of != other.levels_of:
                yield self._interaction(places)

    def _cubics(self) -> Iterator[Term]:
        own = self.variables.own
        for places in combinations_with_replacement(self._amounts, 3):
            levels = [own[place].levels_of or place for place in places if own[place].binary]
            if len(set(levels)) == len(levels) and len(set(places)) > 1:
                yield self._interaction(places)

    def _interaction(self, places: tuple[int, ...]) -> Term:
        parts = [self.variables.own[place] for place in dict.fromkeys(places)]
        names = [each.subject for each in parts if each.levels_of != LABEL]
        if len(names) < len(parts):
            return Term("labels", f"the weight of {' and '.join(names)} differs by label", places)
        return Term(_kind("products", *parts), f"{', '.join(names[:-1])} and {names[-1]} interact", places)

    def _slopes(self) -> Iterator[Term]:
        for fact in self.variables.facts:
            yield from (self._slope(place, fact) for place in self.variables.rich)

    def _bent_slopes(self) -> Iterator[Term]:
        for fact, values in self.variables.facts.items():
            if fact[0] == "traits" and len(np.unique(values)) > 2:
                for place in self.variables.rich:
                    yield self._slope(place, fact)._replace(facts=(fact, fact))

    def _slope(self, place: int, fact: tuple[str, str]) -> Term:
        (kind, name), each = fact, self.variables.own[place]
        if kind == "offers":
            return Term(
                kind,
                f"the weight that choosers give {each.subject} goes with the {name} on offer to them",
                (place,),
                (fact,),
            )
        return Term(kind, f"the weight of {each.subject} changes with {name}", (place,), (fact,))

    def columns(self, rows: Rows) -> Iterator[np.ndarray]:
        """Each term's (rows,) values, one at a time."""
        own, facts = self.variables.of(rows), self.variables.facts
        spread = {fact: values[rows.sets].repeat(rows.sizes) for fact, values in facts.items()}
        for term in self.terms:
            values = reduce(np.multiply, [*(own[place] for place in term.own), *(spread[fact] for fact in term.facts)])
            yield values if term.floor is None else np.maximum(values, term.floor)


def _kind(usual: str, *parts: Variable) -> str:
    return "paths" if any(each.name == PATHS for each in parts) else usual

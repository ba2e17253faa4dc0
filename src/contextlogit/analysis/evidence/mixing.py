"""The flexible model's terms that need a first fit: for tastes that differ, for nests, and for other kinds of noise.

Most are the first-order change that such a model makes to a logit's utility (McFadden 1987; McFadden & Train 2000).
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from contextlogit.analysis.evidence.allowances import Allowances, Term
from contextlogit.analysis.evidence.classes import fit_classes
from contextlogit.analysis.evidence.sample import Rows, Sample
from contextlogit.analysis.evidence.variables import LABEL, Variables

_LEAST_LOG_P, _MOST_PAIRED = -30, 8


class FirstFit:
    """Sets, with the utility that the first fit gives their items. Each method gives a value for each row."""

    def __init__(self, rows: Rows, variables: Variables, utility: np.ndarray) -> None:
        self.rows, self.variables, self.x = rows, variables, variables.of(rows)
        self.log_p = rows.log_softmax(utility).clip(min=_LEAST_LOG_P)
        self.p = np.exp(self.log_p)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows.index, self.p * values)[self.rows.index]

    @cached_property
    def gaps(self) -> list[np.ndarray]:
        """x - E_p[x], for each variable."""
        return [values - self.mean(values) for values in self.x]

    @cached_property
    def lead(self) -> np.ndarray:
        """The utility, less its expectation."""
        return self.log_p - self.mean(self.log_p)

    def covariance(self, one: int, other: int) -> np.ndarray:
        return self.gaps[one] * self.gaps[other]

    def bent_product(self, term: Term) -> np.ndarray:
        return self.x[term.own[0]] * self.x[term.own[1]].clip(min=term.floor)

    def scaled_by(self, fact: tuple[str, str]) -> np.ndarray:
        return self.lead * self.variables.facts[fact][self.rows.sets][self.rows.index]

    def on_side(self, place: int, values: np.ndarray | float = 1.0) -> np.ndarray:
        """The sum of p * values over the items that share a binary variable's value."""
        side = 2 * self.rows.index + (self.x[place] > self.variables.own[place].distinct.mean())
        return np.bincount(side, self.p * values)[side]

    def nest(self, place: int) -> np.ndarray:
        return np.log(self.on_side(place))

    def nest_of_its_own_strength(self, place: int) -> np.ndarray:
        return self.nest(place) * self.x[place]

    def nest_mean(self, place: int) -> np.ndarray:
        return self.on_side(place, self.log_p) / self.on_side(place)

    def sharper_nest(self, place: int) -> np.ndarray:
        return np.log(self.on_side(place, self.p))

    def share_of_pair(self, places: tuple[int, int]) -> np.ndarray:
        """The log of an item's probability within a nest of two labels, and 0 outside it."""
        inside = sum(self.x[place] > self.variables.own[place].distinct.mean() for place in places)
        return inside * (self.log_p - np.log(self.mean(np.asarray(inside)).clip(min=np.exp(_LEAST_LOG_P))))

    def with_utility(self, places: list[int]) -> np.ndarray:
        """(rows, 1 + places) centred in each set."""
        return self.rows.centred(np.column_stack([self.log_p, *self.x[places]]), 1 / self.rows.sizes[self.rows.index])


class Mixing(NamedTuple):
    term: Term
    values: Callable[[FirstFit], np.ndarray]


def first_order(variables: Variables) -> Iterator[Mixing]:
    for place in variables.rich:
        term = Term("tastes", f"tastes for {variables.own[place].subject} differ", (place,))
        yield Mixing(term, partial(FirstFit.covariance, one=place, other=place))
        if variables.own[place].binary:
            yield Mixing(_nest(variables, place), partial(FirstFit.nest, place=place))
    for kind, name in variables.facts:
        if kind != "offers":
            term = Term(kind, f"the noise in choices changes with {name}")
            yield Mixing(term, partial(FirstFit.scaled_by, fact=(kind, name)))


def other_noise() -> Iterator[Mixing]:
    """Enough to follow a probit, or choosers who sometimes guess."""
    term = Term("noise", "the noise in choices is not a logit's, as when some choosers guess")
    yield Mixing(term, lambda at: at.lead**2)
    yield Mixing(term, lambda at: at.p)
    yield Mixing(term, lambda at: at.lead * at.mean(at.log_p))


def bent_products(allowances: Allowances) -> Iterator[Mixing]:
    """For interactions that no polynomial follows, such as quality over price."""
    for term in allowances.bent_products():
        yield Mixing(term, partial(FirstFit.bent_product, term=term))


def nests_of_labels(variables: Variables) -> Iterator[Mixing]:
    """One for each pair of labels. With three labels, each one's own side already says as much."""
    labels = [place for place in variables.rich if variables.own[place].levels_of == LABEL]
    for pair in combinations(labels if 3 < len(labels) <= _MOST_PAIRED else [], 2):
        yield Mixing(Term("nests", "some labels compete more closely"), partial(FirstFit.share_of_pair, places=pair))


def second_order(variables: Variables, tastes: list[int], nests: list[int]) -> Iterator[Mixing]:
    """For the variables whose first-order terms were needed."""
    for one, other in combinations(tastes, 2):
        story = f"tastes for {variables.own[one].subject} and {variables.own[other].subject} differ"
        yield Mixing(Term("tastes", story), partial(FirstFit.covariance, one=one, other=other))
    for place in nests:
        for values in (FirstFit.nest_of_its_own_strength, FirstFit.nest_mean, FirstFit.sharper_nest):
            yield Mixing(_nest(variables, place), partial(values, place=place))


def latent_classes(first: FirstFit, sample: Sample, places: list[int]) -> Mixing:
    """What a mixture adds to the first fit, where classes differ in their care and their slopes for `places`."""
    classes = fit_classes(sample.outcomes, first.with_utility(places), sample.thinning)

    def values(at: FirstFit) -> np.ndarray:
        mixed = classes.probabilities(at.rows, at.with_utility(places)) @ classes.shares
        return np.log(mixed + np.exp(_LEAST_LOG_P)) - at.log_p

    return Mixing(Term("tastes", "choosers differ in their tastes"), values)


def _nest(variables: Variables, place: int) -> Term:
    return Term("nests", f"items that are alike in {variables.own[place].subject} compete more closely", (place,))

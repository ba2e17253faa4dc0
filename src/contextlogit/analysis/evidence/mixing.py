"""The flexible model's terms that need a first fit: for tastes that differ, for nests, and for other kinds of noise.

Most are the first-order change that such a model makes to a logit's utility (McFadden 1987; McFadden & Train 2000).
"""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from contextlogit.analysis.evidence.allowances import Allowance, Allowances, hinge
from contextlogit.analysis.evidence.classes import fit_classes, fit_one_feature_rules
from contextlogit.analysis.evidence.sample import Kept, Sample
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.analysis.evidence.variables import Fact, Variables

_LEAST_LOG_P, _MOST_PAIRED = -30, 8
_LEAST_ODDS, _MOST_SHARE = 0.01, 0.95


class FirstFit:
    """Whole sets, with their variables `x` and the utility that the first fit gives their items.

    Each method gives a value for each of the `kept` rows.
    """

    def __init__(
        self, rows: SetRows, variables: Variables, x: np.ndarray, utility: np.ndarray, kept: Kept = slice(None)
    ) -> None:
        self.rows, self.variables, self.x, self.utility, self.kept = rows, variables, x, utility, kept
        self.source, self.index = variables.source, rows.index[kept]
        log_p, p = rows.log_and_softmax(utility + self.source.exclusion(rows))
        self.log_p, self.p = log_p.clip(min=_LEAST_LOG_P), p.clip(min=np.exp(_LEAST_LOG_P))

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over the row's set."""
        return np.add.reduceat(values, self.rows.starts, axis=-1)[..., self.index]

    @cached_property
    def gaps(self) -> np.ndarray:
        """(own, kept) x - E_p[x]."""
        return self.x[:, self.kept] - self.total(self.x * self.p)

    @cached_property
    def expected_log_p(self) -> np.ndarray:
        return self.total(self.p * self.log_p)

    @cached_property
    def lead(self) -> np.ndarray:
        """The utility, less its expectation."""
        return self.log_p[self.kept] - self.expected_log_p

    def covariance(self, one: int, other: int) -> np.ndarray:
        return self.gaps[one] * self.gaps[other]

    def earlier_picks(self, place: int) -> np.ndarray:
        """Where tastes differ, what was picked in an answer's other stages says something of this chooser's."""
        excluded, x = self.source.excluded(self.rows), self.x[place]
        at_first = self.rows.softmax(self.utility * self.source.signs(self.rows))
        expected = (
            self.total(x * (self.p + at_first)) / 2 if self.source.choices.signs is None else self.total(x * at_first)
        )
        surprise = self.total(x * excluded) - self.total(excluded.astype(float)) * expected
        return (x * self.source.signs(self.rows))[self.kept] * surprise

    def bent_product(self, term: Allowance) -> np.ndarray:
        one, other = (self.x[place, self.kept] for place in term.own)
        signs = self.source.signs(self.rows)
        return one * hinge(other, term.knot or 0.0) * (signs if isinstance(signs, float) else signs[self.kept])

    def scaled_by(self, fact: Fact) -> np.ndarray:
        return self.lead * self.variables.facts[fact][self.rows.sets][self.index]

    def own_noise(self, place: int) -> np.ndarray:
        return (self.x[place] > 0)[self.kept] * self.log_p[self.kept]

    def on_side(self, place: int, values: np.ndarray | float = 1.0) -> np.ndarray:
        """The sum of p * values over the items that share a binary variable's value, or that all lack it."""
        side = 3 * self.rows.index + np.sign(self.x[place]).astype(int) + 1
        return np.bincount(side, self.p * values)[side[self.kept]]

    def nest(self, place: int) -> np.ndarray:
        return np.log(self.on_side(place))

    def nest_of_its_own_strength(self, place: int) -> np.ndarray:
        return self.nest(place) * self.x[place, self.kept]

    def nest_mean(self, place: int) -> np.ndarray:
        return self.on_side(place, self.log_p) / self.on_side(place)

    def sharper_nest(self, place: int) -> np.ndarray:
        return np.log(self.on_side(place, self.p))

    def share_of_pair(self, pair: tuple[int, int]) -> np.ndarray:
        """The log of an item's probability within a nest of two labels, and 0 outside it."""
        labels = self.source.labels(self.rows)
        within = (labels == pair[0]) | (labels == pair[1])
        together = self.total(self.p * within).clip(min=np.exp(_LEAST_LOG_P))
        return within[self.kept] * (self.log_p[self.kept] - np.log(together))

    def as_if_apart(self, pair: tuple[int, int]) -> np.ndarray:
        """The utility that each of two labels would seem to gain if nobody who liked it ever picked the other."""
        labels = self.source.labels(self.rows)
        one, other = (labels == code for code in pair)
        rival = one[self.kept] * self.total(self.p * other) + other[self.kept] * self.total(self.p * one)
        return -np.log1p(-rival.clip(max=_MOST_SHARE))

    def best_on(self, merits: np.ndarray) -> np.ndarray:
        """(m, kept) the chance of being picked by someone who looks at one merit only, and always picks an item."""
        source, rows = self.source, self.rows
        merits = merits * source.signs(rows)
        merits[:, ~source.inside(rows) | source.excluded(rows)] = -np.inf
        best = merits == np.maximum.reduceat(merits, rows.starts, axis=1).repeat(rows.sizes, axis=1)
        return best[:, self.kept] / np.add.reduceat(best, rows.starts, axis=1, dtype=np.int32)[:, self.index]

    def with_utility(self, columns: np.ndarray) -> np.ndarray:
        """(all rows, 1 + k) from (k, all rows), centred in each set."""
        stacked = np.column_stack([self.log_p, *(columns * self.source.signs(self.rows))])
        return self.rows.centred(stacked, self.p)


class Mixing(NamedTuple):
    term: Allowance
    values: Callable[[FirstFit], np.ndarray]


def first_order(variables: Variables) -> Iterator[Mixing]:
    for place in variables.rich:
        cause = f"tastes for {variables.own[place].subject} differ"
        yield Mixing(Allowance("tastes", cause, (place,)), partial(FirstFit.covariance, one=place, other=place))
        if variables.own[place].binary:
            yield Mixing(_nest(variables, place), partial(FirstFit.nest, place=place))
        if variables.outside not in (None, place):  # Nothing says at which value of a feature all would agree.
            yield Mixing(Allowance("tastes", cause), partial(FirstFit.covariance, one=place, other=variables.outside))
        if variables.choices.excluded is not None:
            yield Mixing(Allowance("tastes", cause), partial(FirstFit.earlier_picks, place=place))
    for fact in variables.facts:
        if fact.kind != "offers":
            term = Allowance(fact.kind, f"the noise in choices changes with {fact.name}")
            yield Mixing(term, partial(FirstFit.scaled_by, fact=fact))


def other_noise() -> Iterator[Mixing]:
    """Enough to follow a probit, or choosers who differ in how noisy they are."""
    term = Allowance("noise", "the noise in choices is not a logit's, as when some choosers guess")
    yield Mixing(term, lambda at: at.lead**2)
    yield Mixing(term, lambda at: at.p[at.kept])
    yield Mixing(term, lambda at: at.lead * at.expected_log_p)


def noise_by_label(variables: Variables) -> Iterator[Mixing]:
    """For labels whose unrecorded appeal varies more than others' does (Bhat 1995)."""
    term = Allowance("noise", "the noise in choices differs by label")
    for place in variables.rich:
        if variables.own[place].is_label or place == variables.outside:
            yield Mixing(term, partial(FirstFit.own_noise, place=place))


def bent_products(allowances: Allowances) -> Iterator[Mixing]:
    """For interactions that no polynomial follows, such as quality over price."""
    for term in allowances.bent_products():
        yield Mixing(term, partial(FirstFit.bent_product, term=term))


def nests_of_labels(variables: Variables) -> Iterator[Mixing]:
    """One for each pair of a few labels. With three, each one's own side already says as much."""
    codes = variables.source.label_codes
    if variables.labelled and 3 < len(codes) <= _MOST_PAIRED:
        yield from map(nest_of_pair, combinations(codes, 2))


def nest_of_pair(pair: tuple[int, int]) -> Mixing:
    return Mixing(Allowance("nests", "some labels compete more closely"), partial(FirstFit.share_of_pair, pair=pair))


def second_order(variables: Variables, tastes: list[int], nests: list[int]) -> Iterator[Mixing]:
    """For the variables whose first-order terms were needed."""
    for one, other in combinations(tastes, 2):
        cause = f"tastes for {variables.own[one].subject} and {variables.own[other].subject} differ"
        yield Mixing(Allowance("tastes", cause), partial(FirstFit.covariance, one=one, other=other))
    for place in nests:
        for values in (FirstFit.nest_of_its_own_strength, FirstFit.nest_mean, FirstFit.sharper_nest):
            yield Mixing(_nest(variables, place), partial(values, place=place))


def latent_classes(first: FirstFit, sample: Sample, columns_of: Callable[[FirstFit], np.ndarray]) -> Mixing:
    """What a mixture adds to the first fit, where classes differ in their care and their slopes for some columns."""
    offsets = sample.thinning + first.source.exclusion(first.rows)
    classes = fit_classes(sample.outcomes, sample.people, first.with_utility(columns_of(first)), offsets)

    def values(at: FirstFit) -> np.ndarray:
        by_class = classes.probabilities(at.rows, at.with_utility(columns_of(at)), at.source.exclusion(at.rows))
        return np.log(by_class[at.kept] @ classes.shares + np.exp(_LEAST_LOG_P)) - at.log_p[at.kept]

    return Mixing(Allowance("tastes", "choosers differ in their tastes"), values)


def one_feature_only(first: FirstFit, sample: Sample, merits: Callable[[SetRows], np.ndarray]) -> Iterator[Mixing]:
    """For people who take the item that is best on one attribute, such as the cheapest. `merits` is (m, rows).

    The mixture is fitted, since it is far from linear in their share. Its slopes in its own parameters are added too.
    """
    term, count = Allowance("one feature", "some choosers look at one feature only"), len(merits(first.rows))
    if sample.thinned:  # The mixture needs whole sets. In large ones, a term for being best does much the same.
        best = lru_cache(maxsize=1)(lambda at: at.best_on(merits(at.rows)))
        for k in range(count):
            yield Mixing(term, lambda at, k=k: best(at)[k])  # type: ignore[misc]
        return
    if not count:
        return
    rules = first.best_on(merits(first.rows))
    amounts = [place for place in first.variables.rich if not first.variables.own[place].is_label]
    columns, exclusion = first.with_utility(first.x[amounts]), first.source.exclusion(first.rows)
    p, odds = fit_one_feature_rules(sample.outcomes, columns, exclusion, rules)
    if (odds > _LEAST_ODDS).any():
        mixed = p + odds @ rules + np.exp(_LEAST_LOG_P)
        by_care = p / mixed * first.rows.centred(first.log_p, p)
        for values in (np.log(mixed) - first.log_p, by_care, *(rules[odds > _LEAST_ODDS] / mixed)):
            yield Mixing(term, lambda at, values=values: values)  # type: ignore[misc]


def _nest(variables: Variables, place: int) -> Allowance:
    cause = f"items that are alike in {variables.own[place].subject} compete more closely"
    return Allowance("nests", cause, (place,))

"""Fits the flexible model and tests the families; and then tries each way to explain a claim without context."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.allowances import Allowances
from contextlogit.analysis.evidence.families import Families, OwnColumns
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.sample import MOST_CHOICES, Sample
from contextlogit.analysis.evidence.score import Scores, Test
from contextlogit.analysis.evidence.variables import Options, Variables
from contextlogit.kernels.dense_logit import indicator_matrix

# The most numbers in the flexible model's columns. A few copies are held at once, at 8 bytes a number.
MOST_VALUES = 26_000_000
_LABELS_NEEDED_P, _LABELS_MATTER_P, _LEFT_BY_LABELS = 1e-4, 0.01, 0.35
_PROFILES_MATTER_P, _MOST_ADDED = 0.01, 0.25


class Trial:
    """`families` are the tests against the flexible model that was settled on.

    Where the sets' order is not known, a chooser's usual set may hold later sets that follow from this choice, as with
    a recommender. Allowing for it then makes an effect out of nothing, and leaving it out mistakes tailored offers for
    one. So a claim must pass both ways, in the same direction. `without_usual` is the second way, if it was needed.
    """

    def __init__(
        self, first: Sample, allowances: Allowances, stated: Mapping[str, int], own: OwnColumns, effort: float
    ):
        self._first, self._stated, self._own = first, stated, own
        most_rows = int(effort * MOST_VALUES / allowances.width)
        self.sample = Sample(first.source, most_rows, int(effort * MOST_CHOICES), allowances.variables.rough_utility)
        self.families = self._tested(allowances)
        self.without_usual: Families | None = None
        if self.families.passing() and _labels_matter(self.families):
            self.families = self._again(by_label=True)
        if self.families.passing() and _profiles_matter(self.families):
            self.families = self._again(by_profile=True)
        has_usual = any(fact.kind == "offers" for fact in self.families.variables.facts)
        if self.families.passing() and has_usual and not first.source.choices.origin.ordered:
            self.without_usual = self._again(usual_means=False)

    def _tested(self, allowances: Allowances) -> Families:
        return Families(Flexible(allowances, self.sample, self._stated), self._own)

    def _again(self, **changes: bool) -> Families:
        options = self.families.variables.options._replace(**changes)
        return self._tested(allowances_for(self._first, options))

    @cached_property
    def alone(self) -> dict[str, Test]:
        """Each family's test by itself."""
        main, other = self.families, self.without_usual
        if other is None:
            return main.alone
        tests = {name: _less_sure(test, other.alone[name]) for name, test in main.alone.items()}
        for name in set(main.levels.passing(tests)) - {"halo"}:
            places = main.places[name]
            if main.null.direction(places) @ other.null.direction(places) < 0:
                tests[name] = tests[name]._replace(p_value=1.0, by_people=1.0)
        return tests

    def test(self, name: str, given: Iterable[str]) -> Test:
        """One family's test with others in the model."""
        test = self.families.test(name, given := list(given))
        if self.without_usual is None:
            return test
        if name in self.families.passing() and name not in self.passing():  # The usual set made it, or hid its cause.
            return test._replace(p_value=test.p_value and max(test.p_value, self.alone[name].p))
        return _less_sure(test, self.without_usual.test(name, given))

    def best_entry(self, given: Iterable[str]) -> float:
        """The p-value of A's best single entry with these families in the model, corrected for their number."""
        given = list(given)
        return max(each.best_entry(given) for each in (self.families, self.without_usual) if each is not None)

    def passing(self, clearly: bool = False) -> list[str]:
        return self.families.levels.passing(self.alone, clearly)


def allowances_for(first: Sample, options: Options) -> Allowances:
    return Allowances(Variables(first, options), first)


def _less_sure(one: Test, other: Test) -> Test:
    return other if None not in (one.p_value, other.p_value) and other.p > one.p else one


def _labels_matter(families: Families) -> bool:
    """Whether a few labels that have no constants could be behind a claim.

    They are not always allowed for: where they name roles, such as the decoy's, they would hide a true relation. The
    sign of that is that they leave little of the relation's term, and are not needed beside it.
    """
    model, source = families.model, families.model.sample.source
    if families.variables.labelled or len(source.label_codes) < 2:
        return False
    labels = (source.labels(model.sample.rows) == source.label_codes[:, None]) * source.signs(model.sample.rows)
    labels, every_label = np.ascontiguousarray(labels.T), np.arange(len(labels))
    with_context = Scores(model.dependence, families.together.p, np.hstack([model.columns, families.columns]), labels)
    if with_context.given().test(every_label).by_people < _LABELS_NEEDED_P:
        return True
    best = min(families.alone, key=lambda name: families.alone[name].p / families.levels.of(name))
    scores = model.scores(np.hstack([labels, families.columns[:, families.places[best]]]))
    alone = scores.given().test(every_label)
    if best == "mean" and alone.p < families.alone[best].p:
        return True
    left, before = (
        each.diagonal()[len(every_label) :].sum() for each in (scores.given(every_label).left, scores.information)
    )
    return alone.by_people < _LABELS_MATTER_P and left > _LEFT_BY_LABELS * before


def _profiles_matter(families: Families) -> bool:
    """Whether items that recur with the same attributes have enough appeal of their own to be behind a claim.

    Their constants would cost much power, so first the appeal is taken for a random effect, whose variance adds to
    that of each passing family's score.
    """
    model, variables, source = families.model, families.variables, families.model.sample.source
    if (
        variables.constants_only
        or not variables.attributes
        or model.dependence.cells is not None
        or model.sample.thinned
    ):
        return False
    keys = source.profile_keys(model.sample.rows)
    recurs = np.isin(keys, recurring := model.sample.recurrence.recurring(keys))
    df = len(recurring) - sum(not term.facts and term.kind != "labels" for term in model.allowances.terms) - 1
    if df < 1 or recurs.mean() < 0.5:
        return False
    codes = np.where(recurs, np.searchsorted(recurring, keys), -1)
    profiles = indicator_matrix(codes, len(recurring), source.signs(model.sample.rows))
    outcomes, p = model.outcomes, families.together.p
    by_person = model.dependence.adders[0] @ outcomes.sums(profiles, outcomes.residuals(p))
    information = (outcomes.row_weights * p * (1 - p)) @ abs(profiles)
    variances = np.maximum((by_person**2).sum(0), information).clip(min=1)
    statistic = (((outcomes.row_weights * outcomes.residuals(p)) @ profiles) ** 2 / variances).sum()
    if special.chdtrc(df, statistic) >= _PROFILES_MATTER_P:
        return False
    appeal = (statistic / df - 1) / (information**2 / variances).mean()
    scores = families.null.scores
    places = families.null.testable(np.concatenate([families.places[name] for name in families.passing()]))
    added = appeal * (outcomes.information_between(profiles, scores.columns[:, places], scores.p) ** 2).sum(0)
    return bool((added > _MOST_ADDED * families.null.variances(places)).any())

"""Fits the flexible model without context, in stages."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from scipy import sparse

from contextlogit.analysis.evidence import mixing
from contextlogit.analysis.evidence.allowances import LINEAR, Allowance, Allowances
from contextlogit.analysis.evidence.attributes import Attributes
from contextlogit.analysis.evidence.dependence import Dependence
from contextlogit.analysis.evidence.sample import Kept, Sample
from contextlogit.analysis.evidence.score import Scores
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.kernels.dense_logit import Fitted, fit_logit, indicator_matrix

# Normal priors, on columns with a deviation of 1 within sets. The tests are projected off whatever they shrink.
RIDGE, _LINEAR_RIDGE = 1.0, 0.01
# A departure that is large enough to pass for context shows in its own first-order term by far more than this.
_NEEDED_Z, _NEEDED_P, _NEARLY = 2.0, 0.02, 0.5
_NEGATIVE_Z = 2.0
_TOLERANCE = 0.03  # In log-likelihood. The projection blinds the tests to so small an error too.
_MOST_REFINED, _FEWEST_FOR_CLASSES = 6, 400
_MOST_LABELS_IN_CLASSES, _CHOICES_A_LABEL = 64, 50


class Flexible:
    """`columns` is (rows, K), one for each of `terms`, divided by `scale`. `plain` is the MNL's fit."""

    def __init__(self, allowances: Allowances, sample: Sample, stated: Mapping[str, int]) -> None:
        self.allowances, self.variables, self.sample = allowances, allowances.variables, sample
        self._keys_with_constants = self._recurring_keys()
        self.outcomes = replace(sample.outcomes, indicators=self._indicators(sample.rows))
        self.dependence = Dependence(sample, self.outcomes, self.variables)
        self.terms: list[Allowance] = list(allowances.terms)
        self.columns, self.scale = self.outcomes.scaled(allowances.columns(sample.rows))
        self.features = sum(term.kind == LINEAR or term.is_constant for term in self.terms)
        self.plain = fit_logit(self.outcomes, self.columns[:, : self.features].copy(), self.ridge[: self.features])
        slopes = np.zeros(len(self.variables.own))
        slopes[[term.own[0] for term in self.terms[: self.features]]] = (
            self.plain.coefficients / self.scale[: self.features]
        )
        self.attributes = Attributes(self.variables, sample, self.variables.in_own_units(slopes), stated)
        self.fit = self._first_fit = self._fitted(self.columns, self.ridge, self.plain)
        self._utilities: dict[int, np.ndarray] = {}
        self._first = self._first_fit_on(sample.rows, slice(None), self.columns @ self.fit.coefficients)
        self.add(mixing.first_order(self.variables))

    def _fitted(self, columns: np.ndarray, ridge: np.ndarray, start: Fitted | None = None) -> Fitted:
        return fit_logit(self.outcomes, columns, ridge, start, _TOLERANCE)

    def _keys(self, rows: SetRows) -> np.ndarray:
        source = self.sample.source
        return source.profile_keys(rows) if self.variables.options.by_profile else source.labels(rows)

    def _recurring_keys(self) -> np.ndarray:
        """The labels, or the profiles, that get a constant and no column."""
        variables = self.variables
        if not (variables.constants_only or variables.options.by_profile):
            return np.zeros(0)
        keys = self._keys(self.sample.rows)
        asked = variables.roles.labelled or not variables.attributes
        return np.unique(keys) if asked and variables.constants_only else self.sample.recurrence.recurring(keys)

    def _indicators(self, rows: SetRows) -> sparse.csr_array | None:
        if not (count := len(known := self._keys_with_constants)):
            return None
        places = np.searchsorted(known, keys := self._keys(rows)).clip(max=count - 1)
        return indicator_matrix(np.where(known[places] == keys, places, -1), count, self.sample.source.signs(rows))

    @property
    def ridge(self) -> np.ndarray:
        return np.array([_LINEAR_RIDGE if term.kind == LINEAR or term.is_constant else RIDGE for term in self.terms])

    @property
    def kinds(self) -> set[str]:
        """Of the allowances that were made."""
        made = {
            "labels": self.variables.labelled,
            "profiles": self.variables.options.by_profile,
            "shocks": self.sample.recurrence.repeated,
        }
        return {term.kind for term in self.terms} | {kind for kind, is_made in made.items() if is_made}

    def scores(self, added: np.ndarray) -> Scores:
        """For testing some more columns, from this model's fit."""
        return Scores(self.dependence, self.fit.p, self.columns, added)

    def fit_with(self, added: np.ndarray) -> Fitted:
        ridge = np.append(self.ridge, np.full(added.shape[1], RIDGE))
        return self._fitted(np.hstack([self.columns, added]), ridge, self.fit)

    def scores_with(self, added: np.ndarray) -> tuple[Scores, Fitted]:
        """The same from a fit that holds them too, which tests of some given the others need."""
        fit = self.fit_with(added)
        return Scores(self.dependence, fit.p, self.columns, added, fit.coefficients[len(self.terms) :]), fit

    def refine(self, context: np.ndarray, best_p: float) -> bool:
        """Add the finer allowances that the choices call for. Were there any?

        They are so pliant that, if always present, they would take up much of a true effect. So each must be needed
        with the `context` columns in the model, or do nearly as well as the best family, whose p-value is `best_p`.
        On a few distinct sets anything pliant does nearly as well, so there it must do better.
        """
        blocks = [
            list(mixing.other_noise()),
            list(mixing.noise_by_label(self.variables)),
            list(mixing.bent_products(self.allowances)),
            list(mixing.nests_of_labels(self.variables)),
            list(mixing.one_feature_only(self._first, self.sample, self.attributes.merits)),
        ]
        finer, scale = self._columns_of([*chain(*blocks)])
        alone, (together, fit) = self.scores(finer).given(), self.scores_with(np.hstack([finer, context]))
        rival_p = best_p if self.sample.recurrence.few_distinct else best_p**_NEARLY
        ends, needed = np.cumsum([len(block) for block in blocks]), []
        for places in np.split(np.arange(ends[-1]), ends[:-1]):
            others = np.setdiff1d(np.arange(together.count), places)
            if len(places) and (alone.test(places).p < rival_p or together.given(others).test(places).p < _NEEDED_P):
                needed += places.tolist()
        z = fit.coefficients[: len(self.terms)] / together.own_errors(self.ridge, RIDGE)
        tastes, nests = self._largest("tastes", z, _NEEDED_Z), self._largest("nests", abs(z), _NEEDED_Z)
        terms = [[*chain(*blocks)][place].term for place in needed]
        more = list(mixing.second_order(self.variables, tastes, nests))
        mixed = tastes or any(term.kind == "noise" for term in terms)
        # Regret and compromise in reverse are so like differing tastes that, beside them, no taste may stand out.
        masked = self._largest("tastes", self.fit.coefficients / alone.scores.own_errors(self.ridge), _NEEDED_Z)
        if (mixed or masked) and self.outcomes.weights.sum() >= _FEWEST_FOR_CLASSES:
            classes = self._classes_by_taste(self._largest("tastes", z, -np.inf))
            if mixed or self.scores(self._columns_of([classes])[0]).given().test(np.arange(1)).p < best_p:
                more.append(classes)
        if not needed and not more:
            return False
        self._extend(terms, finer[:, needed], scale[needed])
        self.add(more)
        return True

    def _classes_by_taste(self, places: list[int]) -> mixing.Mixing:
        # Each variable is turned to go with utility, so that the classes start alike however it was coded.
        turned = np.where(self._first.gaps[places] @ (self.outcomes.row_weights * self._first.lead) < 0, -1, 1)
        return mixing.latent_classes(self._first, self.sample, lambda at: at.x[places] * turned[:, None])

    def allow_for_substitutes(self, pairs: Iterable[tuple[int, int]], segments: bool) -> None:
        """Add what could pass for a halo between these labels: that they appeal to the same people, or to others.

        Fixed preferences lift an item no further than if the other were absent. Where a pair gains more than that,
        it is granted that much, since a free term would take up a true halo. So would needless `segments`.
        """
        source, outcomes, terms = self.sample.source, self.outcomes, []
        for pair in dict.fromkeys((min(each), max(each)) for each in pairs):
            apart = self._values_of([partial(mixing.FirstFit.as_if_apart, pair=pair)])[0]
            score = outcomes.row_weights * outcomes.residuals(self.fit.p) @ apart
            if score > outcomes.information(apart[:, None], self.fit.p).item():
                outcomes.offsets = outcomes.offsets + apart
            else:
                terms.append(mixing.nest_of_pair(pair))
        labels = source.labels(self.sample.rows)
        codes = np.unique(labels)
        if segments and len(codes) <= min(_MOST_LABELS_IN_CLASSES, self.outcomes.weights.sum() / _CHOICES_A_LABEL):
            codes = codes[np.argsort(np.bincount(labels, self.outcomes.row_weights * self.fit.p)[codes])]
            terms.append(
                mixing.latent_classes(self._first, self.sample, lambda at: source.labels(at.rows) == codes[:, None])
            )
        self.add(terms)

    def without_negative_variances(self) -> tuple[Fitted, np.ndarray] | None:
        """The fit and its columns, less the terms for tastes that come out clearly negative. None if none does.

        Those terms are variances, so differing tastes cannot be what they found. Noise of another shape can, and
        gets its turn first.
        """
        if not (negative := self._negative_variances()).any():
            return None
        if not any(term.kind == "noise" for term in self.terms):
            self.add(mixing.other_noise())
            if not (negative := self._negative_variances()).any():
                return None
        columns, start = self.columns[:, ~negative], replace(self.fit, coefficients=self.fit.coefficients[~negative])
        return self._fitted(columns, self.ridge[~negative], start), columns

    def _negative_variances(self) -> np.ndarray:
        negative = np.array([term.kind == "tastes" and len(term.own) == 1 for term in self.terms], bool)
        if (negative := negative & (self.fit.coefficients < 0)).any():
            covariance = np.linalg.inv(self.outcomes.information(self.columns, self.fit.p) + np.diag(self.ridge))
            negative &= self.fit.coefficients < -_NEGATIVE_Z * np.sqrt(covariance.diagonal())
        return negative

    def _largest(self, kind: str, z: np.ndarray, above: float) -> list[int]:
        """The variables whose first-order terms of this kind stand out most, in that order."""
        terms = [self.terms[k] for k in np.argsort(-z) if z[k] > above]
        return [term.own[0] for term in terms if term.kind == kind and term.own][:_MOST_REFINED]

    def add(self, terms: Iterable[mixing.Mixing]) -> None:
        """Add these terms, and fit again."""
        if added := list(terms):
            self._extend([each.term for each in added], *self._columns_of(added))
        self.fit = self._fitted(self.columns, self.ridge, self.fit)

    def _extend(self, terms: list[Allowance], columns: np.ndarray, scale: np.ndarray) -> None:
        self.terms += terms
        self.columns, self.scale = np.hstack([self.columns, columns]), np.append(self.scale, scale)

    def _columns_of(self, terms: list[mixing.Mixing]) -> tuple[np.ndarray, np.ndarray]:
        return self.outcomes.scaled(self._values_of([each.values for each in terms]))

    def _values_of(self, functions: list[Callable[[mixing.FirstFit], np.ndarray]]) -> np.ndarray:
        def values(rows: SetRows, kept: Kept) -> np.ndarray:
            at = self._first if rows is self.sample.rows else self._first_fit_on(rows, kept)
            return np.array([function(at) for function in functions])

        return self.sample.from_whole_sets(values)

    def _first_fit_on(self, rows: SetRows, kept: Kept, by_columns: np.ndarray | None = None) -> mixing.FirstFit:
        x, fit = self.variables.of(rows), self._first_fit
        if by_columns is None:
            if (key := int(rows.sets[0])) not in self._utilities:
                coefficients = fit.coefficients / self.scale[: len(fit.coefficients)]
                self._utilities[key] = self.allowances.utility(rows, x, coefficients)
            by_columns = self._utilities[key]
        utility = by_columns + self.sample.source.offsets(rows)
        if (indicators := self._indicators(rows)) is not None:
            utility += indicators @ fit.constants
        return mixing.FirstFit(rows, self.variables, x, utility, kept)

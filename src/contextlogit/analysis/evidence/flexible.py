"""Fits the flexible model without context, in stages."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from contextlogit.analysis.evidence import mixing
from contextlogit.analysis.evidence.allowances import LINEAR, Allowances, Term
from contextlogit.analysis.evidence.sample import Rows, Sample
from contextlogit.analysis.evidence.score import Scores
from contextlogit.kernels.dense_logit import Fitted, fit_logit

# Normal priors, on columns with a deviation of 1 within sets. The tests are projected off whatever they shrink.
RIDGE, _LINEAR_RIDGE = 1.0, 0.01
# A departure that is large enough to pass for context shows in its own first-order term by far more than this.
_NEEDED_Z, _NEEDED_P, _NEARLY = 2.0, 0.02, 0.5
_NEGATIVE_Z = 2.0
_MOST_REFINED, _FEWEST_FOR_CLASSES = 6, 400


class Flexible:
    """`columns` is (rows, K), one for each of `terms`, divided by `scale`. `plain` is the MNL's fit."""

    def __init__(self, allowances: Allowances, sample: Sample) -> None:
        self.allowances, self.variables = allowances, allowances.variables
        self.sample, self.outcomes = sample, sample.outcomes
        self.terms: list[Term] = list(allowances.terms)
        self.columns, self.scale = self.outcomes.scaled(np.array(list(allowances.columns(sample.rows))))
        self.features = sum(term.kind == LINEAR for term in self.terms)
        self.plain = fit_logit(self.outcomes, self.columns[:, : self.features].copy(), self.ridge[: self.features])
        self.fit = fit_logit(self.outcomes, self.columns, self.ridge, self.plain.coefficients)
        self._first_coefficients = self.fit.coefficients / self.scale
        utility = self.columns @ self.fit.coefficients + self.outcomes.offsets - sample.thinning
        self._utilities: dict[int, np.ndarray] = {}
        self._first = mixing.FirstFit(sample.rows, self.variables, utility)
        self._add(mixing.first_order(self.variables))

    @property
    def ridge(self) -> np.ndarray:
        return np.array([_LINEAR_RIDGE if term.kind == LINEAR else RIDGE for term in self.terms])

    def fit_with(self, columns: np.ndarray) -> Fitted:
        """This model and some more columns."""
        ridge = np.append(self.ridge, np.full(columns.shape[1], RIDGE))
        return fit_logit(self.outcomes, np.hstack([self.columns, columns]), ridge, self.fit.coefficients)

    def refine(self, context: np.ndarray, best_p: float) -> bool:
        """Add the finer allowances that the choices call for. Were there any?

        They are so pliant that, if always present, they would take up much of a true effect. So each must be needed
        with the `context` columns in the model, or do nearly as well as the best family, whose p-value is `best_p`.
        On a few distinct sets anything pliant does nearly as well, so there it must do better.
        """
        sources = mixing.other_noise(), mixing.bent_products(self.allowances), mixing.nests_of_labels(self.variables)
        blocks = [list(each) for each in sources]
        finer, own = self._columns_of([*chain(*blocks)])[0], len(self.terms)
        alone = Scores(self.outcomes, self.fit.p, self.columns, finer)
        fit = self.fit_with(added := np.hstack([finer, context]))
        information = self.outcomes.information(np.hstack([self.columns, added]), fit.p)
        together = Scores(self.outcomes, fit.p, self.columns, added, fit.coefficients[own:])
        needed, rival_p = [], best_p if self.sample.few_distinct else best_p**_NEARLY
        ends = np.cumsum([len(block) for block in blocks])
        for block, places in zip(blocks, np.split(np.arange(ends[-1]), ends[:-1]), strict=True):
            given = together.test(places, np.setdiff1d(np.arange(added.shape[1]), places))
            needed += block if given.p < _NEEDED_P or alone.test(places).p < rival_p else []
        covariance = np.linalg.inv(information + np.diag(np.append(self.ridge, np.full(added.shape[1], RIDGE))))
        z = (fit.coefficients / np.sqrt(covariance.diagonal()))[:own]
        tastes, nests = self._largest("tastes", z, _NEEDED_Z), self._largest("nests", abs(z), _NEEDED_Z)
        mixed = tastes or any(each.term.kind == "noise" for each in needed)
        needed += mixing.second_order(self.variables, tastes, nests)
        if mixed and self.outcomes.weights.sum() >= _FEWEST_FOR_CLASSES:
            needed.append(mixing.latent_classes(self._first, self.sample, self._largest("tastes", z, -np.inf)))
        if needed:
            self._add(needed)
        return bool(needed)

    def without_negative_variances(self) -> tuple[Fitted, np.ndarray] | None:
        """The fit and its columns, less the terms for tastes that come out clearly negative. None if none does.

        Those terms are variances, so differing tastes cannot be what they found. Noise of another shape can, and
        gets its turn first.
        """
        if not self._negative_variances().any():
            return None
        if not any(term.kind == "noise" for term in self.terms):
            self._add(mixing.other_noise())
        if not (negative := self._negative_variances()).any():
            return None
        columns, start = self.columns[:, ~negative], self.fit.coefficients[~negative]
        return fit_logit(self.outcomes, columns, self.ridge[~negative], start), columns

    def _negative_variances(self) -> np.ndarray:
        variances = np.array([term.kind == "tastes" and len(term.own) == 1 for term in self.terms])
        errors = np.sqrt(
            np.linalg.inv(self.outcomes.information(self.columns, self.fit.p) + np.diag(self.ridge)).diagonal()
        )
        return variances & (self.fit.coefficients < -_NEGATIVE_Z * errors)

    def _largest(self, kind: str, z: np.ndarray, above: float) -> list[int]:
        """The variables whose terms of this kind stand out most."""
        places = [k for k in np.argsort(-z) if self.terms[k].kind == kind and z[k] > above]
        return sorted(self.terms[k].own[0] for k in places[:_MOST_REFINED])

    def _add(self, terms: Iterable[mixing.Mixing]) -> None:
        columns, scale = self._columns_of(added := list(terms))
        self.terms += [each.term for each in added]
        self.columns, self.scale = np.hstack([self.columns, columns]), np.append(self.scale, scale)
        self.fit = fit_logit(self.outcomes, self.columns, self.ridge, self.fit.coefficients)

    def _columns_of(self, terms: list[mixing.Mixing]) -> tuple[np.ndarray, np.ndarray]:
        def values(rows: Rows) -> np.ndarray:
            at = self._first if rows is self.sample.rows else mixing.FirstFit(rows, self.variables, self._utility(rows))
            return np.array([each.values(at) for each in terms])

        return self.outcomes.scaled(self.sample.from_whole_sets(values))

    def _utility(self, rows: Rows) -> np.ndarray:
        """Of whole sets, by the first fit, without ever holding all the columns."""
        if (key := int(rows.sets[0])) not in self._utilities:
            self._utilities[key] = utility = self.sample.source.offsets(rows)
            for coefficient, values in zip(self._first_coefficients, self.allowances.columns(rows), strict=True):
                utility += coefficient * values
        return self._utilities[key]

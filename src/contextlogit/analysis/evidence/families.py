"""The four families of context terms, and their tests against the flexible model."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.sample import Rows
from contextlogit.analysis.evidence.score import Scores, Test
from contextlogit.analysis.evidence.variables import Variables
from contextlogit.fitting.coefficients import LEVEL, holm
from contextlogit.kernels.dense_logit import Fitted
from contextlogit.kernels.relations import RELATIONS, VARIANTS, relations

FAMILIES = ("mean", *RELATIONS)
YES, WEAK = 0.001, 0.05 / len(FAMILIES)
_LABELS_P = 1e-4


def mean_terms(variables: Variables, rows: Rows, features: list[int], means: np.ndarray) -> np.ndarray:
    """(features^2, rows) x_i (x) x_C, in the order of A's entries. Zero for the option to choose nothing."""
    x = variables.of(rows)[features] * variables.inside(variables.source.features(rows))
    return (x[:, None] * means[rows.sets][rows.index].T).reshape(-1, x.shape[1])


class Families:
    """Each family's test `alone`, and `given_others`: with the other three in the model.

    The others then include their variants, so that a decoy effect of another shape is not named as a second effect.
    """

    alone: dict[str, Test]
    converged: bool

    def __init__(self, model: Flexible, stated: Mapping[str, int]) -> None:
        self.variables, sample, outcomes = model.variables, model.sample, model.outcomes
        self._outcomes = outcomes
        slopes = model.plain.coefficients / model.scale[: model.features]
        attributes = self.variables.roles.attributes
        self.better = {name: stated.get(name, int(np.sign(slopes[at].sum()))) for name, at in attributes.items()}
        means = mean_terms(self.variables, sample.rows, self.variables.context, self.variables.means)
        columns, self._scale = outcomes.scaled(np.vstack([means, sample.from_whole_sets(self._relations)]))
        family = np.array(["mean"] * len(means) + [*RELATIONS, *VARIANTS])
        self._places = {name: np.flatnonzero(family[: -len(VARIANTS)] == name) for name in FAMILIES}
        self._test_alone(model.fit, model.columns, columns)
        # Finer allowances are only ever needed against a claim.
        if self.passing(WEAK) and model.refine(columns, min(test.p for test in self.alone.values())):
            self._test_alone(model.fit, model.columns, columns)
        if not self.passing(YES) and (bounded := model.without_negative_variances()):
            self._test_alone(*bounded, columns)
        if self.passing(WEAK):  # Otherwise the fit without them is as good, to the order that the tests need.
            fit = model.fit_with(columns)
            self._scores = Scores(outcomes, fit.p, model.columns, columns, fit.coefficients[len(model.terms) :])
            self.converged &= fit.converged
        self.given_others = {
            name: self._scores.test(places, np.flatnonzero(family != name), seek_one=True)
            for name, places in self._places.items()
        }
        self.needs_labels = bool(self.passing(WEAK)) and self._labels_matter(model, columns)

    def _test_alone(self, fit: Fitted, own: np.ndarray, columns: np.ndarray) -> None:
        self._scores, self.converged = Scores(self._outcomes, fit.p, own, columns), fit.converged
        self.alone = {name: self._scores.test(places, seek_one=True) for name, places in self._places.items()}

    def _labels_matter(self, model: Flexible, context: np.ndarray) -> bool:
        """Whether labels that have no constants are needed beside the context terms, or do better than the means.

        They are not always allowed for: where they name roles, such as the decoy's, they would hide a true relation.
        """
        if self.variables.roles.labelled or len(codes := self.variables.label_codes()) < 2:
            return False
        labels = self.variables.choices.labels.item_codes[model.sample.rows.stored]  # type: ignore[union-attr,index]

        def p_given(own: np.ndarray, p: np.ndarray) -> float:
            return (
                Scores(self._outcomes, p, own, (labels[:, None] == codes).astype(float)).test(np.arange(len(codes))).p
            )

        if self.named() == ["mean"] and p_given(model.columns, model.fit.p) < self.alone["mean"].p:
            return True
        return p_given(np.hstack([model.columns, context]), self._scores.p) < _LABELS_P

    def _relations(self, rows: Rows) -> np.ndarray:
        variables, features = self.variables, self.variables.source.features(rows)
        x = variables.roles.merged(features) / variables.attribute_scale[:, None]
        compared = variables.inside(features) & (variables.choices.means is None)  # Else rows are a sample of the set.
        return relations(x, rows.sizes, np.array(list(self.better.values())), compared, variants=True)

    def passing(self, level: float) -> list[str]:
        return [name for name, test in self.alone.items() if test.p < level]

    def named(self) -> list[str]:
        """Those that pass with the others in the model too; or failing that, the one that does so weakly."""
        passing = sorted(self.passing(WEAK), key=lambda name: self.given_others[name].p)
        if clear := [name for name in passing if self.given_others[name].p < YES]:
            return clear
        return [name for name in passing[:1] if self.given_others[name].p < WEAK]

    def entries(self) -> list[dict[str, Any]]:
        """Each entry of A that can be told from all the other terms, tested with them in the model."""
        names = [self.variables.choices.names[place] for place in self.variables.context]
        places = self._places["mean"]
        tests = zip(product(names, names), self._scores.each(places), self._scale[places].tolist(), strict=True)
        rows = [
            {"of": of, "on": on, "estimate": test.estimate / scale, "std_error": test.error / scale, "p": test.p}
            for (on, of), test, scale in tests
            if test.estimate is not None and test.error is not None
        ]
        # The score test can flatter an entry that rests on a few sets, so its estimate must stand out too.
        by_error = [2 * stats.norm.sf(abs(row["estimate"]) / row["std_error"]) for row in rows]
        adjusted = holm(np.maximum([row.pop("p") for row in rows], by_error))
        return [
            row | {"p_holm": float(p), "significant": bool(p < LEVEL)} for row, p in zip(rows, adjusted, strict=True)
        ]

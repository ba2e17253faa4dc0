"""The families of context terms, and their tests against one flexible model."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from contextlogit.analysis.evidence.attributes import RELATION_COLUMNS
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.halo import Halos
from contextlogit.analysis.evidence.levels import Levels
from contextlogit.analysis.evidence.sample import Kept
from contextlogit.analysis.evidence.score import Hypothesis, Scores, Test
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.analysis.evidence.variables import Variables
from contextlogit.fitting.coefficients import LEVEL, holm
from contextlogit.kernels.relations import PAIRWISE, SHAPES
from contextlogit.models.theories import RELATIONS

FAMILIES = ("mean", *RELATIONS)  # And `halo`, where the sets offer different labels.

OwnColumns = Mapping[str, Callable[[SetRows], np.ndarray]]


def mean_terms(
    variables: Variables, rows: SetRows, places: list[int], pairs: Iterable[tuple[int, ...]] | None = None
) -> np.ndarray:
    """(pairs, rows) one variable times the set's mean of another, by their places in `places`: all pairs by default."""
    means = variables.means if places == variables.context else variables.means_of(places)
    x, means = variables.of(rows)[places] * variables.source.signs(rows), rows.spread(means).T
    pairs = product(range(len(places)), repeat=2) if pairs is None else pairs
    return np.reshape([x[on] * means[of] for on, of in pairs], (-1, len(rows.stored)))


class Families:
    """Each family's test `alone`; and by `test`, with other families in the model.

    Attributes:
        columns: (rows, K) all the families' terms, divided by `scale`.
        places: each family's, among those.
    """

    alone: dict[str, Test]
    converged: bool

    def __init__(self, model: Flexible, own: OwnColumns) -> None:
        self.model, self.variables, self.halos = model, model.variables, Halos(model)
        self._build(own)
        self._test_alone(model.scores(self.columns), model.fit.converged)
        # Finer allowances are only ever needed against a claim. A lone halo needs few: most would show in many pairs.
        lone_halo = "halo" in self.passing() and not self.halos.are_widespread(model)
        if "halo" in self.passing():
            model.allow_for_substitutes(self.halos.pairs, segments=not lone_halo)
            self._test_alone(model.scores(self.columns), model.fit.converged)
        claims = set(self.passing()) - ({"halo"} if lone_halo else set())
        if claims and model.refine(self.columns, min(test.p for test in self.alone.values())):
            self._test_alone(model.scores(self.columns), model.fit.converged)
        if not self.passing(clearly=True) and (bounded := model.without_negative_variances()):
            self._test_alone(Scores(model.dependence, bounded[0].p, bounded[1], self.columns), bounded[0].converged)
        self.together = self.null.scores  # With no claim, the fit without them is as good, to the order that is needed.
        if self.passing():
            self.together, fit = model.scores_with(self.columns)
            self.converged &= fit.converged
        self._hypotheses: dict[tuple[str, ...], Hypothesis] = {}

    def _build(self, own: OwnColumns) -> None:
        variables, sample, context = self.variables, self.model.sample, self.variables.context
        is_label = [variables.own[place].is_label for place in context]
        # One label's effect on another is the halo's.
        pairs = [
            pair for pair in product(range(len(context)), repeat=2) if not (is_label[pair[0]] and is_label[pair[1]])
        ]
        self._entries = [(variables.own[context[on]], variables.own[context[of]]) for on, of in pairs]

        def compared(rows: SetRows, kept: Kept) -> np.ndarray:
            return np.vstack(
                [self.model.attributes.relations(rows, kept), *(each(rows)[kept] for each in own.values())]
            )

        others = np.vstack([sample.from_whole_sets(compared), self.halos.columns]) * sample.source.signs(sample.rows)
        names = np.array(["mean"] * len(pairs) + [*RELATION_COLUMNS, *own] + ["halo"] * len(self.halos.pairs), object)
        sizes = np.where(np.isin(names[len(pairs) :], list(own)), abs(others).max(1).clip(min=1e-300), 1)
        columns = np.vstack([mean_terms(variables, sample.rows, context, pairs), others / sizes[:, None]])
        self.columns, self.scale = self.model.outcomes.scaled(columns)
        self.scale[len(pairs) :] *= sizes
        halo = ["halo"] if sample.recurrence.labels_vary else []
        self.places = {name: np.flatnonzero(names == name) for name in (*FAMILIES, *halo, *own)}
        # A family in the model brings its other shapes, so that a decoy effect of another shape is not named twice.
        family = np.array([SHAPES.get(name, name) if name not in own else name for name in names], object)
        self._held = {name: np.flatnonzero(family == name) for name in self.places}

    def _test_alone(self, scores: Scores, converged: bool) -> None:
        self.null, self.converged = scores.given(), converged
        self.alone = {name: self._test(self.null, name) for name in self.places}
        self.levels = Levels(name for name, test in self.alone.items() if test.df)

    def _test(self, hypothesis: Hypothesis, name: str) -> Test:
        if name == "halo":
            return self.halos.test(hypothesis, self.places[name])
        return hypothesis.test(self.places[name], seek_one=name == "mean")

    def given(self, names: Iterable[str]) -> Hypothesis:
        """That only these families have any effect."""
        if (key := tuple(sorted(names))) not in self._hypotheses:
            self._hypotheses[key] = self.together.given(np.concatenate([np.zeros(0, int), *map(self._held.get, key)]))
        return self._hypotheses[key]

    def test(self, name: str, given: Iterable[str]) -> Test:
        return self._test(self.given(given), name) if self.alone[name].df else self.alone[name]

    def best_entry(self, given: list[str]) -> float:
        hypothesis, places = self.given(given) if given else self.null, self.places["mean"]
        return min(max(len(hypothesis.testable(places)), 1) * hypothesis.best_of(places)[1].p, 1.0)

    def passing(self, clearly: bool = False) -> list[str]:
        return self.levels.passing(self.alone, clearly)

    def entries(self, named: Iterable[str]) -> list[dict[str, Any]]:
        """Each entry of A that can be told from the others, with those, the pairwise and the named families free."""
        is_entry = np.array([None not in (on.feature, of.feature) for on, of in self._entries], bool)
        places, others = self.places["mean"][is_entry], {*PAIRWISE, *named} - {"mean", "normalisation"}
        among = np.concatenate([places, *(self._held[name] for name in sorted(others))])
        rows = []
        for place, test in zip(places, self.together.each(places, among), strict=True):
            if test.estimate is not None and test.error is not None:
                (on, of), scale = self._entries[place], float(self.scale[place])
                # The score test can flatter an entry that rests on a few sets, so its estimate must stand out too.
                p = max(test.p, 2 * special.ndtr(-abs(test.estimate) / test.error))
                figures = {"estimate": test.estimate / scale, "std_error": test.error / scale, "p_holm": p}
                rows.append({"of": of.name, "on": on.name, **figures})
        adjusted = holm(np.array([row["p_holm"] for row in rows]))
        return [
            row | {"p_holm": float(p), "significant": bool(p < LEVEL)} for row, p in zip(rows, adjusted, strict=True)
        ]

    def halo_pairs(self) -> list[dict[str, Any]]:
        """The pairs of labels that pass, strongest first and each given those before: one's gain is another's loss."""
        names: Any = self.variables.choices.labels.item_names  # type: ignore[union-attr]
        found, held, hypothesis = [], [], self.null
        for k, ((of, on), place) in enumerate(zip(self.halos.pairs, self.places["halo"], strict=True)):
            test = self.halos.of_pair(hypothesis, int(place), k)
            if (p := test.p * self.halos.times) < self.levels.of("halo") and test.estimate is not None:
                sign = int(np.sign(test.estimate))
                found.append({"of": str(names[of]), "on": str(names[on]), "sign": sign, "p_value": p})
                held.append(place)
                hypothesis = self.together.given(np.array(held))
        return found

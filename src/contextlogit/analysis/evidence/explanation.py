"""Where a simpler test finds an effect and no context is needed: what accounts for it."""

import numpy as np
from scipy import special

from contextlogit.analysis.evidence import mixing
from contextlogit.analysis.evidence.families import mean_terms
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.score import Scores, whitening
from contextlogit.analysis.evidence.trial import Trial

# A little above the paper's 0.001, since this is a score test and the paper's is a likelihood ratio.
_FIRES = 0.002
_LEAST_SHARE, _MOST_REASONS = 0.1, 3
_SHARED = "choices from the same set, or in the same cluster, go together"


def explanations(trial: Trial) -> list[str]:
    reasons, levels = _of_the_papers_test(trial.families.model), trial.families.levels
    if trial.without_usual is not None and not trial.passing():
        reasons.append("the sets that a chooser sees may follow from that chooser's other choices")
    if any(test.by_people < levels.of(name, clearly=True) < test.p for name, test in trial.alone.items()):
        reasons.append(_SHARED)
    return list(dict.fromkeys(reasons))


def _of_the_papers_test(model: Flexible) -> list[str]:
    """Adds the allowance that fits best, of those that weaken the paper's test, until that test is quiet."""
    variables, outcomes, rows = model.variables, model.outcomes, model.sample.rows
    traits = [place for place, each in enumerate(variables.own) if each.name in variables.choices.origin.traits]
    places = sorted({*variables.context, *traits})
    if not places:
        return []
    papers, first = outcomes.scaled(mean_terms(variables, rows, places))[0], model.features
    plain = Steps(Scores(model.dependence, model.plain.p, model.columns[:, :first], papers))
    statistic, df = plain.gain(np.arange(papers.shape[1]))
    robust = plain.scores.given().test(np.arange(papers.shape[1]))
    if df == 0 or (special.chdtrc(df, statistic) if model.dependence.counted else robust.by_people) >= _FIRES:
        return []

    # Terms made from the flexible fit would carry its curves and products with them, so they are made afresh.
    at = mixing.FirstFit(rows, variables, variables.of(rows), np.log(model.plain.p + 1e-300))
    mixed, known = [*mixing.first_order(variables), *mixing.other_noise()], len(model.allowances.terms)
    columns = [model.columns[:, first:known], outcomes.scaled(np.array([each.values(at) for each in mixed]))[0], papers]
    steps = Steps(Scores(model.dependence, model.plain.p, model.columns[:, :first], np.hstack(columns)))
    terms = [*model.terms[first:known], *(each.term for each in mixed)]
    tested = len(terms) + np.arange(papers.shape[1])
    kinds, causes = np.array([term.kind for term in terms]), np.array([term.cause for term in terms])
    reasons: list[str] = []
    least_drop = _LEAST_SHARE * (statistic - df)
    while len(reasons) < _MOST_REASONS and df and special.chdtrc(df, statistic) < _FIRES:
        blocks = [np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)]
        useful = [block for block in blocks if statistic - steps.gain(tested, block)[0] > least_drop]
        if not useful or steps.net_gain(block := max(useful, key=steps.net_gain)) <= 0:
            break
        best = max(dict.fromkeys(causes[block]), key=lambda each: steps.net_gain(block[causes[block] == each]))
        reasons.append(str(best))
        steps.held = np.append(steps.held, block)
        statistic, df = steps.gain(tested)
    if robust.p_value is not None and robust.p >= _FIRES and len(reasons) < _MOST_REASONS:
        if robust.by_people < _FIRES:
            reasons.append(_SHARED)
        elif model.sample.source.has_choosers:
            reasons.append("one chooser's choices are not independent of each other")
    return reasons


class Steps:
    """The classical score statistics of blocks of columns, with those in `held` free."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.held = scores, np.zeros(0, int)
        self._slope = (scores.outcomes.row_weights * scores.outcomes.residuals(scores.p)) @ scores.columns
        self._found: dict[bytes, tuple[float, int]] = {}

    def gain(self, block: np.ndarray, also_held: np.ndarray | None = None) -> tuple[float, int]:
        held = self.held if also_held is None else np.union1d(self.held, also_held)
        (both, rank), (before, rank_before) = self._joint(np.union1d(held, block)), self._joint(np.sort(held))
        return both - before, rank - rank_before

    def net_gain(self, block: np.ndarray) -> float:
        """The gain, less AIC's charge."""
        statistic, df = self.gain(block)
        return statistic - 2 * df

    def _joint(self, places: np.ndarray) -> tuple[float, int]:
        if (key := places.tobytes()) not in self._found:
            basis = whitening(self.scores.information[np.ix_(places, places)], 1e-8)
            self._found[key] = float(((self._slope[places] @ basis) ** 2).sum()), basis.shape[1]
        return self._found[key]

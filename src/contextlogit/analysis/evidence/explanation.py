"""Where the paper's test fires and no context is needed: which allowances account for it."""

import numpy as np
from scipy import stats

from contextlogit.analysis.evidence import mixing
from contextlogit.analysis.evidence.families import mean_terms
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.score import Scores, whitening

# A little above the paper's 0.001, since this is a score test and the paper's is a likelihood ratio.
_FIRES = 0.002
_LEAST_SHARE, _MOST_REASONS = 0.1, 3


def explanations(model: Flexible) -> list[str]:
    """Adds the allowance that fits best, of those that weaken the paper's test, until that test is quiet."""
    variables, outcomes, first = model.variables, model.outcomes, model.features
    features = sorted({*variables.context, *map(variables.choices.names.index, variables.choices.origin.traits)})
    means = variables.means if features == variables.context else variables.means_of(features)
    papers = outcomes.scaled(mean_terms(variables, model.sample.rows, features, means))[0]
    plain = Steps(Scores(outcomes, model.plain.p, model.columns[:, :first], papers))
    statistic, df = plain.gain(np.arange(papers.shape[1]))
    robust = plain.scores.test(np.arange(papers.shape[1])).p_value
    if df == 0 or (stats.chi2.sf(statistic, df) if outcomes.counted else robust or 1) >= _FIRES:
        return []

    # Terms made from the flexible fit would carry its curves and products with them, so they are made afresh.
    at = mixing.FirstFit(model.sample.rows, variables, np.log(model.plain.p + 1e-300))
    mixed, known = [*mixing.first_order(variables), *mixing.other_noise()], len(model.allowances.terms)
    columns = [model.columns[:, first:known], outcomes.scaled(np.array([each.values(at) for each in mixed]))[0], papers]
    steps = Steps(Scores(outcomes, model.plain.p, model.columns[:, :first], np.hstack(columns)))
    terms = [*model.terms[first:known], *(each.term for each in mixed)]
    tested = len(terms) + np.arange(papers.shape[1])
    kinds, stories = np.array([term.kind for term in terms]), np.array([term.story for term in terms])
    reasons: list[str] = []
    least_drop = _LEAST_SHARE * (statistic - df)
    while len(reasons) < _MOST_REASONS and df and stats.chi2.sf(statistic, df) < _FIRES:
        blocks = [np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)]
        useful = [block for block in blocks if statistic - steps.gain(tested, block)[0] > least_drop]
        if not useful or steps.worth(block := max(useful, key=steps.worth)) <= 0:
            break
        reasons.append(
            str(max(dict.fromkeys(stories[block]), key=lambda each: steps.worth(block[stories[block] == each])))
        )
        steps.held = np.append(steps.held, block)
        statistic, df = steps.gain(tested)
    if outcomes.choosers is not None and robust is not None and robust >= _FIRES and len(reasons) < _MOST_REASONS:
        reasons.append("one chooser's choices are not independent of each other")
    return reasons


class Steps:
    """The classical score statistics of blocks of columns, with those in `held` free."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.held = scores, np.zeros(0, int)
        self._slope = (scores.outcomes.row_weights * scores.outcomes.residuals(scores.p)) @ scores.columns

    def gain(self, block: np.ndarray, also_held: np.ndarray | None = None) -> tuple[float, int]:
        held = self.held if also_held is None else np.union1d(self.held, also_held)
        (both, rank), (before, rank_before) = self._joint(np.union1d(held, block)), self._joint(held)
        return both - before, rank - rank_before

    def worth(self, block: np.ndarray) -> float:
        """The gain, less AIC's charge."""
        statistic, df = self.gain(block)
        return statistic - 2 * df

    def _joint(self, places: np.ndarray) -> tuple[float, int]:
        basis = whitening(self.scores.information[np.ix_(places, places)], 1e-8)
        return float(((self._slope[places] @ basis) ** 2).sum()), basis.shape[1]

"""How well fitted models predict choices that they have not seen."""

import numpy as np

from contextlogit.data.split import Split
from contextlogit.inference.tests import wilcoxon
from contextlogit.models.base import ChoiceModel

_MOST_REPEATS = 10_000_000


def score(model: ChoiceModel, baseline: ChoiceModel | None, parts: Split) -> dict[str, float | None]:
    """The `holdout` part of `result.json`, for models fitted on `parts.train`. Sets of one have no rank."""
    test = parts.test
    ranked = ((test.sizes > 1) & (test.set_weights() > 0)).numpy()
    weights = test.set_weights().numpy()[ranked]
    ranks = model.relative_ranks(test).numpy()[ranked]
    # After mini-batches the last epoch is noisy, so the paper goes by the worst of the last five.
    recent = model.progress.validation_nlls[-5:]
    scores: dict[str, float | None] = {
        "choices": len(test),
        **_described(ranks, weights, "relative_rank"),
        "nll": model.nll(test),
        "validation_nll": max(recent) if recent else model.nll(parts.validation),
        "converged": model.progress.converged and (baseline is None or baseline.progress.converged),
    }
    scores |= dict.fromkeys(["baseline_relative_rank", "baseline_relative_rank_sd", "baseline_nll"])
    scores |= dict.fromkeys(["wilcoxon_statistic", "wilcoxon_p"])
    if baseline is not None:
        others = baseline.relative_ranks(test).numpy()[ranked]
        scores |= _described(others, weights, "baseline_relative_rank") | {"baseline_nll": baseline.nll(test)}
        # The test counts choices, so it can honour a weight only as a number of repeats.
        repeats = test.origin.weight_type == "frequency" and not (weights % 1).any() and weights.sum() <= _MOST_REPEATS
        times = weights.astype(int) if repeats else 1
        scores["wilcoxon_statistic"], scores["wilcoxon_p"] = wilcoxon(ranks.repeat(times), others.repeat(times))
    return scores


def _described(ranks: np.ndarray, weights: np.ndarray, key: str) -> dict[str, float | None]:
    if len(ranks) == 0:
        return {key: None, f"{key}_sd": None}
    mean = float(np.average(ranks, weights=weights))
    return {key: mean, f"{key}_sd": float(np.average((ranks - mean) ** 2, weights=weights)) ** 0.5}

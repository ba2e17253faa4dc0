"""How well fitted models predict choices that they have not seen."""

import numpy as np
import torch

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.data.split import Split
from contextlogit.fitting.significance import wilcoxon
from contextlogit.models.base import ChoiceModel

_MOST_REPEATS = 10_000_000
_COMPARED = ["baseline_relative_rank", "baseline_relative_rank_sd", "baseline_nll", "rank_gap_error", "nll_gap_error"]

Scores = dict[str, float | None]


def score(model: ChoiceModel, baseline: ChoiceModel | None, parts: Split) -> Scores:
    """The `holdout` part of `result.json`, for models fitted on `parts.train`. Sets of one have no rank."""
    test = parts.test
    ranked = ((test.sizes > 1) & (test.set_weights() > 0)).numpy()
    weights = test.set_weights().numpy()[ranked]
    ranks, nlls = (values[ranked] for values in _each_choice(model, test))
    # After mini-batches the last epoch is noisy, so the paper goes by the worst of the last five.
    recent = model.progress.validation_nlls[-5:]
    scores: Scores = {
        "choices": len(test),
        **_described(ranks, nlls, weights, ""),
        "validation_nll": max(recent) if recent else model.nll(parts.validation),
        "converged": model.progress.converged and (baseline is None or baseline.progress.converged),
        **dict.fromkeys([*_COMPARED, "wilcoxon_statistic", "wilcoxon_p"]),
    }
    if baseline is None or not ranked.any():
        return scores
    other_ranks, other_nlls = (values[ranked] for values in _each_choice(baseline, test))
    scores |= _described(other_ranks, other_nlls, weights, "baseline_")
    frequencies, total = test.origin.weight_type == "frequency", float(weights.sum())
    count = total if frequencies else total**2 / float(weights @ weights)
    scores["rank_gap_error"] = _deviation(ranks - other_ranks, weights) / count**0.5
    scores["nll_gap_error"] = _deviation(nlls - other_nlls, weights) * total / count**0.5
    # The test counts choices, so it can honour a weight only as a number of repeats.
    times = weights.astype(int) if frequencies and not (weights % 1).any() and total <= _MOST_REPEATS else 1
    scores["wilcoxon_statistic"], scores["wilcoxon_p"] = wilcoxon(ranks.repeat(times), other_ranks.repeat(times))
    return scores


def _each_choice(model: ChoiceModel, choices: ChoiceSets) -> tuple[np.ndarray, np.ndarray]:
    """The relative ranks and the NLLs."""
    likelihood, vector = model.likelihood(choices), model.vector.detach()
    chunks = likelihood.chunks(3 * model.layout.components * len(likelihood.scale))
    own = torch.cat([vector.new_zeros(0), *(likelihood.log_probability(vector, chunk) for chunk in chunks)])
    return model.relative_ranks(choices).numpy(), -shards.gathered(choices, own).numpy()


def _described(ranks: np.ndarray, nlls: np.ndarray, weights: np.ndarray, prefix: str) -> Scores:
    return {
        f"{prefix}relative_rank": float(np.average(ranks, weights=weights)) if len(ranks) else None,
        f"{prefix}relative_rank_sd": _deviation(ranks, weights) if len(ranks) else None,
        f"{prefix}nll": float(weights @ nlls),
    }


def _deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)) ** 0.5

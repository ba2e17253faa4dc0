"""How well fitted models predict choices that they have not seen."""

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.split import Split
from contextlogit.fitting.significance import wilcoxon
from contextlogit.models.base import ChoiceModel

_MOST_REPEATS = 10_000_000
_COMPARED = ["baseline_relative_rank", "baseline_relative_rank_sd", "baseline_nll", "rank_gap_error", "nll_gap_error"]

Scores = dict[str, float | None]


def each_choice(model: ChoiceModel, choices: ChoiceSets) -> pd.DataFrame:
    """A row for each choice: its `set`, `weight`, `nll` and `relative_rank`, and its `chooser` where that is known."""
    with torch.no_grad():
        nll = -model.likelihood(choices).of_choices(model.flat_parameters().detach())
    columns: dict[str, torch.Tensor | None] = {"set": choices.set_numbers, "weight": choices.set_weights(), "nll": nll}
    columns |= {"relative_rank": model.relative_ranks(choices), "chooser": choices.choosers}
    return pd.DataFrame({name: values.cpu().numpy() for name, values in columns.items() if values is not None})


def score(
    model: ChoiceModel, baseline: ChoiceModel | None, parts: Split, clustered: bool
) -> tuple[Scores, pd.DataFrame]:
    """The `holdout` part of `result.json`, and each test choice's scores, for models fitted on `parts.train`."""
    own = each_choice(model, parts.test)
    # After mini-batches the last epoch is noisy, so the paper goes by the worst of the last five.
    recent = model.progress.validation_nlls[-5:]
    scores = compared(own, baseline and each_choice(baseline, parts.test), parts.test, clustered) | {
        "validation_nll": max(recent) if recent else model.nll(parts.validation),
        "converged": model.progress.converged and (baseline is None or baseline.progress.converged),
    }
    return scores, own


def compared(own: pd.DataFrame, other: pd.DataFrame | None, choices: ChoiceSets, clustered: bool) -> Scores:
    """Two models' `each_choice` tables, summed up. Sets of one have no rank."""
    ranked = (own["relative_rank"].notna() & (own["weight"] > 0)).to_numpy()
    weights, ranks, nlls = own.loc[ranked, ["weight", "relative_rank", "nll"]].to_numpy().T
    scores: Scores = {
        "choices": len(own),
        **_described(ranks, nlls, weights, ""),
        **dict.fromkeys([*_COMPARED, "wilcoxon_statistic", "wilcoxon_p"]),
    }
    if other is None or not ranked.any():
        return scores
    other_ranks, other_nlls = other.loc[ranked, ["relative_rank", "nll"]].to_numpy().T
    scores |= _described(other_ranks, other_nlls, weights, "baseline_")
    frequencies, total = choices.origin.weight_type == "frequency", float(weights.sum())
    count = total if frequencies else total**2 / float(weights @ weights)
    scores["rank_gap_error"] = _deviation(ranks - other_ranks, weights) / count**0.5
    scores["nll_gap_error"] = _deviation(nlls - other_nlls, weights) * total / count**0.5
    if clustered and len(choosers := own.loc[ranked, "chooser"].to_numpy()) and (choosers != choosers[0]).any():
        scores["rank_gap_error"] = _clustered_error(ranks - other_ranks, weights, choosers) / total
        scores["nll_gap_error"] = _clustered_error(nlls - other_nlls, weights, choosers)
    # The test counts choices, so it can honour a weight only as a number of repeats.
    times = weights.astype(int) if frequencies and not (weights % 1).any() and total <= _MOST_REPEATS else 1
    scores["wilcoxon_statistic"], scores["wilcoxon_p"] = wilcoxon(ranks.repeat(times), other_ranks.repeat(times))
    return scores


def _clustered_error(gaps: np.ndarray, weights: np.ndarray, choosers: np.ndarray) -> float:
    """Of the weighted sum of the gaps."""
    sums = pd.Series(weights * (gaps - np.average(gaps, weights=weights))).groupby(choosers).sum()
    return float((sums @ sums * len(sums) / (len(sums) - 1)) ** 0.5)


def _described(ranks: np.ndarray, nlls: np.ndarray, weights: np.ndarray, prefix: str) -> Scores:
    return {
        f"{prefix}relative_rank": float(np.average(ranks, weights=weights)) if len(ranks) else None,
        f"{prefix}relative_rank_sd": _deviation(ranks, weights) if len(ranks) else None,
        f"{prefix}nll": float(weights @ nlls),
    }


def _deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)) ** 0.5

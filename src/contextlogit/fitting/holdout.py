"""How well fitted models predict choices that they have not seen."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import stats

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import situation_ids
from contextlogit.data.split import Split
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.standings import FirstPicks, Popularity, count_rivals, popularity_of, popularity_scores
from contextlogit.models.base import ChoiceModel
from contextlogit.units import Units, gap_error

_MOST_REPEATS = 10_000_000
_MEANS = {"accuracy": "correct", "mrr": "reciprocal_rank", "relative_rank": "relative_rank"}
_OWN = ["nll", "nll_per_choice", *_MEANS, "relative_rank_sd"]
_GAPS = ["nll_gap_error", "rank_gap_error", "wilcoxon_statistic", "wilcoxon_p"]

Scores = dict[str, Any]


def evaluate(model: ChoiceModel, choices: ChoiceSets, popularity: Popularity | None = None) -> Scores:
    """One model's figures on some choices. `popularity` is that of the choices that it was fitted to."""
    if not choices.has_choices:
        raise ContextLogitError("These sets hold no choices, so they can be predicted but not scored.")
    return _figures(each_choice(model, choices, popularity), Units(choices))


def score(
    model: ChoiceModel, baseline: ChoiceModel | None, parts: Split, clustered: bool
) -> tuple[Scores, pd.DataFrame]:
    """The `holdout` part of `result.json`, and each test choice's scores, for models fitted on `parts.train`."""
    popularity = popularity_of(parts.train)
    own = each_choice(model, parts.test, popularity)
    scores = compared(own, baseline and each_choice(baseline, parts.test), parts.test, clustered)
    validation = dict.fromkeys(_figures(own, Units(parts.test)))
    if len(parts.validation):
        validation = evaluate(model, parts.validation, popularity)
        # After mini-batches the last epoch is noisy, so the paper goes by the worst of the last five.
        if recent := model.progress.validation_nlls[-5:]:
            validation["nll"] = max(recent)
            validation["nll_per_choice"] = max(recent) / float(Units(parts.validation).answer_weights.sum())
    scores |= {f"validation_{name}": value for name, value in validation.items()}
    scores["converged"] = model.progress.converged and (baseline is None or baseline.progress.converged)
    return scores, _with_ids(own, parts.test)


def each_choice(model: ChoiceModel, choices: ChoiceSets, popularity: Popularity | None = None) -> pd.DataFrame:
    """A row for each answer: its `set`, `weight` and `nll`, its standings, and whose it is where that is known."""
    with torch.no_grad():
        nll = -model.likelihood(choices).of_choices(model.flat_parameters().detach()).cpu().numpy()
        picks = FirstPicks(choices)
        standings = picks.standings(lambda sets: _rivals_by(model, sets.to(choices.columns.device)))
    units, choices = picks.units, picks.units.choices
    stage_share = 1 / np.bincount(units.answers)[units.answers] if choices.origin.response == "draws" else 1
    columns = {"set": choices.set_numbers.numpy()[units.first_stages], "weight": units.answer_weights}
    columns |= {"nll": np.bincount(units.answers, nll * stage_share), **standings}
    if popularity is not None and (scores_of := popularity_scores(popularity, choices)) is not None:
        by_popularity = picks.standings(lambda sets: count_rivals(sets, scores_of(sets)))
        columns |= {f"popularity_{name}": values for name, values in by_popularity.items()}
    if choices.origin.outside is not None:
        columns["opted_out"] = picks.opted_out
    for name, ids in (("chooser", choices.choosers), ("cluster", choices.clusters)):
        if ids is not None:
            columns[name] = ids.numpy()[units.first_stages]
    return pd.DataFrame(columns)


def _rivals_by(model: ChoiceModel, sets: ChoiceSets) -> torch.Tensor:
    """Each rank reads only its own rows."""
    likelihood = model.likelihood(sets)
    return likelihood.shard.per_set(lambda own: count_rivals(own, likelihood.of_items(model.flat_parameters())))


def compared(own: pd.DataFrame, other: pd.DataFrame | None, choices: ChoiceSets, clustered: bool) -> Scores:
    """Two models' `each_choice` tables for some of `choices`, summed up, with the errors of their gaps.

    `clustered` takes a chooser's answers together. Those of a `data.cluster` always are.
    """
    units = Units(choices)
    scores = _figures(own, units) | dict.fromkeys([*(f"baseline_{name}" for name in _OWN), *_GAPS])
    if other is None:
        return scores
    scores |= {f"baseline_{name}": value for name, value in _figures(other, units).items() if name in _OWN}
    groups = own.get("cluster", own.get("chooser") if clustered else None)
    weights = own["weight"].to_numpy()
    scores["nll_gap_error"] = gap_error(own["nll"] - other["nll"], weights, sampling=units.sampling, clusters=groups)
    weights = weights * own["relative_rank"].notna().to_numpy()
    if not weights.any():
        return scores
    ranks, other_ranks = (table["relative_rank"].fillna(0).to_numpy() for table in (own, other))
    error = gap_error(ranks - other_ranks, weights, sampling=units.sampling, clusters=groups)
    scores["rank_gap_error"] = error and error / float(weights.sum())
    # The test counts choices, so it can honour a weight only as a number of repeats.
    times = (weights if units.counted and weights.sum() <= _MOST_REPEATS else weights > 0).astype(int)
    scores["wilcoxon_statistic"], scores["wilcoxon_p"] = wilcoxon(ranks.repeat(times), other_ranks.repeat(times))
    return scores


def wilcoxon(ranks: np.ndarray, baseline_ranks: np.ndarray) -> tuple[float | None, float]:
    """The two-sided signed-rank statistic and p-value. Equal ranks throughout give no statistic, and p = 1."""
    if np.array_equal(ranks, baseline_ranks):
        return None, 1.0
    found = stats.wilcoxon(ranks, baseline_ranks)
    return float(found.statistic), float(found.pvalue)


def _figures(table: pd.DataFrame, units: Units) -> Scores:
    weights = table["weight"].to_numpy()

    def count(rows: np.ndarray) -> int:
        return int(weights[rows].sum() if units.counted else rows.sum())

    def mean(values: pd.Series | None) -> float | None:
        if values is None or not (known := values.notna().to_numpy() & (weights > 0)).any():
            return None
        return float(np.average(values[known], weights=weights[known]))

    scores: Scores = {"choices": count(np.ones(len(table), dtype=bool)), "nll": float(weights @ table["nll"])}
    scores["nll_per_choice"] = mean(table["nll"])
    for prefix in ("", "popularity_"):
        scores |= {prefix + name: mean(table.get(prefix + column)) for name, column in _MEANS.items()}
    variance = mean((table["relative_rank"] - (scores["relative_rank"] or 0)) ** 2)
    scores["relative_rank_sd"] = variance and variance**0.5
    opted_out = table["opted_out"].to_numpy() if "opted_out" in table else None
    scores["opt_outs"] = None if opted_out is None else count(opted_out)
    scores["opt_out_nll"] = None if opted_out is None else float(weights @ (table["nll"] * opted_out))
    return scores


def _with_ids(table: pd.DataFrame, choices: ChoiceSets) -> pd.DataFrame:
    """With the user's own ids for the sets, in front, and for the choosers."""
    labels = choices.labels
    if labels is not None and labels.chooser_ids is not None and "chooser" in table:
        table = table.assign(chooser=np.asarray(labels.chooser_ids)[table["chooser"]])
    if "layout" not in (choices.origin.schema or {}):
        return table
    ids = situation_ids(choices, table["set"].to_numpy())
    if list(ids) == ["set"]:
        return table.assign(set=ids["set"])
    return pd.concat([ids.rename(columns=lambda name: f"{name}_id" if name in table else name), table], axis=1)

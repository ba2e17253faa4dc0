"""New answers to the same sets, drawn from a model, and of the same kind as the old ones."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.tables import answers
from contextlogit.units import Units

if TYPE_CHECKING:
    from contextlogit.models.base import ChoiceModel

_MOST_WRITTEN_OUT = 50_000_000  # Item rows.


def simulated(model: "ChoiceModel", choices: ChoiceSets, seed: int) -> ChoiceSets:
    """A set that stands for n people gets n draws. A ranking keeps its length and its pattern of ties."""
    units, response = Units(choices, panel=model.is_panel), choices.origin.response
    if units.counted and (units.answer_weights > 1).any():
        if response in ("choice", "count") and not units.panel:
            return _counts(model, choices.shown().to("cpu"), np.random.default_rng(seed))
        choices = _written_out(units)
    if response == "independent":
        return _independent_picks(model, choices.to("cpu"), np.random.default_rng(seed))
    if response in ("rank", "best_worst"):
        return _stage_by_stage(model, choices.to("cpu"), seed)
    return choices.with_chosen(_draw(model, choices, seed))


def _draw(model: "ChoiceModel", choices: ChoiceSets, seed: int) -> Tensor:
    """(n,) a pick from each set. With one seed, a set's pick does not depend on what other sets exclude."""
    return model.likelihood(choices, shared=False).draw(model.flat_parameters(), seed)


def _counts(model: "ChoiceModel", shown: ChoiceSets, random: np.random.Generator) -> ChoiceSets:
    probabilities = model.log_probabilities(shown).detach().exp().cpu().numpy()
    people, counts = shown.set_weights().numpy().round().astype(np.int64), np.zeros(shown.items)
    for size in shown.sizes.unique().tolist():
        sets = np.flatnonzero(shown.sizes.numpy() == size)
        rows = shown.ptr.numpy()[sets, None] + np.arange(size)
        counts[rows] = random.multinomial(people[sets], probabilities[rows] / probabilities[rows].sum(1, keepdims=True))
    shown = copy.copy(shown)
    shown.weights = None
    return answers.from_counts(shown, counts)


def _written_out(units: Units) -> ChoiceSets:
    """A copy of each answer for each person that it stands for. In a panel the copies are new choosers."""
    choices, times = units.choices.to("cpu"), units.answer_weights.astype(np.int64)[units.answers]
    if (rows := int(times @ choices.sizes.numpy())) > _MOST_WRITTEN_OUT:
        raise ContextLogitError(
            f"Each person that the weights count needs an answer of their own, which makes {rows:,} item rows. "
            "Simulate fewer of the sets."
        )
    source = np.arange(len(choices)).repeat(times)
    person = np.arange(len(source)) - (times.cumsum() - times)[source]
    order = np.lexsort((person, units.answers[source]))
    source, person = source[order], torch.from_numpy(person[order])
    sets = choices[source]
    sets.weights = sets.set_weights() / torch.from_numpy(times[source])
    if sets.answers is not None:
        sets.answers = sets.answers * int(times.max()) + person
    if units.panel and sets.choosers is not None:
        sets.choosers = sets.choosers * int(times.max()) + person
        sets.labels = sets.labels and replace(sets.labels, chooser_ids=None)
    if sets.origin.response == "choice":
        sets.origin = replace(sets.origin, response="count")
    return sets


def _stage_by_stage(model: "ChoiceModel", choices: ChoiceSets, seed: int) -> ChoiceSets:
    """Each stage draws among what the earlier ones left, so that the model keeps one person's tastes throughout."""
    units, stages = Units(choices), answers.with_own_rows(choices)
    assert stages.excluded is not None
    owner, starts, shown = answers.owner_of_rows(stages), stages.starts.numpy(), choices.one_for_each_answer()
    shown_row = (shown.ptr.numpy()[units.answers] - starts)[owner] + np.arange(stages.items)
    turn = _turns(units.answers)
    rank = np.bincount(owner, stages.excluded.numpy())  # Tied stages close as many rows.
    never_open = stages.outside_rows().numpy() & (stages.signs is not None and (stages.signs.numpy() < 0)[owner])
    picked_at, ranks = np.full(shown.items, np.inf), np.full(shown.items, np.inf)
    for now in range(turn.max() + 1):
        stages = copy.copy(stages)
        stages.excluded = torch.from_numpy((picked_at[shown_row] < turn[owner]) | never_open)
        picks = shown_row[starts + _draw(model, stages, seed).cpu().numpy()][turn == now]
        picked_at[picks], ranks[picks] = now, rank[turn == now]
    if choices.origin.response == "rank":
        return answers.from_ranks(shown, ranks)
    return answers.from_best_and_worst(shown, picked_at == 0, picked_at == 1)


def _turns(answer: np.ndarray) -> np.ndarray:
    """How many earlier sets have the same answer."""
    order, turn = np.argsort(answer, kind="stable"), np.empty_like(answer)
    turn[order] = np.arange(len(answer)) - np.searchsorted(answer[order], answer[order])
    return turn


def _independent_picks(model: "ChoiceModel", choices: ChoiceSets, random: np.random.Generator) -> ChoiceSets:
    """An item's odds of a pick are its probability over that of choosing nothing.

    Without that option only the odds' ratios are known, so sets are drawn again until each has as many picks as before.
    """
    shown = choices.one_for_each_answer()
    owner, outside = answers.owner_of_rows(shown), shown.outside_rows().numpy()
    log_odds = model.log_probabilities(shown).detach().cpu().numpy()
    open_ended = np.bincount(owner, outside) > 0
    wanted, level = np.bincount(Units(choices).answers), np.bincount(owner, np.where(outside, log_odds, 0))
    low, high = np.full(len(shown), log_odds.min() - 30), np.full(len(shown), 30.0)
    for _ in range(40):  # Bisect for the level that gives that number on average, so that few draws are wasted.
        middle = (low + high) / 2
        too_many = np.bincount(owner, expit(log_odds - middle[owner])) > wanted
        low, high = np.where(too_many, middle, low), np.where(too_many, high, middle)
    chances = expit(log_odds - np.where(open_ended, level, low)[owner])
    picked, rows = np.zeros(shown.items, dtype=bool), np.arange(shown.items)
    while len(rows):
        picked[rows] = random.random(len(rows)) < chances[rows]
        wrong = (np.bincount(owner[rows], picked[rows], len(shown)) != wanted) & ~open_ended
        rows = rows[wrong[owner[rows]]]
    return answers.from_independent(shown, picked)

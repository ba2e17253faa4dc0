"""Where the picked items stand among their rivals, by a model's probabilities or by popularity."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.jit import compiled
from contextlogit.tables.labels import label_text, places_among
from contextlogit.units import Units

Popularity = Mapping[str, float]

_ROWS_AT_ONCE = 2_000_000


class FirstPicks:
    """What each answer put first, as plain choices from the sets as shown. Choosing nothing is no pick.

    That is the choice, the top of a ranking, the best of best and worst, or each of several picks.

    Attributes:
        sets: a set for each such pick.
        answers: (picks,) the answer of each.
        opted_out: (answers,) whether an answer has none.
    """

    def __init__(self, choices: ChoiceSets) -> None:
        choices = choices.to("cpu")
        self.units, first = Units(choices), torch.ones(len(choices), dtype=torch.bool)
        if choices.signs is not None:
            first = choices.signs > 0
        elif choices.origin.response == "rank" and choices.excluded is not None:
            excluded = choices.excluded[choices.stored_rows()].numpy()
            closed = pd.Series(np.add.reduceat(excluded, choices.ptr[:-1].numpy(), dtype=int))
            first = torch.tensor((closed == closed.groupby(self.units.answers).transform("min")).to_numpy())
        if choices.origin.outside is not None:
            first &= ~choices.outside_rows()[choices.ptr[:-1] + choices.chosen]
        self.sets, self.answers = choices[first], self.units.answers[first.numpy()]
        self.sets.answers = self.sets.signs = self.sets.excluded = self.sets.weights = None
        self.opted_out = np.bincount(self.answers, minlength=len(self.units.first_stages)) == 0

    def standings(self, rivals_of: Callable[[ChoiceSets], Tensor]) -> dict[str, np.ndarray]:
        """For each answer, from what `count_rivals` gives for some sets. NaN without a pick, or without a rival to it.

        `relative_rank` runs from 0 to 1, and is the mean over several picks. `reciprocal_rank` is of the highest pick.
        `correct` is whether the top item was picked. Level items share their places.
        """
        chunk = self.sets.sizes.cumsum(0) // _ROWS_AT_ONCE
        lengths = chunk.unique_consecutive(return_counts=True)[1].tolist()
        chunks = (self.sets[each] for each in torch.arange(len(self.sets)).split(lengths))
        counted = [rivals_of(each).cpu() for each in chunks]
        ahead, level, rivals = torch.cat([torch.zeros(0, 3, dtype=torch.float64), *counted]).T.numpy()
        ahead = np.where(rivals > 0, ahead, np.nan)
        picks = pd.DataFrame(
            {
                "relative_rank": (ahead + level / 2) / np.maximum(rivals, 1),
                "reciprocal_rank": 1 / (1 + ahead + level / 2),
                "correct": (1 - ahead.clip(max=1)) / (1 + level),
            }
        ).set_axis(self.answers)
        if self.units.choices.answers is not None:
            by_answer = picks.groupby(level=0)
            picks = by_answer.agg({"relative_rank": "mean", "reciprocal_rank": "max"})
            picks["correct"] = by_answer["correct"].sum(min_count=1)
        return {name: values.to_numpy() for name, values in picks.reindex(range(len(self.opted_out))).items()}


def popularity_of(choices: ChoiceSets) -> dict[str, float] | None:
    """How often each label was picked first; None without labels, and for a network, whose degrees say it better."""
    labels = choices.labels
    if labels is None or labels.item_codes is None or labels.item_names is None or choices.origin.nodes:
        return None
    picks = FirstPicks(choices)
    codes = labels.item_codes[(picks.sets.starts + picks.sets.chosen).numpy()]
    counts = np.bincount(codes, picks.units.answer_weights[picks.answers])
    return {label_text(labels.item_names[code]): float(counts[code]) for code in np.flatnonzero(counts)}


def popularity_scores(popularity: Popularity, choices: ChoiceSets) -> Callable[[ChoiceSets], Tensor] | None:
    """Scores for the rows of some of these sets. An item that was never picked gets 0."""
    labels = choices.labels
    if labels is None or labels.item_codes is None or labels.item_names is None:
        return None
    codes = labels.item_codes
    # This way round, since a network has many nodes that were never picked, and a label with no match is slow to place.
    of_label = np.zeros(len(labels.item_names) + 1)
    np.add.at(of_label, places_among(list(popularity), labels.item_names), list(popularity.values()))
    return lambda sets: torch.from_numpy(of_label[codes[sets.stored_rows().numpy()]])


def count_rivals(sets: ChoiceSets, scores: Tensor) -> Tensor:
    """(n, 3) how many of the chosen item's rivals are ahead of it, how many level with it, and how many there are."""
    sets = sets.to("cpu")
    arrays = scores.detach().cpu().double().contiguous(), sets.ptr, sets.chosen.contiguous(), sets.outside_rows()
    return torch.from_numpy(_counted(*(each.numpy() for each in arrays)))


@compiled()
def _counted(scores: np.ndarray, ptr: np.ndarray, chosen: np.ndarray, is_outside: np.ndarray) -> np.ndarray:
    counts = np.zeros((len(chosen), 3))
    for s in range(len(chosen)):
        of_set, no_item = scores[ptr[s] : ptr[s + 1]], is_outside[ptr[s] : ptr[s + 1]]
        own, ahead, level, rivals = of_set[chosen[s]], 0, 0, 0
        for row in range(len(of_set)):
            is_rival = (row != chosen[s]) & ~no_item[row]
            ahead += is_rival & (of_set[row] > own)
            level += is_rival & (of_set[row] == own)
            rivals += is_rival
        counts[s, 0], counts[s, 1], counts[s, 2] = ahead, level, rivals
    return counts

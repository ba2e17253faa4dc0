"""The split into training, validation and test sets, and the folds of a cross-validation.

What belongs together stays together: the stages of an answer, a chooser's answers, and a cluster's. A set that
stands for several people is divided among the parts, as if it had been written out a person at a time.
"""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.units import Units

_FEWEST_CLUSTERS = 10  # Fewer could not be dealt out as 60, 20 and 20 percent.
_MOST_SHUFFLED = 10_000_000  # More people than this are divided by counts, and not one by one.


class Split(NamedTuple):
    train: ChoiceSets
    validation: ChoiceSets
    test: ChoiceSets


@dataclass
class _Blocks:
    """Answers that no cut may separate."""

    codes: np.ndarray  # (answers,) each one's block, from 0. In time order if `ordered`.
    count: int
    ordered: bool
    name: str | None  # What a block is, such as `chooser`. None for an answer.


def held_out_split(choices: ChoiceSets, seed: int = 0) -> Split:
    """The parts that `data.split_column` gives, of which validation may be empty; or else those of `split`."""
    if choices.origin.split != "given":
        return split(choices, seed)
    parts = Split(*(choices[choices.split_keys == part] for part in range(3)))
    for name in ("train", "test"):
        if not getattr(parts, name).set_weights().any():
            raise ContextLogitError(
                f"No set has {name} in column {choices.origin.split_name!r}, which is data.split_column. Mark some, "
                "or pass holdout=false to fit them all without scoring predictions."
            )
    return parts


def scheme(choices: ChoiceSets) -> str:
    """How `held_out_split` cuts these sets, in a few words."""
    if choices.origin.split == "given":
        return f"as column {choices.origin.split_name} says"
    return _scheme(_blocks(Units(choices)))


def split(choices: ChoiceSets, seed: int = 0) -> Split:
    """The first floor(0.6 n) choices, the next floor(0.2 n), and the rest, as views.

    Data in time order keeps it, and other data is shuffled by the seed. The cuts move to the nearest gap between two
    choosers, clusters or moments.
    """
    units = Units(choices)
    return Split(*(_part(units, share) for share in _shares(units, seed)))


def validation_and_rest(choices: ChoiceSets, seed: int = 0) -> tuple[ChoiceSets, ChoiceSets]:
    """The validation part of `split`, and all the other choices."""
    units = Units(choices)
    train, validation, test = _shares(units, seed)
    return _part(units, validation), _part(units, train + test)


def _shares(units: Units, seed: int) -> list[np.ndarray]:
    """For each of the three parts, which answers it has; or, if they are divided, how many people of each."""
    blocks, count, generator = _blocks(units), units.choices_made, torch.Generator().manual_seed(seed)
    sizes = [count * 3 // 5, count // 5, count - count * 3 // 5 - count // 5]
    if _is_divided(units, blocks):
        shares = _dealt(units, sizes, generator, in_turn=False)
    else:
        turns = np.arange(blocks.count)
        if not blocks.ordered:
            shuffled = torch.randperm(blocks.count, generator=generator).numpy()
            turns = shuffled if blocks.name else shuffled.argsort()
        turn = turns[blocks.codes]
        ends = np.bincount(turn, units.answer_weights if units.counted else None).cumsum()
        first, second = (np.abs(ends - cut).argmin() for cut in (sizes[0], sizes[0] + sizes[1]))
        shares = [turn <= first, (turn > first) & (turn <= second), turn > second]
    if min(sizes) == 0 or not all(share.any() for share in shares):
        by = f" by {blocks.count} {_plural(blocks.name)}" if blocks.name else ""
        raise ContextLogitError(
            f"{count} choices{by} are too few to split into training, validation and test sets. "
            "Pass holdout=false to fit them all without scoring predictions."
        )
    return shares


def folds(choices: ChoiceSets, count: int, seed: int = 0) -> tuple[str, list[tuple[ChoiceSets, ChoiceSets]]]:
    """How the sets were cut, and each fold's training and test sets.

    Data in time order is cut into `count` + 1 stretches, and each but the first is predicted from those before it.
    Otherwise each choice is predicted once, from the other folds.
    """
    units, generator = Units(choices), torch.Generator().manual_seed(seed)
    blocks = _blocks(units)
    divided = _is_divided(units, blocks)
    available = units.choices_made if divided else blocks.count
    if available < count + blocks.ordered:
        raise ContextLogitError(f"{available} {_plural(blocks.name)} are too few for folds={count}. Ask for fewer.")
    if blocks.ordered:
        stretch = blocks.codes * (count + 1) // available
        shares = [(stretch < k, stretch == k) for k in range(1, count + 1)]
    elif divided:
        tests = _dealt(units, [len(range(k, available, count)) for k in range(count)], generator, in_turn=True)
        shares = [(units.answer_weights - test, test) for test in tests]
    else:
        fold = torch.randperm(available, generator=generator).numpy()[blocks.codes] % count
        shares = [(fold != k, fold == k) for k in range(count)]
    return _scheme(blocks), [(_part(units, train), _part(units, test)) for train, test in shares]


def _blocks(units: Units) -> _Blocks:
    choices, origin = units.choices, units.choices.origin

    def of(ids: Tensor | None, ordered: bool, name: str | None) -> _Blocks:
        if ids is None:
            return _Blocks(np.arange(len(units.first_stages)), len(units.first_stages), ordered, name)
        distinct, codes = np.unique(ids.cpu().numpy()[units.first_stages], return_inverse=True)
        return _Blocks(codes, len(distinct), ordered, name)

    if choices.split_keys is not None and origin.split in ("groups", "time"):
        return of(choices.split_keys, origin.split == "time", origin.split_name)
    if origin.ordered:  # Nothing says in what order a menu's counts were made.
        return of(choices.set_numbers if origin.response == "count" else None, True, None)
    clusters = choices.clusters
    if clusters is not None and units.clusters_hold_choosers and len(clusters.unique()) >= _FEWEST_CLUSTERS:
        return of(clusters, False, "cluster")
    return of(choices.choosers, False, None if choices.choosers is None else "chooser")


def _scheme(blocks: _Blocks) -> str:
    if blocks.ordered:
        return f"in order of {blocks.name}" if blocks.name else "forward in time"
    return f"by {blocks.name}" if blocks.name else "at random"


def _plural(name: str | None) -> str:
    return f"{name or 'choice'}s" if name in (None, "chooser", "cluster") else f"values of {name}"


def _is_divided(units: Units, blocks: _Blocks) -> bool:
    """Whether each answer's weight counts people who need not stay together."""
    return units.counted and not blocks.ordered and blocks.name is None and bool((units.answer_weights != 1).any())


def _dealt(units: Units, sizes: list[int], generator: torch.Generator, in_turn: bool) -> list[np.ndarray]:
    """For parts of these sizes, how many of each answer's people go to each.

    They are shuffled as their written-out choices would be, and then cut into runs, or dealt `in_turn`.
    """
    counts = units.answer_weights.astype(np.int64)
    if counts.sum() > _MOST_SHUFFLED:
        random = np.random.default_rng(generator.initial_seed())
        return list(random.multinomial(counts, np.divide(sizes, sum(sizes))).T)
    answer = np.arange(len(counts)).repeat(counts)
    shuffled = torch.randperm(len(answer), generator=generator).numpy()
    if in_turn:
        parts = [answer[shuffled % len(sizes) == part] for part in range(len(sizes))]
    else:
        parts = np.split(answer[shuffled], np.cumsum(sizes)[:-1])
    return [np.bincount(part, minlength=len(counts)) for part in parts]


def _part(units: Units, share: np.ndarray) -> ChoiceSets:
    """The sets of the answers that `share` marks, or of those that it counts, with its counts."""
    sets = units.choices
    if share.dtype != bool:
        sets = copy.copy(sets)
        stage_share = units.weights / np.maximum(units.answer_weights, 1)[units.answers]
        sets.weights = torch.from_numpy(stage_share * share[units.answers]).to(sets.sizes.device)
    return sets[torch.from_numpy(np.flatnonzero(share[units.answers]))]

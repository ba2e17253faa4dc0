"""The 60/20/20 split into training, validation and test sets, and the folds of a cross-validation."""

from typing import NamedTuple

import torch

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError


class Split(NamedTuple):
    train: ChoiceSets
    validation: ChoiceSets
    test: ChoiceSets


def split(choices: ChoiceSets, seed: int = 0) -> Split:
    """The first floor(0.6 n) choices, the next floor(0.2 n), and the rest, as views.

    Data in time order keeps it. Other data is shuffled by the seed; where there are choosers, they are
    shuffled whole and the cuts move to the nearest gap between two of them.
    """
    count = len(choices)
    cuts = torch.tensor([count * 3 // 5, count * 3 // 5 + count // 5])
    generator = torch.Generator().manual_seed(seed)
    unit = f"{count} choices"
    if choices.origin.ordered:
        order = torch.arange(count)
    elif choices.choosers is None:
        order = torch.randperm(count, generator=generator)
    else:
        ids, chooser = choices.choosers.unique(return_inverse=True)
        turn = torch.randperm(len(ids), generator=generator)[chooser]
        order = turn.argsort(stable=True)
        ends = turn.bincount().cumsum(0)
        cuts = ends[(ends[:, None] - cuts).abs().argmin(0)]
        unit += f" by {len(ids)} choosers"
    parts = order.tensor_split(cuts.tolist())
    if any(len(part) == 0 for part in parts):
        raise ContextLogitError(
            f"{unit} are too few to split into training, validation and test sets. "
            "Pass holdout=false to fit them all without scoring predictions."
        )
    return Split(*(choices[part.sort().values] for part in parts))


def folds(choices: ChoiceSets, count: int, seed: int = 0) -> tuple[str, list[tuple[ChoiceSets, ChoiceSets]]]:
    """How the sets were cut, and each fold's training and test sets.

    Data in time order is cut into `count` + 1 stretches, and each but the first is predicted from those before it.
    Otherwise each choice is predicted once, from the other folds, and a chooser's choices stay together.
    """
    ordered, units = choices.origin.ordered, torch.arange(len(choices))
    by_chooser = not ordered and choices.choosers is not None
    if choices.choosers is not None and by_chooser:
        units = choices.choosers.unique(return_inverse=True)[1]
    if (available := int(units.max()) + 1) < count + ordered:
        raise ContextLogitError(
            f"{available} {'choosers' if by_chooser else 'choices'} are too few for folds={count}. Ask for fewer."
        )
    if ordered:
        stretch = units * (count + 1) // available
        return "forward in time", [(choices[stretch < k], choices[stretch == k]) for k in range(1, count + 1)]
    fold = torch.randperm(available, generator=torch.Generator().manual_seed(seed))[units] % count
    return "by chooser" if by_chooser else "at random", [(choices[fold != k], choices[fold == k]) for k in range(count)]

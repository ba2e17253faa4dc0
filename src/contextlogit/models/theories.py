"""The theories of context: what each says, and which sets tell it from its neighbours.

`kernels.relations` has their arithmetic. The evidence tests them, and `model.relations` fits them.
"""

import copy
import math
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.relations import DIRECTED, FEWEST_ITEMS, MOST_ITEMS, PAIRWISE, SHAPES
from contextlogit.models.batch import Batch, batch_of
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.standardisation import Standardisation

OwnTheory = Callable[[Batch], Tensor | np.ndarray]
# Functions, or `module:function` for each. In a list they go by their own names.
OwnTheories = Mapping[str, OwnTheory | str] | Sequence[OwnTheory | str] | OwnTheory | str | None


@dataclass(frozen=True)
class Theory:
    """The words for one family of context terms.

    Attributes:
        positive, negative: what a coefficient of that sign means.
        needs: the sets in which it parts from the other theories.
        case, rise: a simple case, if there is one, for a sentence on its size; and what its term rises by in it.
        jumps: whether the term counts something, and so has no derivative in a feature.
    """

    positive: str
    negative: str
    needs: str
    case: str | None = None
    rise: float = 1.0
    fewest_items: int = 2
    most_items: float = math.inf
    jumps: bool = False

    def sentence(self, sign: int | None) -> str:
        """Without its full stop, so that a p-value can follow."""
        return self.negative if sign == -1 else self.positive


_MEAN = "The set's average: how much a feature counts depends on the average of what is on offer"
_HALO = "Halo: having one item on offer raises or lowers another"

THEORIES = {
    "mean": Theory(_MEAN, _MEAN, needs="sets whose averages move one feature at a time, with the gaps kept the same"),
    "attraction": Theory(
        "Attraction, or the decoy effect: an item gains when another on offer is worse in every way",
        "Repulsion: an item loses when another on offer is worse in every way",
        needs="sets of four or more, where items with the same ranks differ in what they dominate",
        case="when it dominates another",
        rise=math.log(2),
        fewest_items=FEWEST_ITEMS,
        most_items=MOST_ITEMS,
        jumps=True,
    ),
    "compromise": Theory(
        "Compromise: an item gains when it lies between two others",
        "A pull to extremes: an item loses when it lies between two others",
        needs="sets that put an item in the middle without its dominating any, with gaps both narrow and wide",
        case="when it lies between two others on every feature",
        fewest_items=FEWEST_ITEMS,
        most_items=MOST_ITEMS,
        jumps=True,
    ),
    "similarity": Theory(
        "Clustering: an item gains when others like it are on offer",
        "Similarity: items that are alike take choices from each other",
        needs="sets with a near copy of one item, which is neither better nor worse than it",
        case="when it is unlike the rest and an identical item joins it",
        rise=math.log(2),
        fewest_items=FEWEST_ITEMS,
        most_items=MOST_ITEMS,
    ),
    "rank": Theory(
        "Rank: an item gains for each rival that it beats on a feature, however small the margin",
        "Rank, reversed: small margins between items count for less than their size suggests",
        needs="sets that change an item's place on one feature by a hair, and leave who dominates whom as it was",
        jumps=True,
    ),
    "regret": Theory(
        "Regret: falling behind a rival on a feature hurts more than leading by as much helps",
        "Standing out: leading a rival on a feature helps more than falling behind by as much hurts",
        needs="sets that keep the items' order and change the size of the gaps between them",
        fewest_items=FEWEST_ITEMS,  # In a pair, both items have the same gaps.
    ),
    "range": Theory(
        "Focusing: a feature counts for more when the items on offer differ widely on it",
        "Range normalisation: a given difference counts for less when the items on offer span a wide range",
        needs="sets that stretch one feature's range with a far item, and keep the others' order",
    ),
    "normalisation": Theory(
        "Sharpening: people choose more consistently when everything on offer is good",
        "Normalisation: people tell items apart less well when everything on offer is good",
        needs="sets with the same gaps at high and low overall value, and sets that trade one average for another",
    ),
    "halo": Theory(_HALO, _HALO, needs="the same labels with other features, and the same features under other labels"),
}
RELATIONS = (*PAIRWISE, *DIRECTED)  # The values of `model.relations`.


def theory_of(name: str) -> Theory:
    """One of THEORIES, or plain words for a theory of one's own."""
    return THEORIES.get(name) or Theory(
        f"Your theory {name}: an item gains when that term is higher",
        f"Your theory {name}, reversed: an item loses when that term is higher",
        needs="sets in which its term moves and the others' do not",
        fewest_items=1,
    )


def telling_apart(names: Sequence[str]) -> str:
    """What a study would need, to choose among theories that explain this one equally well."""
    return " ".join(f"To single out {name}, add {theory_of(name).needs}." for name in names)


def own_theories(given: OwnTheories) -> dict[str, OwnTheory]:
    """Theories of one's own, by name. It imports code, so never call it on what a saved file holds."""
    listed = [given] if isinstance(given, str) or callable(given) else given or []
    pairs = listed.items() if isinstance(listed, Mapping) else [(None, each) for each in listed]
    found: dict[str, OwnTheory] = {}
    for given_name, each in pairs:
        function = _imported(each) if isinstance(each, str) else each
        if not callable(function):
            raise ContextLogitError(f"A theory of your own must be a function of a Batch (got {each!r:.60}).")
        name = given_name or getattr(function, "__name__", "")
        if not isinstance(name, str) or not (given_name or name.isidentifier()):
            raise ContextLogitError(
                f"A theory goes by its function's name, so write it with def, or name it in a dict (got {each!r:.60})."
            )
        if name in THEORIES or name in SHAPES or found.setdefault(name, function) is not function:
            raise ContextLogitError(f"There is already a theory called {name!r}. Give yours another name.")
    return found


def _imported(name: str) -> object:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ContextLogitError(
            f"Cannot load the theory {name}: {error}. Write it as module:function. Its module must be installed, or on "
            "PYTHONPATH."
        ) from None


def theory_batch(sets: ChoiceSets, scales: Standardisation, known: KnownLabels | None = None) -> Batch:
    """What a theory of one's own is given. Its `sets` have the features in their own units, and no choices."""
    unchosen = copy.copy(sets)
    unchosen.chosen, unchosen.has_choices = torch.zeros_like(sets.chosen), False
    return replace(batch_of(sets, scales, torch.zeros(0, dtype=torch.float64), known), sets=unchosen)


def own_column(name: str, theory: OwnTheory, batch: Batch) -> np.ndarray:
    """(rows,) what a theory of one's own gives for a batch, checked."""
    rows = len(batch.x)
    with torch.no_grad():
        given = theory(batch)
    try:
        column = np.array(given.detach().cpu().numpy() if isinstance(given, Tensor) else given, dtype=np.float64)
    except (TypeError, ValueError):
        column = np.array(np.nan)
    if column.shape not in ((rows,), (rows, 1)):
        got = f"shape {column.shape}" if column.ndim else f"a {type(given).__name__}"
        raise ContextLogitError(
            f"The theory {name!r} must return one number for each row of batch.x, here {rows} (got {got}). "
            "Index a figure for each set by batch.index."
        )
    if (bad := (~np.isfinite(column)).sum()) > 0:
        raise ContextLogitError(
            f"The theory {name!r} gave NaN or infinity for {bad} of {rows} rows. "
            "Look for a division by zero or a log of zero, as in a set whose items are equal."
        )
    return column.ravel()

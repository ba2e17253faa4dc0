"""ChoiceSets: ragged choice data, the one type that crosses layers."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.errors import ContextLogitError
from contextlogit.from_frames import FromFrames
from contextlogit.units import Units

if TYPE_CHECKING:
    from contextlogit.tables.reread import Rereader

# Above this many feature values, builders store float32: half the memory and twice the vector width.
LARGE_VALUES = 20_000_000

# The utility of an item that cannot be picked. It is finite, since the kernel multiplies it by a probability of zero.
EXCLUDED_UTILITY = -1e4

Response = Literal["choice", "count", "rank", "best_worst", "independent", "draws"]
SplitKind = Literal["given", "groups", "time"]

_PER_SET = (
    *("starts", "sizes", "chosen", "weights", "set_numbers", "means"),
    *("choosers", "controls", "traits", "clusters", "answers", "signs", "split_keys"),
)
_PER_ROW = ("columns", "offsets", "paths", "excluded")


@dataclass
class Origin:
    """Where the sets came from. Plain values only, so that the cache and checkpoints can hold it."""

    ordered: bool = False  # The sets are in time order, which the split keeps.
    randomised: bool = False  # Who saw which set was decided by chance.
    weight_type: Literal["frequency", "sampling"] = "frequency"
    response: Response = "choice"  # What kind of answer was given. Any other kind may list a set more than once.
    ties: bool = False  # Some ranking gives several items one place, above its last.
    split: SplitKind | None = None  # What `ChoiceSets.split_keys` hold,
    split_name: str | None = None  # and the column that they came from.
    nodes: int | None = None
    edges: int | None = None
    notes: list[str] = field(default_factory=list)  # Shown among a run's warnings.
    doubts: list[str] = field(default_factory=list)  # Faults in the data that forbid any claim about context.
    outside: str | None = None  # The 0/1 feature that marks the option to choose nothing.
    traits: list[str] = field(default_factory=list)  # Features whose set mean is only a fact about the chooser.
    trait_names: list[str] = field(default_factory=list)  # Those facts: the columns of `ChoiceSets.traits`.
    better: dict[str, str] = field(default_factory=dict)  # higher, lower or neither, by feature: for dominance.
    everyone: bool = False  # Each set stands for all of a network's nodes, so its mean is no context.
    schema: dict[str, Any] | None = None  # How a raw table became features; saved with a model.


@dataclass
class Labels:
    """The user's own names for the sets and the rows, for labelled predictions."""

    set_ids: Any  # Array-like, one id a set as built; index it with `ChoiceSets.set_numbers`.
    item_names: list[Any] | None = None
    item_codes: np.ndarray | None = None  # For each stored row, its place in `item_names`.
    input_rows: np.ndarray | None = None  # For each stored row, its place in the input; None if the same.
    unavailable: np.ndarray | None = None  # (3, k): the input row, set and item code of rows left out.
    input_index: Any = None  # The index of the long data frame that the rows came from.
    chooser_ids: Any = None  # Array-like; index it with `ChoiceSets.choosers`. None if those are the ids.
    stems: dict[str, list[str | None]] | None = None  # Of a wide table: each stem's column for each item.
    table: Rereader | None = None  # Reads more of the table's columns. It is never stored.


class ChoiceSets(FromFrames):
    """n choices, each of one item from a set of any size, every item having the same d features.

    Args:
        features: (rows, d), a set's rows next to each other. float32 stays so; all else becomes float64.
        ptr: (n + 1,) offsets. Set s is rows `ptr[s]:ptr[s + 1]`.
        chosen: (n,) each chosen item's 0-based place in its set. None for sets that are only to be predicted.
        names: the d feature names.
        weights: (n,) non-negative weights.
        choosers: (n,) ids of who chose, for clustered errors and the split.
        controls: (n, c) facts about the chooser that may shift the coefficients.
        control_names: their c names.

    `choices[a:b]` and `choices[indices]` are views: they share the item rows and never copy them.

    >>> cl.ChoiceSets([[1.0], [2.0], [1.0], [3.0], [5.0]], ptr=[0, 2, 5], chosen=[0, 1], names=["price"])
    ChoiceSets(2 choices, 5 items, features=['price'])
    """

    traits: Tensor | None = None  # (n, t) facts about the chooser that some features were made from.
    clusters: Tensor | None = None  # (n,) a wider group than the chooser, whose choices may share a shock.
    split_keys: Tensor | None = None  # (n,) the user's own part, group or time, for the split.

    # A ranking, a best and a worst, or several picks are one answer in several stages. Each stage is a set with all
    # the rows as they were shown, so that the context is the same throughout.
    answers: Tensor | None = None  # (n,) which answer each set is a stage of.
    signs: Tensor | None = None  # (n,) -1 where the worst item is picked, and 1 where the best is.
    excluded: Tensor | None = None  # For each stored row, whether it was shown but is not open to this stage's pick.

    def __init__(
        self,
        features: Tensor | ArrayLike,
        ptr: Tensor | ArrayLike,
        chosen: Tensor | ArrayLike | None,
        names: Sequence[str] | None = None,
        *,
        weights: Tensor | ArrayLike | None = None,
        choosers: Tensor | ArrayLike | None = None,
        controls: Tensor | ArrayLike | None = None,
        control_names: Sequence[str] | None = None,
    ) -> None:
        rows = _tensor(features)
        if rows.ndim != 2:
            raise ContextLogitError(f"features must have shape (rows, d) (got {tuple(rows.shape)}).")
        # Feature-major, (d, rows), so the kernel's vectors run along a set. Column-major input is shared.
        self.columns = (rows if rows.dtype == torch.float32 else rows.double()).T.contiguous()
        offsets = _integers(ptr, "ptr")
        self.starts, self.sizes = offsets[:-1], offsets.diff()
        self.has_choices = chosen is not None
        self.chosen = torch.zeros_like(self.sizes) if chosen is None else _integers(chosen, "chosen")
        self.names = _names(names, "x", rows.shape[1])
        self.weights = None if weights is None else _tensor(weights).double().flatten()
        self.choosers: Tensor | None
        self.choosers, chooser_ids = (None, None) if choosers is None else _codes(choosers)
        self.controls = None if controls is None else torch.column_stack([_tensor(controls).double()])
        self.control_names = _names(control_names, "z", 0 if self.controls is None else self.controls.shape[1])
        self.set_numbers = torch.arange(len(self))
        self.offsets: Tensor | None = None  # For each stored row, a known part of its utility.
        self.paths: Tensor | None = None  # For each stored row of a closure, its number of intermediaries.
        self.means: Tensor | None = None  # (n, d) where a set's rows are a sample: the means of the whole set.
        self.origin = Origin()
        self.labels = None if chooser_ids is None else Labels(np.arange(len(self)), chooser_ids=chooser_ids)
        self._check(offsets)

    def _check(self, offsets: Tensor) -> None:
        rows = self.columns.shape[1]
        if len(offsets) < 2:
            raise ContextLogitError("There are no choice sets: ptr needs at least two offsets.")
        if offsets[0] != 0 or offsets[-1] != rows or (self.sizes < 1).any():
            raise ContextLogitError(
                f"ptr must rise strictly from 0 to the number of rows, {rows} "
                f"(got {int(offsets[0])} to {int(offsets[-1])}, smallest step {int(self.sizes.min())})."
            )
        for name in _PER_SET:
            values = getattr(self, name)
            if values is not None and len(values) != len(self):
                raise ContextLogitError(f"{name} needs one value for each of {len(self)} sets (got {len(values)}).")
        outside = ((self.chosen < 0) | (self.chosen >= self.sizes)).nonzero()
        if len(outside):
            first = int(outside[0])
            raise ContextLogitError(
                "chosen must be a 0-based place within its own set "
                f"(got {int(self.chosen[first])} for set {first}, of {int(self.sizes[first])} items)."
            )
        if self.weights is not None and not (0 < self.weights.sum() < torch.inf and self.weights.min() >= 0):
            raise ContextLogitError("weights must be finite, non-negative and not all zero.")
        if self.controls is not None and not self.controls.isfinite().all():
            raise ContextLogitError("controls must be finite.")

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: int | slice | Tensor | np.ndarray | list[int]) -> ChoiceSets:
        if not isinstance(index, slice) and np.ndim(index) == 0:
            index = [int(index)]  # type: ignore[arg-type]
        return self._mapped(lambda values: values[index].contiguous())

    def __repr__(self) -> str:
        count = len(self) if self.origin.response == "choice" else Units(self).choices_made
        return f"ChoiceSets({count:,} choices, {self.items:,} items, features={self.names})"

    def _mapped(self, change: Any) -> ChoiceSets:
        view = copy.copy(self)
        for name in _PER_SET:
            if (values := getattr(self, name)) is not None:
                setattr(view, name, change(values))
        return view

    def to(self, device: torch.device | str, non_blocking: bool = False) -> ChoiceSets:
        """The same sets on another device."""
        if torch.device(device) == self.columns.device:
            return self
        moved = self._mapped(lambda values: values.to(device, non_blocking=non_blocking))
        for name in _PER_ROW:
            if (values := getattr(self, name)) is not None:
                setattr(moved, name, values.to(device, non_blocking=non_blocking))
        return moved

    def compacted(self) -> ChoiceSets:
        """The same sets, stored by themselves and in order. They keep their labels, but not their input rows."""
        compact, rows = copy.copy(self), self.stored_rows()
        compact.columns, compact.starts = self.features.T.contiguous(), self.ptr[:-1]
        if (labels := self.labels) is not None:
            codes = None if labels.item_codes is None else labels.item_codes[rows.cpu().numpy()]
            compact.labels = Labels(labels.set_ids, labels.item_names, codes, chooser_ids=labels.chooser_ids)
        for name in _PER_ROW[1:]:
            if (values := getattr(self, name)) is not None:
                setattr(compact, name, values[rows])
        return compact

    def shown(self) -> ChoiceSets:
        """Each set once, as it was shown, and weighted by the answers to it. For predictions, shares and what-ifs.

        Single choices are that already. Counts, rankings and several picks lose their answers.

        >>> len(choices.shown())
        1000
        """
        if self.origin.response == "choice":
            return self
        each = self.one_for_each_answer()
        _, firsts, place = np.unique(each.set_numbers.cpu().numpy(), return_index=True, return_inverse=True)
        view = each[firsts]
        if each.weights is not None or len(view) < len(each):
            view.weights = torch.as_tensor(np.bincount(place, each.set_weights().cpu())).to(self.sizes.device)
        return view

    def one_for_each_answer(self) -> ChoiceSets:
        """The set that each answer was given to, with that answer's weight but without its picks.

        >>> choices.one_for_each_answer().has_choices
        False
        """
        units = Units(self)
        view = self[units.first_stages]
        if self.weights is not None:
            view.weights = torch.as_tensor(units.answer_weights).to(self.weights)
        view.answers = view.signs = view.excluded = None
        view.chosen, view.has_choices = torch.zeros_like(view.sizes), False
        view.origin = replace(self.origin, response="choice", ties=False)
        return view

    def with_chosen(self, chosen: Tensor | ArrayLike) -> ChoiceSets:
        """The same sets with other choices made from them."""
        view = copy.copy(self)
        view.chosen, view.has_choices = _integers(chosen, "chosen"), True
        if view.chosen.shape != self.sizes.shape or ((view.chosen < 0) | (view.chosen >= self.sizes)).any():
            raise ContextLogitError(f"chosen must hold a 0-based place within each of the {len(self)} sets.")
        return view

    @property
    def items(self) -> int:
        """The number of item rows."""
        return int(self.sizes.sum())

    @property
    def ptr(self) -> Tensor:
        """(n + 1,) offsets into `features`."""
        return torch.cat([self.sizes.new_zeros(1), self.sizes.cumsum(0)])

    @property
    def features(self) -> Tensor:
        """(rows, d). A view if the sets are consecutive, else a copy."""
        if len(self) and torch.equal(self.starts - self.starts[0], self.ptr[:-1]):
            return self.columns.narrow(1, int(self.starts[0]), self.items).T
        return self.columns[:, self.stored_rows()].T

    def stored_rows(self) -> Tensor:
        """(rows,) where each item of these sets lies in `columns`."""
        shift = (self.starts - self.ptr[:-1]).repeat_interleave(self.sizes)
        return shift + torch.arange(len(shift), device=shift.device)

    def outside_rows(self) -> Tensor:
        """(rows,) whether each item is the option to choose nothing."""
        if self.origin.outside not in self.names:
            return self.sizes.new_zeros(self.items, dtype=torch.bool)
        return self.columns[self.names.index(self.origin.outside), self.stored_rows()] != 0

    def known_utility(self) -> Tensor | None:
        """For each stored row, what is added to any model's utility, after `signs`. None if nothing is."""
        if self.excluded is None:
            return self.offsets
        known = torch.zeros_like(self.excluded, dtype=self.columns.dtype) if self.offsets is None else self.offsets
        return known.masked_fill(self.excluded, EXCLUDED_UTILITY)

    def set_weights(self) -> Tensor:
        """(n,) the weights, or ones."""
        return torch.ones_like(self.sizes, dtype=torch.float64) if self.weights is None else self.weights


def _tensor(values: Tensor | ArrayLike) -> Tensor:
    if isinstance(values, Tensor):
        return values.detach()
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ContextLogitError(f"Expected numbers (got {array.dtype}). ChoiceSets.from_long encodes text columns.")
    shareable = array.flags.writeable and all(stride >= 0 for stride in array.strides)
    return torch.from_numpy(array if shareable else array.copy(order="K"))


def _integers(values: Tensor | ArrayLike, name: str) -> Tensor:
    tensor = _tensor(values)
    if tensor.ndim != 1 or (tensor.is_floating_point() and (tensor != tensor.round()).any()):
        raise ContextLogitError(f"{name} must be a flat list of whole numbers (got shape {tuple(tensor.shape)}).")
    return tensor.long().contiguous()


def _codes(ids: Tensor | ArrayLike) -> tuple[Tensor, np.ndarray | None]:
    """Whole numbers as they are; other ids as places among the distinct ones, with those."""
    array = np.asarray(ids)
    array = array.astype(str) if array.dtype == object else array  # Numbers and texts do not sort together.
    if array.dtype.kind in "iu":
        return _tensor(array).long(), None
    distinct, codes = np.unique(array, return_inverse=True)
    return _tensor(codes).long(), distinct


def _names(given: Sequence[str] | None, stem: str, count: int) -> list[str]:
    names = [f"{stem}{place}" for place in range(count)] if given is None else [str(name) for name in given]
    if len(names) != count or len(set(names)) != count:
        raise ContextLogitError(f"Expected {count} distinct names, one for each column (got {names}).")
    return names

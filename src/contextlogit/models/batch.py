"""Batch: what a model's `utility` is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.outside import outside_column
from contextlogit.models.standardisation import Standardisation


@dataclass(eq=False)
class Batch:
    """Some whole choice sets, flat, as PyTorch Geometric holds graphs. Its floats have the model's dtype and device.

    Attributes:
        x: (rows, d) the items' features, standardised by the training sets' means and deviations. An option to
            choose nothing has the average item's, which are zero, but for its own constant.
        index: (rows,) each row's set, from 0 to n - 1.
        ptr: (n + 1,) offsets. Set s is rows `ptr[s]:ptr[s + 1]`.
        means: (n, d) each set's mean of `x`, without any option to choose nothing. Where the rows are a sample of
            their set, it is still the whole set's.
        controls: (n, c) standardised facts about the chooser; c may be 0.
        labels: (rows,) each item's place in `label_names`. None where the items have no labels.
        label_names: the labels that the model was fitted on, in an order that never changes; then any new ones.
        weights: (n,) the sets' weights.
        offsets: (rows,) what the framework adds to each utility, where the sets are samples or the stages of a
            ranking; else None.
        chosen: (n,) the chosen items' rows. Only a step of your own gets them, so that no prediction can.
        sets: the same sets in their original units. A step of your own gets them, and a theory without their choices.
        choosers: (n,) each chooser's place in the model's `chooser_names`, or one past the end for anyone else.
            None where the fit had no choosers.
        signs: (n,) what the framework multiplies each utility by: -1 where the worst item is picked. Usually None.

    >>> batch = fit.model.batch_of(choices[:2])
    >>> len(batch), batch.x.shape[1], batch.index.unique().tolist()
    (2, 3, [0, 1])
    """

    x: Tensor
    index: Tensor
    ptr: Tensor
    means: Tensor
    controls: Tensor
    labels: Tensor | None
    label_names: list[Any] | None
    weights: Tensor
    offsets: Tensor | None
    chosen: Tensor | None = None
    sets: ChoiceSets | None = None
    choosers: Tensor | None = None
    signs: Tensor | None = None

    def __len__(self) -> int:
        return len(self.ptr) - 1


def batch_of(sets: ChoiceSets, scales: Standardisation, like: Tensor, known: KnownLabels | None = None) -> Batch:
    """The sets as a Batch, with the dtype and device of `like`."""
    scales.require_columns(sets)
    d, device, known = scales.features, like.device, known or KnownLabels()
    mean, scale = scales.mean.to(device), scales.scale.to(device)
    index = torch.repeat_interleave(sets.sizes).to(device)
    x = (scales.with_outside_shifted(sets).features.to(device, torch.float64) - mean[:d]) / scale[:d]
    means = _item_means(sets, x, index) if sets.means is None else (sets.means.to(device) - mean[:d]) / scale[:d]
    controls = x.new_zeros(len(sets), 0) if sets.controls is None else sets.controls.to(device)
    controls = (controls - mean[d:]) * (scales.varies.to(device) / scale)[d:]
    (labels, label_names), choosers = known.item_places(sets), known.chooser_places(sets)
    offsets = sets.known_utility()
    return Batch(
        x=x.to(like).contiguous(),
        index=index,
        ptr=sets.ptr.to(device),
        means=means.to(like),
        controls=controls.to(like),
        labels=None if labels is None else labels.to(device),
        label_names=label_names,
        weights=sets.set_weights().to(like),
        offsets=None if offsets is None else offsets[sets.stored_rows()].to(like),
        choosers=None if choosers is None else choosers.to(device),
        signs=None if sets.signs is None else sets.signs.to(like),
    )


def _item_means(sets: ChoiceSets, x: Tensor, index: Tensor) -> Tensor:
    counted = x.new_ones(len(x))
    if (outside := outside_column(sets)) is not None:
        counted = (sets.features[:, outside] == 0).to(x)
    sums = x.new_zeros(len(sets), x.shape[1]).index_add_(0, index, x * counted[:, None])
    return sums / x.new_zeros(len(sets)).index_add_(0, index, counted).clamp(min=1)[:, None]


def fields_read(batch: Batch, reader: Callable[[Batch], object]) -> set[str]:
    """Which of the batch's fields a function looks at."""
    read: set[str] = set()

    class Watched(Batch):
        def __getattribute__(self, name: str) -> Any:
            read.add(name)
            return super().__getattribute__(name)

    reader(Watched(**vars(batch)))
    return read


def log_softmax(utility: Tensor, index: Tensor, sets: int) -> Tensor:
    """(rows,) within each set. PyG's softmax has no logarithm, and with `ptr` no second derivative."""
    top = utility.new_full((sets,), -torch.inf).scatter_reduce(0, index, utility.detach(), "amax")
    shifted = utility - top[index]
    return shifted - torch.zeros_like(top).index_add(0, index, shifted.exp()).log().index_select(0, index)

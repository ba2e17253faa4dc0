"""Batch: what a model's `utility` is given."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.standardisation import Standardisation, without_outside


@dataclass(eq=False)
class Batch:
    """Some whole choice sets, flat, as PyTorch Geometric holds graphs. Its floats have the model's dtype and device.

    Attributes:
        x: (rows, d) the items' features, standardised by the training sets' means and deviations.
        index: (rows,) each row's set, from 0 to n - 1.
        ptr: (n + 1,) offsets. Set s is rows `ptr[s]:ptr[s + 1]`.
        means: (n, d) each set's mean of `x`, without any option to choose nothing. Where the rows are a sample of
            their set, it is still the whole set's.
        controls: (n, c) standardised facts about the chooser; c may be 0.
        labels: (rows,) each item's place in `label_names`. None where the items have no labels.
        label_names: the items' labels.
        weights: (n,) the sets' weights.
        offsets: (rows,) what the framework adds to each utility, where the sets are samples; else None.
        chosen: (n,) the chosen items' rows. Only a step of your own gets them, so that no prediction can.
        sets: the same sets in their original units, likewise.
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

    def __len__(self) -> int:
        return len(self.ptr) - 1


def batch_of(sets: ChoiceSets, scales: Standardisation, like: Tensor) -> Batch:
    """The sets as a Batch, with the dtype and device of `like`."""
    scales.require_columns(sets)
    d, device, rows = scales.features, like.device, sets.stored_rows()
    mean, scale, index = (
        scales.mean[:d].to(device),
        scales.scale[:d].to(device),
        torch.repeat_interleave(sets.sizes).to(device),
    )
    features = sets.features.to(device, torch.float64)
    x = (features - mean) / scale
    if sets.means is None:
        sums = x.new_zeros(len(sets), d).index_add_(0, index, features)
        means = without_outside(sums / sets.sizes[:, None].to(device), sets)
    else:
        means = sets.means.to(device)
    controls = x.new_zeros(len(sets), 0) if sets.controls is None else sets.controls.to(device)
    controls = (controls - scales.mean[d:].to(device)) * (scales.varies / scales.scale)[d:].to(device)
    labels: Any = None
    names = None
    if sets.labels is not None and sets.labels.item_codes is not None and sets.labels.item_names is not None:
        labels = torch.as_tensor(sets.labels.item_codes[rows.cpu().numpy()]).to(device, torch.long)
        names = sets.labels.item_names
    return Batch(
        x.to(like).contiguous(),
        index,
        sets.ptr.to(device),
        ((means - mean) / scale).to(like),
        controls.to(like),
        labels,
        names,
        sets.set_weights().to(like),
        None if sets.offsets is None else sets.offsets[rows].to(like),
    )


def log_softmax(utility: Tensor, batch: Batch) -> Tensor:
    """(rows,) within each set. PyG's softmax has no logarithm, and with `ptr` no second derivative."""
    top = utility.new_full((len(batch),), -torch.inf).scatter_reduce(0, batch.index, utility.detach(), "amax")
    shifted = utility - top[batch.index]
    return shifted - torch.zeros_like(top).index_add(0, batch.index, shifted.exp()).log()[batch.index]

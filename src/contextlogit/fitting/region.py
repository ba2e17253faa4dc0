"""The region of sets that a model was fitted on. Beyond it, a probability is the formula's guess and no finding.

A set is described by *measures*, each with a least and a greatest value in that set: every feature of its items and
every control; and for a model with context, its size, the set means that may act, how unusual those means are when
taken together (a Mahalanobis distance), and whatever the model's terms add. The region is a range for each measure.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from scipy import stats

from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of
from contextlogit.shards import Shard

SIZE, MIX = "the number of items", "the combination of set means"
UNKNOWN = (
    "This model was saved without the range of sets that it was fitted on, so it cannot check whether these sets "
    "lie within it. Fit it again to have that checked."
)

_MOST_VALUES = 2_000_000  # Larger data are judged by a sample.
_MOST_MIXED = 200  # With more set means, only each one's own range is kept.
_SLACK = 0.05  # Of a range's width. A value this near to it counts as inside.
_TAIL = 10  # How many of the extreme sets show how quickly a tail thins out.
_CHANCE = 1e-3


@dataclass
class Region:
    """Plain values and tensors only, so that a checkpoint can hold it.

    Attributes:
        names: the k measures.
        seen: (2, k) each one's least and greatest value.
        far: (2, k) bounds that new data of the same kind would hardly ever pass.
        sets: how many sets it was learnt from.
        centre, whitening: turn the set means that may act into their distance from the usual.
    """

    names: list[str]
    seen: torch.Tensor
    far: torch.Tensor
    sets: int
    centre: torch.Tensor
    whitening: torch.Tensor

    @classmethod
    def learn(cls, model: ChoiceModel, choices: ChoiceSets) -> Self:
        choices = Shard(choices).sets  # A rank reads only its own rows, which are an even sample.
        sample = _sample(choices if choices.weights is None else choices[choices.weights > 0])
        measures = Measures(model)
        means = measures.set_means(sample) / measures.scale
        means = means if means.shape[1] <= _MOST_MIXED else means[:, :0]
        centre = means.mean(0)
        spreads, axes = np.linalg.eigh((means - centre).T @ (means - centre) / len(means))
        whitening = axes / np.sqrt(spreads.clip(min=0) + 1e-4)  # A direction that never varied has almost no width.
        names, (least, greatest) = measures.of(sample, centre, whitening)
        (low, low_tail), (high, high_tail) = -_extremes(-least), _extremes(greatest)
        with np.errstate(invalid="ignore"):
            reach = 3 * np.nan_to_num([low_tail - low, high - high_tail])
            if len(sample) < len(choices) and choices.items * len(choices.names) > _MOST_VALUES:
                reach += np.where(high > low, 10 * (high - low), np.inf)  # A sample misses what is rare.
            far = np.array([low - reach[0], high + reach[1]])
        return cls(
            names,
            torch.tensor(np.array([low, high])),
            torch.tensor(far),
            len(sample),
            *map(torch.tensor, (centre, whitening)),
        )

    @classmethod
    def unbounded(cls) -> Self:
        """For parameters that were given, and so hold everywhere."""
        return cls([], torch.zeros(2, 0), torch.zeros(2, 0), 0, torch.zeros(0), torch.zeros(0, 0))

    def excess(self, model: ChoiceModel, sets: ChoiceSets) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The measures, and (k, n) by how many widths each set lies outside each range, and outside the far bounds."""
        names, (least, greatest) = Measures(model).of(sets, self.centre.numpy(), self.whitening.numpy())
        shared = [name for name in names if name in self.names]
        here, there = [names.index(name) for name in shared], [self.names.index(name) for name in shared]
        seen, far = self.seen.numpy()[:, there, None], self.far.numpy()[:, there, None]
        width = np.nan_to_num(seen[1] - seen[0], neginf=0)
        slack = np.where(np.equal(shared, SIZE)[:, None] if shared else False, 0, _SLACK * width)
        slack += 1e-6 * np.abs(np.nan_to_num(seen, posinf=0, neginf=0)).max(0) * (width == 0) + 1e-12

        def beyond(bounds: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore"):
                gap = np.fmax(bounds[0] - least[here], greatest[here] - bounds[1]) - slack
            return np.nan_to_num(gap / np.where(width > 0, width, 1), posinf=1e6).clip(0, 1e6)

        return shared, beyond(seen), beyond(far)

    def notes(self, model: ChoiceModel, sets: ChoiceSets, what: str = "sets") -> list[str]:
        """A warning, if any of the sets is far outside, or more of them are outside than chance would explain."""
        if not len(sets) or not self.names:
            return []
        sample = _sample(sets)
        names, excess, far = self.excess(model, sample)
        outside = int(excess.any(0).sum())
        # A new set is as likely as any fitted one to be the most extreme, at each end of each range.
        by_chance = stats.binom.isf(_CHANCE, len(sample), min(2 * len(names) / (self.sets + 1), 0.5))
        if not far.any() and outside <= min(by_chance, len(sample) / 2):
            return []
        worst = np.argsort(-excess.sum(1), kind="stable")[: int(excess.any(1).sum())]
        count = f"{outside:,} of {len(sets):,}" if len(sample) == len(sets) else f"About {outside / len(sample):.1%} of"
        return [
            f"{count} {what} lie outside the region that the model was fitted on, so their probabilities are "
            f"extrapolations. They differ in {self.described([names[place] for place in worst])}."
        ]

    def described(self, names: list[str]) -> str:
        """These measures, each with its range."""
        texts = []
        for name in names:
            low, high = self.seen[:, self.names.index(name)].tolist()
            if name == MIX:
                texts.append(name)
            elif name == SIZE:
                texts.append(f"{name} (fitted up to {high:g})")
            elif low == high:
                texts.append(f"{name} (always {low:.4g} in the fitted sets)")
            elif low > high:
                texts.append(f"{name} (the fitted sets had none)")
            else:
                texts.append(f"{name} (fitted from {low:.4g} to {high:.4g})")
        return first_few(texts, 3)


def region_notes(region: Region | None, model: ChoiceModel, sets: ChoiceSets, what: str = "sets") -> list[str]:
    """What to say of predictions for these sets."""
    return [UNKNOWN] if region is None else region.notes(model, sets, what)


class Measures:
    """Takes the measures that matter to one model."""

    def __init__(self, model: ChoiceModel) -> None:
        self.model, self.structure, scales = model, structure_of(model), model.standardisation
        self.acting = self.structure.means_that_may_act().nonzero()[:, 0].numpy()
        self.scale = scales.scale.numpy()[self.acting]
        self.features = [place for place in range(scales.features) if place not in scales.constants]

    def _items(self, sets: ChoiceSets, places: Any) -> tuple[np.ndarray, np.ndarray]:
        """(places, rows) features with NaN on the option to choose nothing, and (rows,) which rows are items."""
        features, outside = sets.features.T.numpy(), self.model.standardisation.outside
        values = features[places].astype(float, copy=False)
        if outside is None:
            return values, np.ones(values.shape[1], bool)
        values[:, features[outside] != 0] = np.nan
        return values, features[outside] == 0

    def set_means(self, sets: ChoiceSets) -> np.ndarray:
        """(n, acting)."""
        if sets.means is not None:
            return sets.means.double().numpy()[:, self.acting]
        (values, is_item), starts = self._items(sets, self.acting), sets.ptr[:-1].numpy()
        sizes = np.add.reduceat(is_item, starts, dtype=int).clip(min=1)
        return (np.add.reduceat(np.where(is_item, values, 0), starts, axis=1) / sizes).T

    def of(self, sets: ChoiceSets, centre: np.ndarray, whitening: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Their names, and (2, k, n) each set's least and greatest. NaN stands for no limit on that side."""
        (values, is_item), starts = self._items(sets, self.features), sets.ptr[:-1].numpy()
        extremes = np.array([extreme.reduceat(values, starts, axis=1) for extreme in (np.fmin, np.fmax)])
        found = {sets.names[place]: extremes[:, row] for row, place in enumerate(self.features)}
        for place, name in enumerate(sets.control_names):
            found[name] = sets.controls.numpy()[None, :, place].repeat(2, 0)  # type: ignore[union-attr]
        if self.model.has_context:
            none, means = np.full(len(sets), np.nan), self.set_means(sets)
            if sets.means is None:  # Otherwise the rows are only a sample of their set.
                found[SIZE] = np.array([none, np.add.reduceat(is_item, starts, dtype=int)])
            for place, mean in zip(self.acting, means.T, strict=True):
                found[f"the set's mean of {sets.names[place]}"] = np.array([mean, mean])
            if len(centre) > 1:
                found[MIX] = np.array([none, np.linalg.norm((means / self.scale - centre) @ whitening, axis=1)])
            found |= self.structure.spans(sets)
        return list(found), np.reshape(list(found.values()), (len(found), 2, len(sets))).transpose(1, 0, 2)


def _extremes(values: np.ndarray) -> np.ndarray:
    """(2, k) the greatest of each row of (k, n) values, and the `_TAIL`-th greatest. Minus infinity for none."""
    values = np.sort(np.nan_to_num(values, nan=-np.inf), axis=1)
    top, counts = values[:, -1], np.isfinite(values).sum(1)
    return np.array([top, values[np.arange(len(values)), -counts.clip(1, _TAIL)]])


def _sample(sets: ChoiceSets) -> ChoiceSets:
    """On the CPU and stored by themselves. Drawn, since every k-th set could fall in step with a survey's design."""
    count = max(_MOST_VALUES * len(sets) // max(sets.items * len(sets.names), 1), 1000)
    if count < len(sets):
        sets = sets[np.sort(np.random.default_rng(0).choice(len(sets), count, replace=False))]
    return sets.compacted().to("cpu")

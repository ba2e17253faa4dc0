"""What a term must know."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Basis
from contextlogit.models.standardisation import Standardisation

Settings = Mapping[str, Any]


class Label(NamedTuple):
    """What the coefficient table calls a parameter."""

    parameter: str
    on: str | None = None
    of: str | None = None
    component: int | None = None
    knot: float | None = None


@dataclass
class Term:
    """A block of coefficients: some columns of the item rows, times some contexts of the set.

    A term without columns of its own acts on the features, and one without contexts is the same in every set.
    Its fields are its saved state, so they hold plain values and tensors only.
    """

    part: ClassVar[str]  # Its name in the coefficient table and in checkpoints.
    is_context: ClassVar[bool] = False  # Whether it makes an item's worth depend on the other items.

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        """The term for these training sets, or None if the model's settings do not ask for it."""
        return cls()

    def column_names(self, scales: Standardisation) -> list[str]:
        return []

    def column_scale(self, scales: Standardisation) -> Tensor:
        """What each of its columns is divided by."""
        return scales.scale[:0]

    def basis(self) -> Basis | None:
        """Its columns, if the kernel can make them from the features. Otherwise `columns` computes them."""
        return None

    def columns(self, scales: Standardisation, sets: ChoiceSets) -> Tensor:
        """(k, rows) its columns, for sets whose rows are all of `sets.columns`, in order."""
        return sets.columns[:0]

    def context_names(self, scales: Standardisation) -> list[str]:
        return []

    def contexts(self, scales: Standardisation, standardised: Tensor) -> Tensor:
        """(k, n) its contexts, from the (d + c, n) standardised set means and controls."""
        return standardised[:0]

    def free(self, settings: Settings) -> Tensor | bool:
        """Which of its (columns, contexts) coefficients a model estimates. A baseline frees no context term."""
        return True

    def penalty(self, settings: Settings) -> tuple[float, float]:
        """The L2 weight that it adds to `l2`, and its L1 weight."""
        return 0.0, 0.0

    def in_original_units(self, scales: Standardisation, block: Tensor) -> tuple[Tensor, Tensor | float]:
        """Its (..., columns, contexts) block with all centring undone, and what that adds to the (..., d) tastes.

        The block comes already divided by its columns' scales.
        """
        return block, 0.0

    def outside_gain(self, scales: Standardisation, shift: Tensor) -> Tensor:
        """How its columns, in original units, change when an option to choose nothing goes from zeros to `shift`."""
        return shift.new_zeros(len(self.column_names(scales)))

    def labels(self, scales: Standardisation) -> list[Label]:
        """In the row-major order of its block."""
        of: list[Any] = self.context_names(scales) or [None]
        return [Label(self.part, *pair) for pair in itertools.product(self.column_names(scales) or scales.names, of)]


def uncentred(scales: Standardisation, block: Tensor, values: slice) -> tuple[Tensor, Tensor]:
    """`Term.in_original_units`, for contexts that are some of the standardised set means and controls."""
    slopes = block * (scales.varies / scales.scale)[values]
    return slopes, -slopes @ scales.mean[values]


def quantiles(values: np.ndarray, levels: Any, weights: np.ndarray) -> np.ndarray:
    """Distinct quantiles, each an observed value, with a weight of 2 counting as a repeat."""
    return np.unique(np.quantile(values, levels, weights=weights, method="inverted_cdf"))

"""What a term must know."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Basis
from contextlogit.models.keys import HasKeys, Settings
from contextlogit.models.parts import Label, Part
from contextlogit.models.standardisation import Standardisation


@dataclass
class Term(HasKeys):
    """A block of coefficients: some columns of the item rows, times some contexts of the set.

    A term without columns of its own acts on the features, and one without contexts is the same in every set.
    Its fields are its saved state, so they hold plain values and tensors only.

    Attributes:
        part: its name in the coefficient table and in checkpoints.
        keys: its arguments to every exact model. The first switches it on.
        is_context: whether it makes an item's utility depend on the other items. A baseline has no such term.
        heading, sentence, wording: see `Part`.
        always_learnt: whether a design holds it even when it is off.
    """

    part: ClassVar[str]
    is_context: ClassVar[bool] = False
    heading: ClassVar[str] = ""
    sentence: ClassVar[str] = ""
    wording: ClassVar[str | None] = None
    always_learnt: ClassVar[bool] = False

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self | None:
        """The term for these training sets, or None if they leave it no coefficient."""
        return cls()

    @classmethod
    def given(cls, scales: Standardisation, theta: Tensor, names: list[str]) -> Self:
        """The term with these columns, for a model whose parameters are given and that has seen no sets."""
        raise ContextLogitError(f"The {cls.part} of a model are learnt from choice sets, so they cannot be given.")

    def bind(self, settings: Settings) -> None:
        """Take from the settings what no checkpoint can hold, such as a function."""

    def column_names(self, scales: Standardisation) -> list[str]:
        return []

    def column_scale(self, scales: Standardisation) -> Tensor:
        """What each of its columns is divided by."""
        return scales.scale.new_ones(len(self.column_names(scales)))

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
        """Which of its (columns, contexts) coefficients a model estimates."""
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

    def jumps(self) -> list[str]:
        """Those of its columns that change only in jumps. Elasticities hold them still."""
        return []

    def spans(self, scales: Standardisation, sets: ChoiceSets) -> Mapping[str, np.ndarray]:
        """Measures on which it is known only over the fitted range: (2, n) each set's least and greatest, or NaN."""
        return {}

    def described(self) -> Part:
        return Part(self.heading or self.part, self.sentence, self.wording, self.is_context)


def uncentred(scales: Standardisation, block: Tensor, values: slice) -> tuple[Tensor, Tensor]:
    """`Term.in_original_units`, for contexts that are some of the standardised set means and controls."""
    slopes = block * (scales.varies / scales.scale)[values]
    return slopes, -slopes @ scales.mean[values]


def quantiles(values: np.ndarray, levels: Any, weights: np.ndarray) -> np.ndarray:
    """Distinct quantiles, each an observed value, with a weight of 2 counting as a repeat."""
    return np.unique(np.quantile(values, levels, weights=weights, method="inverted_cdf"))

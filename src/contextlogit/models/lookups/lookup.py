"""What a look-up must know."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.parts import Label, Part


@dataclass
class LabelledRows:
    """Some sets' rows, by their labels.

    Attributes:
        places: (rows,) each row's place among `count` labels, or `count` for a label that is not one of them.
        owner: (rows,) each row's set, of `sets`.
        is_item: (rows,) false for the option to choose nothing.
    """

    places: Tensor
    owner: Tensor
    is_item: Tensor
    sets: int
    count: int

    @classmethod
    def of(cls, sets: ChoiceSets, known: KnownLabels) -> "LabelledRows":
        places, count = known.item_places(sets)[0], len(known.items or ())
        if places is None:
            raise ContextLogitError("This model needs the items' labels. Name their column with data.item.")
        owner = torch.repeat_interleave(sets.sizes)
        return cls(places.clamp(max=count).to(owner), owner, ~sets.outside_rows(), len(sets), count)

    def by_set(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """(sets, count) each row's value, by default 1, at its set and its label."""
        values = np.ones(len(self.places)) if values is None else values
        cells = self.owner.cpu().numpy(), self.places.cpu().numpy()
        return sparse.csr_array((values, cells), shape=(self.sets, self.count + 1))[:, : self.count]


@dataclass
class Lookup:
    """A block of parameters that adds to each row's utility. Its fields are its saved state."""

    part: ClassVar[str]  # Its name in checkpoints.
    is_context: ClassVar[bool] = False
    is_linear: ClassVar[bool] = True  # If so, it has a `design`, and the model has a Hessian.
    names: list[str]  # The labels.

    @cached_property
    def known(self) -> KnownLabels:
        return KnownLabels(self.names)

    @property
    def size(self) -> int:
        raise NotImplementedError

    def effective(self, parameters: Tensor) -> Tensor:
        """The values that `utility` takes. It is a symmetric linear map along the last axis, such as a rescaling."""
        return parameters

    def values_a_row(self, choices: ChoiceSets) -> int:
        """About how many working values `utility` needs."""
        return 4

    def utility(self, values: Tensor, rows: LabelledRows) -> Tensor:
        """(rows,) differentiable in its effective `values`."""
        raise NotImplementedError

    def design(self, rows: LabelledRows) -> sparse.csr_array:
        """(rows, size) the derivatives of `utility`."""
        raise NotImplementedError

    def spans(self, rows: LabelledRows) -> dict[str, np.ndarray]:
        """As `Term.spans`."""
        return {}

    def ridge(self, l2: float | None) -> Tensor:
        """(size,) each parameter's L2 weight in the mean objective, given the model's `l2`."""
        return torch.full((self.size,), l2 or 0.0, dtype=torch.float64)

    def start(self) -> Tensor:
        return torch.zeros(self.size, dtype=torch.float64)

    def reported(self, parameters: Tensor, original_units: bool) -> dict[str, Tensor]:
        """Flat values for the coefficient table. Those of a part that the model already has go after its own."""
        return {}

    def parts(self) -> dict[str, Part]:
        """The words for what `reported` gives."""
        return {}

    def labels(self) -> Iterator[Label]:
        """For the entries of `reported`."""
        return iter(())

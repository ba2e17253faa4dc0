"""What can be known of a model beyond its probabilities. Trade-offs, offers and the scorer ask this."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.design import Design
from contextlogit.models.standardisation import set_means

if TYPE_CHECKING:
    from contextlogit.models.base import ChoiceModel
    from contextlogit.models.exact import ExactModel


@dataclass
class Logits:
    """K logits in the data's own units. In class k, coefficients are tastes[k] + effects[k] @ x_C + controls[k] @ z."""

    shares: np.ndarray  # (K,)
    tastes: np.ndarray  # (K, d)
    effects: np.ndarray  # (K, d, d)
    controls: np.ndarray  # (K, d, c)


class Structure:
    """That of a model which is known only by its `utility`."""

    def __init__(self, model: "ChoiceModel") -> None:
        self.model = model

    def acting_means(self) -> Tensor:
        """(d,) booleans: the features whose set mean is known to act on some coefficient."""
        return torch.zeros(self.model.standardisation.features, dtype=torch.bool)

    def means_that_may_act(self) -> Tensor:
        """(d,) booleans. Labels' constants are taken to act only where that is known."""
        scales = self.model.standardisation
        may_act = torch.full((scales.features,), self.model.has_context)
        return may_act.index_fill(0, torch.tensor(scales.constants, dtype=torch.long), False)

    def spans(self, sets: ChoiceSets) -> dict[str, np.ndarray]:
        """Further measures of each set, as `Term.spans` gives them."""
        return {}

    def holding_context(
        self, before: ChoiceSets, after: ChoiceSets, source: Tensor
    ) -> "tuple[ChoiceModel, ChoiceSets] | None":
        """A model and sets that give the probabilities `after`, had each set's context stayed as it was `before`.

        `source` is the row of `before` that each row came from. None if the context cannot be told from the rest.
        """
        return None if self.model.has_context else (self.model, after)

    def holding_jumps(self, sets: ChoiceSets) -> "ChoiceModel":
        """For derivatives in a feature of these sets. A term that is a count has none, and would jump at every tie."""
        return self.model

    def logits(self) -> Logits | None:
        """The model as a formula, if it is one of that form."""
        return None


class ExactStructure(Structure):
    """That of a sum of terms."""

    model: "ExactModel"

    def acting_means(self) -> Tensor:
        design = self.model.design
        return self._free()[..., design.blocks["A"][1]].flatten(0, 1).any(0)

    def _free(self) -> Tensor:
        """(K, D, m) booleans: the coefficients that the model estimates."""
        return self.model.dense(torch.ones(self.model.layout.size, dtype=torch.float64)) != 0

    def means_that_may_act(self) -> Tensor:
        return self.acting_means()

    def spans(self, sets: ChoiceSets) -> dict[str, np.ndarray]:
        design = self.model.design
        terms = [term for term, free in design.each_block(self._free()) if free.any() and hasattr(term, "spans")]
        return {name: span for term in terms for name, span in term.spans(design.scales, sets).items()}

    def holding_context(
        self, before: ChoiceSets, after: ChoiceSets, source: Tensor
    ) -> "tuple[ChoiceModel, ChoiceSets] | None":
        held = copy.copy(after)
        held.means = set_means(before)
        return self._holding(before, source, lambda term, name: True), held

    def holding_jumps(self, sets: ChoiceSets) -> "ChoiceModel":
        return self._holding(sets, torch.arange(sets.items), lambda term, name: name in ("attraction", "compromise"))

    def _holding(self, before: ChoiceSets, source: Tensor, is_held: Callable[..., bool]) -> "ChoiceModel":
        design = self.model.design
        columns = [
            column
            for term in design.computed
            for column in range(design.columns)[design.blocks[term.part][0]]
            if term.is_context and is_held(term, design.column_names[column])
        ]
        if not columns:
            return self.model
        model, places = copy.deepcopy(self.model), design.basis.source[columns]
        model.design = _HeldDesign(design, places, design.with_columns(before).columns[places][:, source])
        return model

    def logits(self) -> Logits | None:
        model, design = self.model, self.model.design
        parts = {term.part for term, free in design.each_block(self._free()) if free.any()}
        if parts - {"theta", "A", "controls"} or model.settings.get("random"):
            return None
        dense = design.in_original_units(model.dense()).numpy()[:, : design.features]
        controls = design.blocks["controls"][1] if "controls" in design.blocks else slice(0)
        shares = model.layout.log_shares(model.vector.detach().cpu()).exp().numpy()
        return Logits(shares, dense[..., 0], dense[..., design.blocks["A"][1]], dense[..., controls])


class _HeldDesign(Design):
    """Some of the columns that terms compute keep given values: (k, rows) for the stored rows of some sets."""

    def __init__(self, design: Design, places: Tensor, values: Tensor) -> None:
        super().__init__(design.scales, design.terms)
        self.places, self.values = places, values

    def with_columns(self, sets: ChoiceSets) -> ChoiceSets:
        widened = super().with_columns(sets)
        widened.columns[self.places] = self.values[:, sets.stored_rows()]
        return widened


def structure_of(model: "ChoiceModel") -> Structure:
    return (ExactStructure if model.is_exact else Structure)(model)

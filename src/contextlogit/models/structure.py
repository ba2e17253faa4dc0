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
from contextlogit.models.lookups.lookup import LabelledRows, Lookup
from contextlogit.models.standardisation import set_means

if TYPE_CHECKING:
    from contextlogit.models.base import ChoiceModel
    from contextlogit.models.exact import ExactModel

_FEW_DRAWS = 128


@dataclass
class Logits:
    """K logits in the data's own units. In class k, coefficients are tastes[k] + effects[k] @ x_C + controls[k] @ z."""

    shares: np.ndarray  # (K,)
    tastes: np.ndarray  # (K, d)
    effects: np.ndarray  # (K, d, d)
    controls: np.ndarray  # (K, d, c)
    constants: dict[str, float]  # Those that are looked up by label, and so are not among the features.


class Structure:
    """That of a model which is known only by its `utility`.

    Attributes:
        knows_utility: whether `slopes` are those of the utility itself, and not just coefficients that enter it.
    """

    knows_utility = False

    def __init__(self, model: "ChoiceModel") -> None:
        self.model = model

    @property
    def free_parameters(self) -> int:
        """How many of its parameters change the probabilities."""
        return len(self.model.flat_parameters())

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

    def class_utilities(self, sets: ChoiceSets) -> tuple[np.ndarray, np.ndarray] | None:
        """If it is K logits without context: their (K,) weights, and (K, rows) utilities up to a shift in each set."""
        return None

    @property
    def has_slopes(self) -> bool:
        """Whether it has one coefficient for each feature."""
        parts = [each for name, each in self.model.unpack().items() if name in self.model.feature_slopes]
        return [each.shape for each in parts] == [(self.model.standardisation.features,)]

    def slopes(self, vector: Tensor, values: Tensor) -> Tensor:
        """(K, n, d) the slope of an average item's utility in each feature, in original units.

        `values` are (n, d + c) set means and controls. They are held still while the item changes.
        """
        parts = self.model.unpack(vector, original_units=True)
        (part,) = (parts[name] for name in self.model.feature_slopes if name in parts)
        return part.expand(1, len(values), -1)

    def class_shares(self) -> np.ndarray | None:
        """(K,) if it has latent classes."""
        return None

    def population(self, medians: Tensor) -> Tensor | None:
        """(d, people) the slopes of an even sample of people, if it has random coefficients."""
        return None

    def with_fewer_draws(self) -> "ChoiceModel":
        """For the derivatives of a sum over many rows. Each row gets its own draws, so their errors cancel."""
        return self.model


class ExactStructure(Structure):
    """That of a sum of terms."""

    model: "ExactModel"
    knows_utility = True

    @property
    def free_parameters(self) -> int:
        return self.model.layout.independent

    def acting_means(self) -> Tensor:
        free = self.model.dense(torch.ones(self.model.layout.size, dtype=torch.float64)) != 0
        return free[..., self.model.design.blocks["A"][1]].flatten(0, 1).any(0)

    def means_that_may_act(self) -> Tensor:
        return self.acting_means()

    def spans(self, sets: ChoiceSets) -> dict[str, np.ndarray]:
        spans = [term.spans(self.model.design.scales, sets) for term in self.model._free_terms()]
        spans += [each.spans(LabelledRows.of(sets, each.known)) for each in self._halos()]
        return {name: span for each in spans for name, span in each.items()}

    def _halos(self) -> list[Lookup]:
        return [each for each in self.model.item_parameters.lookups if each.is_context]

    def holding_context(
        self, before: ChoiceSets, after: ChoiceSets, source: Tensor
    ) -> "tuple[ChoiceModel, ChoiceSets] | None":
        if self._halos() and not torch.equal(source, torch.arange(before.items)):
            return None  # Halos follow the labels in a set, so they stay as they were only if the items do.
        held = copy.copy(after)
        held.means = set_means(before)
        return self._holding(before, source, lambda term, name: True), held

    def holding_jumps(self, sets: ChoiceSets) -> "ChoiceModel":
        return self._holding(sets, torch.arange(sets.items), lambda term, name: name in term.jumps())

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
        parts = {term.part for term in model._free_terms()}
        if parts - {"theta", "A", "controls"} or self._halos() or not model.heterogeneity.is_fixed_mixture:
            return None
        dense = design.in_original_units(model.dense()).numpy()[:, : design.features]
        controls = design.blocks["controls"][1] if "controls" in design.blocks else slice(0)
        shares, effects, constants = self.class_shares(), dense[..., design.blocks["A"][1]], {}
        for lookup, values in model.item_parameters.each_block(model.vector.detach().cpu()):
            places = torch.arange(count := len(lookup.names))
            each_label = LabelledRows(places, places, places >= 0, count, count)
            constants = dict(
                zip(lookup.names, lookup.utility(lookup.effective(values), each_label).tolist(), strict=True)
            )
        return Logits(np.ones(1) if shares is None else shares, dense[..., 0], effects, dense[..., controls], constants)

    def class_utilities(self, sets: ChoiceSets) -> tuple[np.ndarray, np.ndarray] | None:
        model = self.model
        if model.has_context or not model.heterogeneity.is_fixed_mixture:
            return None
        if model.layout.components == 1:
            return np.ones(1), model.log_probabilities(sets).detach().numpy()[None]
        if (logits := self.logits()) is None:
            return None
        controls = np.zeros((len(sets), 0)) if sets.controls is None else sets.controls.numpy()
        tastes = (logits.tastes[..., None] + logits.controls @ controls.T).repeat(sets.sizes.numpy(), 2)
        return logits.shares, (tastes * sets.features.T.numpy()).sum(1)

    @property
    def has_slopes(self) -> bool:
        return True

    def slopes(self, vector: Tensor, values: Tensor) -> Tensor:
        design, (source, floor) = self.model.design, self.model.design.basis
        beta = self.model.layout.coefficients(vector, design.expand(values), design.column_scale)
        own = source[:, None] == torch.arange(design.features)
        return beta @ (own & (floor[:, None] <= design.scales.mean[: design.features])).double()

    def class_shares(self) -> np.ndarray | None:
        shares = self.model.unpack().get("pi")
        return None if shares is None else shares.numpy()

    def population(self, medians: Tensor) -> Tensor | None:
        return self.model.heterogeneity.population(medians)

    def with_fewer_draws(self) -> "ChoiceModel":
        if (self.model.settings.get("draws") or 0) <= _FEW_DRAWS or not self.model.is_panel:
            return self.model
        return copy.deepcopy(self.model).change(draws=_FEW_DRAWS)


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

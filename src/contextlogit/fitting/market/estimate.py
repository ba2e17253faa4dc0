"""Each item's share of some sets under a model, with its derivatives in the model's parameters."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.fitting.market.offer import Offer
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.standardisation import set_means

REACH = float(stats.norm.isf(LEVEL / 2))
_ROWS_AT_ONCE = 500_000
_DRAWS_FOR_ERRORS = 128  # Every row gets its own, so their errors cancel in a share's derivatives.
_JUMPS = ("attraction", "compromise")


@dataclass
class Estimate:
    """(n,) values, and their (n, P) derivatives in the model's vector."""

    value: Tensor
    slopes: Tensor

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.slopes - other.slopes)

    def log(self) -> "Estimate":
        return Estimate(self.value.log(), self.slopes / self.value[:, None])

    def is_undetermined(self, known: Uncertainty | None) -> Tensor:
        """(n,) whether it depends on something that the data cannot identify, or whose best value is infinite."""
        if known is None:
            return torch.zeros_like(self.value, dtype=torch.bool)
        unit = torch.nn.functional.normalize(self.slopes, dim=1, eps=1e-6)
        lost, diverging = ((unit @ directions).norm(dim=1) for directions in (known.lost, known.diverging))
        return (lost > max(known.tolerance, 1e-4)) | (diverging > 1e-3)

    def with_errors(self, known: Uncertainty | None) -> tuple[np.ndarray, np.ndarray]:
        """The values and their standard errors. Both are NaN for a value that the data do not determine."""
        if known is None:
            return self.value.numpy(), np.full(len(self.value), np.nan)
        unknown = self.is_undetermined(known)
        error = (self.slopes @ known.covariance * self.slopes).sum(1).clamp(min=0).sqrt()
        return self.value.masked_fill(unknown, torch.nan).numpy(), error.masked_fill(unknown, torch.nan).numpy()


def shares(model: ChoiceModel, offer: Offer, items: int, slopes: bool) -> Estimate:
    """The weighted mean over the sets of each item's probability. The derivatives are zero unless asked for."""
    vector, weights = model.flat_parameters().detach(), offer.sets.set_weights()
    weights = (weights / weights.sum())[offer.owner]
    value = weights.new_zeros(items).index_add(0, offer.item, weights * model.probabilities(offer.sets).detach())
    found = Estimate(value, weights.new_zeros(items, len(vector) * slopes))
    if slopes:
        _add_slopes(model, offer, weights, found.slopes)
    return found


def _add_slopes(model: ChoiceModel, offer: Offer, weights: Tensor, total: Tensor) -> None:
    """A probability's derivative is itself times the score of a choice of that item, which any likelihood gives."""
    vector, owner = model.flat_parameters().detach(), offer.owner
    if isinstance(model, ExactModel) and model.settings.get("random"):
        model = copy.deepcopy(model).change(draws=min(model.settings["draws"], _DRAWS_FOR_ERRORS))
    counts = (offer.sets.sizes[owner].cumsum(0) // _ROWS_AT_ONCE).unique_consecutive(return_counts=True)[1]
    for rows in torch.arange(len(owner)).split(counts.tolist()):
        each = offer.sets[owner[rows]].with_chosen(rows - offer.sets.starts[owner[rows]])
        each.set_numbers, each.weights = torch.arange(len(rows)), None
        likelihood = model.likelihood(each, shared=False)
        mass = weights[rows] * likelihood.of_choices(vector).detach().exp()
        for sets, scores in likelihood.scores(vector):
            total.index_add_(0, offer.item[rows[sets.set_numbers]], -mass[sets.set_numbers, None] * scores.detach())


def can_hold_context(model: ChoiceModel) -> bool:
    """Another model pools its set in its own way, so its context cannot be told from the rest."""
    return isinstance(model, ExactModel) or not model.has_context


def holding_context(model: ChoiceModel, before: Offer, after: Offer) -> tuple[ChoiceModel, Offer]:
    """A model and an offer that give the shares `after`, had every set's context stayed as it was `before`."""
    held = copy.copy(after)
    held.sets = copy.copy(after.sets)
    held.sets.means = set_means(before.sets)
    return _holding(model, before, after, None), held


def holding_jumps(model: ChoiceModel, offer: Offer) -> ChoiceModel:
    """For derivatives in a feature: a relation that is a count has none, and would jump at every tie."""
    return _holding(model, offer, offer, _JUMPS)


def _holding(model: ChoiceModel, before: Offer, after: Offer, names: tuple[str, ...] | None) -> ChoiceModel:
    if not isinstance(model, ExactModel):
        return model
    design = model.design
    blocks = (range(design.columns)[design.blocks[term.part][0]] for term in design.computed if term.is_context)
    columns = [each for block in blocks for each in block if names is None or design.column_names[each] in names]
    if not columns:
        return model
    model, places = copy.deepcopy(model), design.basis.source[columns]
    model.design = _HeldDesign(design, places, design.with_columns(before.sets).columns[places][:, after.source])
    return model


class _HeldDesign(Design):
    """Some of the columns that terms compute keep given values: (k, rows) for the stored rows of one offer."""

    def __init__(self, design: Design, places: Tensor, values: Tensor) -> None:
        super().__init__(design.scales, design.terms)
        self.places, self.values = places, values

    def with_columns(self, sets: ChoiceSets) -> ChoiceSets:
        widened = super().with_columns(sets)
        widened.columns[self.places] = self.values[:, sets.stored_rows()]
        return widened

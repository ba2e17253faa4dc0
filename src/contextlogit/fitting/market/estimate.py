"""Sums of a model's probabilities, such as shares and revenue, with their derivatives in the model's parameters."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats
from scipy.special import expit, logit
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.structure import structure_of

CRITICAL = float(stats.norm.isf(LEVEL / 2))
NOISE = 1e-6  # The rounding error of derivatives that are differences.

_ROWS_AT_ONCE = 500_000


@dataclass
class Estimate:
    """(n,) values, and their (n, P) derivatives in the model's vector."""

    value: Tensor
    slopes: Tensor

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.slopes - other.slopes)

    def __getitem__(self, index: Tensor | np.ndarray | list[int] | slice) -> "Estimate":
        return Estimate(self.value[index], self.slopes[index])

    @classmethod
    def joined(cls, parts: list["Estimate"]) -> "Estimate":
        return cls(torch.cat([part.value for part in parts]), torch.cat([part.slopes for part in parts]))

    def log(self) -> "Estimate":
        return Estimate(self.value.log(), self.slopes / self.value[:, None])

    def total(self) -> "Estimate":
        return Estimate(self.value.sum(0, keepdim=True), self.slopes.sum(0, keepdim=True))

    def blank(self) -> "Estimate":
        return Estimate(self.value * torch.nan, self.slopes * torch.nan)

    def with_errors(self, known: Uncertainty | None) -> tuple[np.ndarray, np.ndarray]:
        """The values and their standard errors. Both are NaN for a value that the data do not determine."""
        if known is None:
            return self.value.numpy(), np.full(len(self.value), np.nan)
        errors, lost, diverging = known.standard_errors(self.slopes, NOISE)
        return self.value.masked_fill(lost | diverging, torch.nan).numpy(), errors.numpy()

    def columns(self, name: str, known: Uncertainty | None) -> dict[str, np.ndarray]:
        """For a table: the values and the ends of their intervals."""
        value, error = self.with_errors(known)
        return {name: value, f"{name}_low": value - CRITICAL * error, f"{name}_high": value + CRITICAL * error}

    def share_columns(self, name: str, known: Uncertainty | None) -> dict[str, np.ndarray]:
        """The interval is taken in the log odds, so that it stays between 0 and 1."""
        value, error = self.with_errors(known)
        value = value.clip(0, 1)
        half = CRITICAL * error / np.maximum(value * (1 - value), 1e-12)
        return {name: value, f"{name}_low": expit(logit(value) - half), f"{name}_high": expit(logit(value) + half)}


def expected(
    model: ChoiceModel, sets: ChoiceSets, amounts: np.ndarray, group: np.ndarray, groups: int, slopes: bool
) -> Estimate:
    """For each group of rows, the sum of probability times `amounts`. The derivatives are empty unless asked for."""
    vector, weights, places = model.flat_parameters().detach(), torch.tensor(amounts), torch.tensor(group)
    value = weights.new_zeros(groups).index_add(0, places, weights * model.probabilities(sets).detach())
    found = Estimate(value, weights.new_zeros(groups, len(vector) if slopes else 0))
    if slopes:
        _add_slopes(model, sets, weights, places, found.slopes)
    return found


def _add_slopes(model: ChoiceModel, sets: ChoiceSets, weights: Tensor, group: Tensor, total: Tensor) -> None:
    """A probability's derivative is itself times the score of a choice of that item, which any likelihood gives."""
    vector, owner, counted = (
        model.flat_parameters().detach(),
        torch.repeat_interleave(sets.sizes),
        weights.nonzero()[:, 0],
    )
    model = structure_of(model).with_fewer_draws()
    counts = (sets.sizes[owner[counted]].cumsum(0) // _ROWS_AT_ONCE).unique_consecutive(return_counts=True)[1]
    for rows in counted.split(counts.tolist()) if len(counted) else ():
        each = sets[owner[rows]].with_chosen(rows - sets.starts[owner[rows]])
        each.set_numbers, each.weights = torch.arange(len(rows)), None
        likelihood = model.likelihood(each, shared=False)
        mass = weights[rows] * likelihood.of_choices(vector).detach().exp()
        for some, scores in likelihood.scores(vector):
            total.index_add_(0, group[rows[some.set_numbers]], -mass[some.set_numbers, None] * scores.detach())

"""The multinomial logit."""

from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.models.base import ChoiceModel, shaped
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout

KNOTS = 5


class MNL(ChoiceModel):
    """P(i | C) is a softmax of theta^T x_i, so no choice set changes what matters.

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2.
        curves: give each feature a piecewise-linear utility.
        knots: the most knots in a curve.
    """

    kind = name = "mnl"

    def __init__(self, *, l2: float = 0.0, curves: bool = False, knots: int = KNOTS) -> None:
        super().__init__(l2=l2, curves=curves, knots=knots)

    @classmethod
    def given(cls, theta: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are."""
        theta = shaped(theta, "theta", -1)
        return cls()._given(torch.cat([theta[:, None], theta.new_zeros(len(theta), len(theta))], 1)[None], names)

    def _layout(self, design: Design) -> Layout:
        return Layout(torch.arange(design.terms)[None], context_free(design))

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        return named_parts(self.design, dense[0])


def context_free(design: Design) -> Tensor:
    """(m, D) the free entries without context: a coefficient for each column, and controls acting on features."""
    free = torch.zeros(design.terms, len(design.column_scale), dtype=torch.bool)
    free[0] = True
    free[1 + design.features : design.linear_terms, : design.features] = True
    return free


def named_parts(design: Design, dense: Tensor) -> dict[str, Tensor]:
    """The context-free parts of one component's (D, m) coefficients."""
    d = design.features
    parts = {"theta": dense[:d, 0], "curves": dense[d:, 0], "controls": dense[:d, 1 + d : design.linear_terms]}
    return {name: values for name, values in parts.items() if values.numel()}

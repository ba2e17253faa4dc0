"""The multinomial logit."""

from typing import Self

import torch
from numpy.typing import ArrayLike

from contextlogit.models.exact import ExactModel, shaped
from contextlogit.models.single_logit import DRAWS, Random, SingleLogit

KNOTS = 5


class MNL(SingleLogit):
    """P(i | C) is a softmax of theta^T x_i, so no choice set changes what matters.

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2.
        curves: give each feature a piecewise-linear utility.
        knots: the most knots in a curve.
        products: add the product of each pair of an item's features.
        relations: any of `attraction`, `compromise` and `similarity`: terms that compare an item with the others.
        random: features whose coefficients differ between choosers, as `{"time": "normal"}`. The other
            distributions are `lognormal` and `negative_lognormal`.
        draws: how many quasi-random draws of each chooser's coefficients simulate the likelihood.
    """

    kind = name = "mnl"

    def __init__(
        self,
        *,
        l2: float = 0.0,
        curves: bool = False,
        knots: int = KNOTS,
        products: bool = False,
        relations: list[str] | None = None,
        random: Random | None = None,
        draws: int = DRAWS,
    ) -> None:
        super().__init__(
            l2=l2, curves=curves, knots=knots, products=products, relations=relations, random=random, draws=draws
        )

    @classmethod
    def given(cls, theta: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are."""
        theta = shaped(theta, "theta", -1)
        return cls()._given(torch.cat([theta[:, None], theta.new_zeros(len(theta), len(theta))], 1)[None], names)

    def baseline(self) -> "MNL | None":
        return context_free(self) if self.settings["relations"] else None


def context_free(model: ExactModel) -> MNL:
    """The MNL with the model's own settings, less its relations."""
    return MNL(**{key: model.settings[key] for key in MNL().settings if key != "relations"})

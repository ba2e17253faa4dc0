"""Mixed logit, in the sense of latent classes."""

from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.models.base import ChoiceModel, shaped
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout

# Without a penalty, components drift to infinity.
MIXTURE_L2 = 1e-5


class MixedLogit(ChoiceModel):
    """Each choice is made by one of K MNLs: the one with coefficients B[:, k], with probability pi[k].

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2, the logits of pi among them.
        components: K. None gives as many as there are features.
        restarts: how many seeded starts `fit` tries. None leaves that to the solver.
    """

    kind = name = "mixed_logit"
    is_mixture = True

    def __init__(self, *, l2: float = MIXTURE_L2, components: int | None = None, restarts: int | None = None) -> None:
        super().__init__(l2=l2, components=components, restarts=restarts)

    @classmethod
    def given(cls, B: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. B has a column to a component."""
        B = shaped(B, "B", -1, -1)
        return cls(components=B.shape[1])._given(torch.nn.functional.pad(B.T[..., None], (0, len(B))), names, pi)

    def _layout(self, design: Design) -> Layout:
        terms = shared_terms(design, self.hparams["components"] or design.features)
        return Layout(terms, torch.ones(terms.shape[1], design.features, dtype=torch.bool))

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        return mixture_parts(self.design, dense, shares)


def shared_terms(design: Design, components: int) -> Tensor:
    """(K, 1 + c) the terms that every component sees: the constant and the controls."""
    return torch.tensor([0, *range(1 + design.features, design.linear_terms)]).repeat(components, 1)


def mixture_parts(design: Design, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
    """The context-free parts of (K, D, m) coefficients, with the component last."""
    controls = {"controls": dense[..., 1 + design.features :].permute(1, 2, 0)} if design.control_names else {}
    return {"pi": shares, "B": dense[..., 0].T} | controls

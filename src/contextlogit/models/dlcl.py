"""The decomposed linear context logit."""

from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.errors import ContextLogitError
from contextlogit.models.base import ChoiceModel, shaped
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout
from contextlogit.models.mixed_logit import MIXTURE_L2, MixedLogit, mixture_parts, shared_terms


class DLCL(ChoiceModel):
    """A mixture of d logits. With probability pi[k] the coefficients are B[:, k] + A[:, k] x_C[k].

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2, the logits of pi among them.
        components: None, or the number of features, since each has its own component.
        restarts: how many seeded starts `fit` tries. None leaves that to the solver.
    """

    kind = name = "dlcl"
    is_mixture = True

    def __init__(self, *, l2: float = MIXTURE_L2, components: int | None = None, restarts: int | None = None) -> None:
        super().__init__(l2=l2, components=components, restarts=restarts)

    @classmethod
    def given(cls, B: ArrayLike, A: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. A and B have a column to a component."""
        d = len(shaped(pi, "pi", -1))
        slopes = shaped(A, "A", d, d).diag_embed().transpose(0, 1)
        return cls()._given(torch.cat([shaped(B, "B", d, d).T[..., None], slopes], 2), names, pi)

    def baseline(self) -> MixedLogit:
        return MixedLogit(l2=self.hparams["l2"], restarts=self.hparams["restarts"])

    def _layout(self, design: Design) -> Layout:
        d = design.features
        if self.hparams["components"] not in (None, d):
            raise ContextLogitError(
                f"The DLCL has one component for each feature, so model.components must be {d} or null "
                f"(got {self.hparams['components']}). model=mixed_logit takes any number."
            )
        terms = torch.cat([shared_terms(design, d), 1 + torch.arange(d)[:, None]], 1)
        return Layout(terms, torch.ones(terms.shape[1], d, dtype=torch.bool))

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        return mixture_parts(self.design, dense, shares) | {"A": dense[..., 1 : 1 + self.design.features].sum(0)}

"""The decomposed linear context logit."""

from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.errors import ContextLogitError
from contextlogit.models.design import Design
from contextlogit.models.exact import shaped
from contextlogit.models.layout import Layout
from contextlogit.models.mixed_logit import MixedLogit
from contextlogit.models.mixture import MIXTURE_L2, Mixture, mixture_layout
from contextlogit.models.terms.term import Label


class DLCL(Mixture):
    """A mixture of d logits. With probability pi[k] the coefficients are B[:, k] + A[:, k] x_C[k].

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2, the logits of pi among them.
        components: None, or the number of features, since each has its own component.
        restarts: how many seeded starts `fit` tries. None leaves that to the solver.
        panel: each chooser keeps one component for all their choices.
    """

    kind = name = "dlcl"

    def __init__(
        self, *, l2: float = MIXTURE_L2, components: int | None = None, restarts: int | None = None, panel: bool = False
    ) -> None:
        super().__init__(l2=l2, components=components, restarts=restarts, panel=panel)

    @classmethod
    def given(cls, B: ArrayLike, A: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. A and B have a column to a component."""
        d = len(shaped(pi, "pi", -1))
        slopes = shaped(A, "A", d, d).diag_embed().transpose(0, 1)
        return cls()._given(torch.cat([shaped(B, "B", d, d).T[..., None], slopes], 2), names, pi)

    def baseline(self) -> MixedLogit:
        return MixedLogit(l2=self.l2, restarts=self.restarts, panel=self.is_panel)

    def _layout(self, design: Design) -> Layout:
        d = design.features
        if self.settings["components"] not in (None, d):
            raise ContextLogitError(
                f"The DLCL has one component for each feature, so model.components must be {d} or null "
                f"(got {self.settings['components']}). model=mixed_logit takes any number."
            )
        return mixture_layout(design, d, own_contexts=1 + torch.arange(d)[:, None])

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        return super()._named(dense, shares) | {"A": dense[:, *self.design.blocks["A"]].sum(0)}

    def coefficient_labels(self) -> list[Label]:
        names = self.design.names
        return super().coefficient_labels() + [Label("A", on, of, k) for on in names for k, of in enumerate(names)]

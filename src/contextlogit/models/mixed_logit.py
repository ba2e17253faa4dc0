"""Mixed logit, in the sense of latent classes."""

from typing import Self

import torch
from numpy.typing import ArrayLike

from contextlogit.models.design import Design
from contextlogit.models.exact import shaped
from contextlogit.models.layout import Layout
from contextlogit.models.mixture import MIXTURE_L2, Mixture, mixture_layout


class MixedLogit(Mixture):
    """Each choice is made by one of K MNLs: the one with coefficients B[:, k], with probability pi[k].

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2, the logits of pi among them.
        components: K. None gives as many as there are features.
        restarts: how many seeded starts `fit` tries. None leaves that to the solver.
        panel: each chooser keeps one component for all their choices.
    """

    kind = name = "mixed_logit"

    def __init__(
        self, *, l2: float = MIXTURE_L2, components: int | None = None, restarts: int | None = None, panel: bool = False
    ) -> None:
        super().__init__(l2=l2, components=components, restarts=restarts, panel=panel)

    @classmethod
    def given(cls, B: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. B has a column to a component."""
        B = shaped(B, "B", -1, -1)
        return cls(components=B.shape[1])._given(torch.nn.functional.pad(B.T[..., None], (0, len(B))), names, pi)

    def _layout(self, design: Design) -> Layout:
        return mixture_layout(design, self.settings["components"] or design.features)

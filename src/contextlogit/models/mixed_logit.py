"""Mixed logit, in the sense of latent classes."""

from typing import Self

import torch
from numpy.typing import ArrayLike

from contextlogit.models.exact import shaped
from contextlogit.models.mixture import Mixture


class MixedLogit(Mixture):
    """Each choice is made by one of K MNLs: the one with coefficients B[:, k], with probability pi[k].

    It takes the keys of every term, which docs/models.md lists, and each class gets its own coefficients for them.

    Args:
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2, the logits of pi among them.
        components: K. None gives as many as there are features.
        restarts: how many seeded starts `fit` tries. None leaves that to the solver.
        panel: each chooser keeps one component for all their choices.
        membership: columns of the table, or controls, on which a chooser's chance of each class depends.

    >>> classes = cl.fit(cl.MixedLogit(components=2, panel=True, restarts=1), choices[:300])
    >>> classes.model.unpack()["B"].shape
    torch.Size([3, 2])
    """

    kind = name = "mixed_logit"

    @classmethod
    def given(cls, B: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. B has a column to a component.

        >>> cl.MixedLogit.given([[-2.0, 0.0]], [0.25, 0.75], names=["price"]).unpack()["pi"].numpy().round(2)
        array([0.25, 0.75])
        """
        B = shaped(B, "B", -1, -1)
        dense = torch.nn.functional.pad(B.T[..., None], (0, len(B)))
        return cls._given(dense, names, {}, components=B.shape[1])._with_shares(pi)

    @property
    def has_effects(self) -> bool:
        return False  # With `context`, each class has a matrix of its own.

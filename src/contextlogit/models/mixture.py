"""What the mixed logit and the DLCL share."""

from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Generator

from contextlogit.errors import ContextLogitError
from contextlogit.models.exact import ExactModel, shaped
from contextlogit.models.heterogeneity.classes import LatentClasses


class Mixture(ExactModel):
    """An exact model with latent classes."""

    is_mixture = True
    heterogeneities = (LatentClasses,)
    heterogeneity: LatentClasses

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and not self.vector.any():  # Identical classes get identical gradients for ever.
            generator = Generator().manual_seed(torch.initial_seed() % 2**32)
            start = self.heterogeneity.random_start(self.vector.new_zeros(self.design.features).cpu(), generator)
            self.set_vector(self.trainer.strategy.broadcast(start))

    def _with_shares(self, pi: ArrayLike) -> Self:
        shares = shaped(pi, "pi", self.layout.components)
        if not (shares > 0).all() or abs(shares.sum() - 1) > 1e-6:
            raise ContextLogitError("Give positive mixture weights that sum to 1.")
        self.layout.logit_coefficients(self.vector.data)[:] = (shares.log() - shares.log().mean())[:, None]
        return self

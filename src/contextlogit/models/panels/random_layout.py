"""Where the spreads of random coefficients lie in the vector."""

import torch
from torch import Tensor

from contextlogit.models.layout import Layout

SIGNS = {"normal": 0, "lognormal": 1, "negative_lognormal": -1}
_FIRST_SPREAD = 0.5  # At zero the likelihood is flat in a spread.


class RandomLayout(Layout):
    """One logit's layout, and after it a spread for each of R features. A spread's sign means nothing.

    Args:
        random: (R,) the features.
        signs: (R,) 0 for a normal coefficient, and for a lognormal one the sign that it should have.
    """

    def __init__(self, contexts: Tensor, free: Tensor, random: Tensor, signs: Tensor) -> None:
        super().__init__(contexts, free)
        self.random, self.signs, self.lognormal = random, signs, signs != 0
        self.size += len(random)
        self.independent += len(random)

    def spreads(self, vector: Tensor) -> Tensor:
        return vector[self.block :]

    def flatten(self, dense: Tensor, log_shares: Tensor | None = None) -> Tensor:
        return torch.cat([super().flatten(dense), dense.new_full(self.random.shape, _FIRST_SPREAD)])

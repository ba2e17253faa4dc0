"""TEMPORARY: ask `model.heterogeneity` instead."""

from typing import Any

from torch import Tensor

from contextlogit.models.layout import Layout


class RandomLayout(Layout):
    def __init__(self, layout: Layout, heterogeneity: Any) -> None:
        super().__init__(layout.contexts, layout.free, extra=layout.extra)
        self.random, self.signs, self.lognormal = heterogeneity.features, heterogeneity.signs, heterogeneity.signs != 0

    def spreads(self, vector: Tensor) -> Tensor:
        return self.extras(vector)

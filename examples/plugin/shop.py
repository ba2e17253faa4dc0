"""A model and a data set that contextlogit does not have."""

import torch

from contextlogit import LCL, ChoiceDataModule, ChoiceSets


class SelfEffects(LCL):
    """An LCL in which each feature acts only on its own coefficient."""

    name = "self_effects"

    def free_effects(self, names: list[str]) -> torch.Tensor:
        return torch.eye(len(names), dtype=torch.bool)


class Shelves(ChoiceDataModule):
    """Made-up shoppers, who mind price less on a dear shelf. A real `build` might query a database."""

    def __init__(self, visits: int, seed: int = 0) -> None:
        super().__init__(name="shelves", seed=seed)
        self.visits = visits

    def build(self) -> ChoiceSets:
        random, names = torch.Generator().manual_seed(self.seed), ["price", "rating"]
        shelves = torch.randn(self.visits, 1, 2, generator=random)
        products = shelves + torch.randn(self.visits, 5, 2, generator=random)
        sets = ChoiceSets(products.flatten(0, 1), ptr=5 * torch.arange(self.visits + 1), chosen=None, names=names)
        shopper = LCL.given(theta=[-1.0, 0.8], A=[[0.5, 0.0], [0.0, 0.0]], names=names)
        return shopper.simulate(sets, self.seed)

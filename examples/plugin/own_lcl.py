"""The LCL, written in ordinary torch."""

import torch

import contextlogit as cl


class OwnLCL(cl.ChoiceModel):
    def create(self, names: list[str]) -> None:
        self.theta = torch.nn.Parameter(torch.zeros(len(names)))
        self.A = torch.nn.Parameter(torch.zeros(len(names), len(names)))

    def utility(self, batch: cl.Batch) -> torch.Tensor:
        tastes = self.theta + batch.means @ self.A.T
        return (batch.x * tastes[batch.index]).sum(1)

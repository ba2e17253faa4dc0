"""Models written as a user would, against public names only."""

import torch
from torch import nn

import contextlogit as cl


class MyLCL(cl.ChoiceModel):
    def create(self, names):
        self.theta = nn.Parameter(torch.zeros(len(names)))
        self.A = nn.Parameter(torch.zeros(len(names), len(names)))

    def utility(self, batch):
        tastes = self.theta + batch.means @ self.A.T
        return (batch.x * tastes[batch.index]).sum(1)


class Net(cl.ChoiceModel):
    default_solver = "adam"

    def __init__(self, width=4, activation=None):
        super().__init__()
        self.width, self.activation = width, activation or nn.Tanh()

    def create(self, names):
        self.net = nn.Sequential(nn.Linear(len(names), self.width), self.activation, nn.Linear(self.width, 1))

    def utility(self, batch):
        return self.net(batch.x).squeeze(1)


def with_utility(utility):
    return type("Odd", (MyLCL,), {"utility": utility})()

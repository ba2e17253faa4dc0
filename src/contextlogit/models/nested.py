"""The nested logit."""

import torch
from torch import Tensor, nn

from contextlogit import MNL, Batch, ChoiceModel, ContextLogitError


class Nested(ChoiceModel):
    """Items in a nest are closer substitutes for each other: the lower its lambda, the closer. The MNL has lambda 1.

    Args:
        nests: each nest's name and its items' labels. An item in no nest stands alone.
    """

    name, feature_slopes = "nested", ("theta",)

    def __init__(self, *, nests: dict[str, list[str]] | None = None) -> None:
        super().__init__()
        nests = nests or {}
        self.nest_names = list(nests)
        self.nest_of = {str(label): place for place, labels in enumerate(nests.values()) for label in labels}
        sizes = [len(labels) for labels in nests.values()]
        if not sizes or min(sizes) < 2 or sum(sizes) != len(self.nest_of):
            raise ContextLogitError(
                "model.nests needs nests of two labels or more, with no label in two, "
                f"as in 'model.nests={{ground:[train,bus,car]}}' (got {nests})."
            )

    def create(self, names: list[str]) -> None:
        self.theta = nn.Parameter(torch.zeros(len(names)))
        self.controls = nn.Parameter(torch.zeros(len(names), len(self.control_names)))
        self.log_lambda = nn.Parameter(torch.zeros(len(self.nest_names)))

    def baseline(self) -> MNL:
        return MNL()

    def reported(self) -> dict[str, Tensor]:
        lambdas = {f"lambda_{name}": each for name, each in zip(self.nest_names, self.log_lambda.exp(), strict=True)}
        return {"theta": self.theta, "controls": self.controls, **lambdas}

    def check(self, batch: Batch) -> None:
        known = list(map(str, batch.label_names or []))
        if unknown := [label for label in self.nest_of if label not in known]:
            advice = (
                f"The items are {known[:20]}." if known else "These items have no labels; name them with data.item."
            )
            raise ContextLogitError(f"model.nests names {unknown[0]!r}, which is no item. {advice}")

    def utility(self, batch: Batch) -> Tensor:
        if batch.labels is None or batch.label_names is None:
            raise ContextLogitError("A nested logit needs the items' labels. Name their column with data.item.")
        alone = len(self.nest_names)  # With lambda 1, items in a nest are as if each stood alone.
        nest = batch.index.new_tensor([self.nest_of.get(str(name), alone) for name in batch.label_names])[batch.labels]
        lambdas = nn.functional.pad(self.log_lambda, (0, 1)).exp()[nest]
        scaled = (batch.x * (self.theta + batch.controls @ self.controls.T)[batch.index]).sum(1) / lambdas
        group = batch.index * (alone + 1) + nest
        zeros = scaled.new_zeros(len(batch) * (alone + 1))
        top = zeros.scatter_reduce(0, group, scaled.detach(), "amax", include_self=False)[group]
        inclusive = top + zeros.index_add(0, group, (scaled - top).exp())[group].log()
        return scaled + (lambdas - 1) * inclusive

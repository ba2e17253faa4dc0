"""Deep Sets (Zaheer et al. 2017) as a choice model."""

import torch
from torch import Tensor, nn

from contextlogit import Batch, ChoiceModel, ContextLogitError

_MOST_WIDTH = 8192  # The weights, with Adam's copies, then take about 5 GB.


class DeepSets(ChoiceModel):
    """A linear utility, plus a small network's score for the item given the mean embedding of its set.

    Args:
        width: the size of the embedding and of each hidden layer.

    >>> cl.fit(cl.DeepSets(width=4), choices[:200], solver=cl.Adam(max_iterations=2)).iterations
    2
    """

    name, default_solver = "deep_sets", "adam"

    def __init__(self, *, width: int = 32) -> None:
        super().__init__()
        if not 1 <= width <= _MOST_WIDTH:
            raise ContextLogitError(f"model.width must be from 1 to {_MOST_WIDTH:,} (got {width}).")
        self.width = width

    def create(self, names: list[str]) -> None:
        d, c, width = len(names), len(self.control_names), self.width
        self.linear = nn.Parameter(torch.zeros(d))
        self.embed = nn.Sequential(nn.Linear(d, width), nn.SiLU(), nn.Linear(width, width))
        self.item, self.context = nn.Linear(d, width), nn.Linear(width + c, width, bias=False)
        self.score = nn.Parameter(torch.zeros(width))

    def reported(self) -> dict[str, Tensor]:
        return {"linear": self.linear}  # A network's weights mean nothing one by one.

    def utility(self, batch: Batch) -> Tensor:
        sums = batch.x.new_zeros(len(batch), self.width).index_add(0, batch.index, self.embed(batch.x))
        context = self.context(torch.cat([sums / batch.ptr.diff()[:, None], batch.controls], 1))
        return batch.x @ self.linear + nn.functional.silu(self.item(batch.x) + context[batch.index]) @ self.score

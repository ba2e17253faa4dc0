"""Random regret minimisation (Chorus 2010)."""

import torch
from torch import Tensor, nn

from contextlogit import Batch, ChoiceModel, ContextLogitError


class Regret(ChoiceModel):
    """An item is worth minus its regret: the sum over rivals j and features p of log(1 + exp(b_p (x_jp - x_ip))).

    Losing on a feature hurts more than winning on it helps, so items in the middle gain. Controls shift b.
    Constants are added outside the regret. An option to choose nothing is no item's rival, and has the regret that
    the average training item would.

    Args:
        max_set_size: larger sets are refused, since the work grows as the square of a set's size.

    >>> cl.fit(cl.Regret(), choices[:200]).converged
    True
    """

    name, feature_slopes, chunk_rows = "regret", ("b",), 4096

    def __init__(self, *, max_set_size: int = 1000) -> None:
        super().__init__()
        self.max_set_size = max_set_size

    def create(self, names: list[str]) -> None:
        self.b = nn.Parameter(torch.zeros(len(names)))
        self.controls = nn.Parameter(torch.zeros(len(names), len(self.control_names)))

    def utility(self, batch: Batch) -> Tensor:
        sizes = batch.ptr.diff()
        if (largest := int(sizes.max())) > self.max_set_size:
            raise ContextLogitError(
                f"Regret compares every pair of items, and a set here has {largest:,}. "
                f"Raise model.max_set_size from {self.max_set_size:,} if you can wait."
            )
        scales = self.standardisation
        is_constant = torch.tensor([place in scales.constants for place in range(scales.features)])
        parts = batch.x * (self.b + batch.controls @ self.controls.T)[batch.index]
        is_rival = parts.new_ones(len(parts)) if scales.outside is None else (batch.x[:, scales.outside] == 0).to(parts)
        utility, parts = parts @ is_constant.to(parts), parts[:, (~is_constant).nonzero()[:, 0]]
        for size in sizes.unique().tolist():  # Sets of one size make a block, with no padding.
            rows = batch.ptr[:-1][sizes == size, None] + torch.arange(size, device=sizes.device)
            block = parts[rows].mT
            # An item's regret for itself is d log 2 for all alike, so it may stay in.
            for_each_rival = nn.functional.softplus(block[..., None, :] - block[..., None], threshold=40).sum(1)
            regret = (for_each_rival * is_rival[rows][:, None]).sum(2)
            utility = utility.index_put((rows,), -regret, accumulate=True)
        return utility

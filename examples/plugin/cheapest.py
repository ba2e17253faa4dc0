"""A theory of one's own: the cheapest item on offer gains, whatever its price."""

import torch

import contextlogit as cl


def cheapest(batch: cl.Batch) -> torch.Tensor:
    price = batch.sets.features[:, batch.sets.names.index("price")]
    lowest = price.new_full((len(batch),), torch.inf).scatter_reduce(0, batch.index, price, "amin")
    return price == lowest[batch.index]

"""The kernel in plain torch, for any device. It is the reference for the compiled one."""

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Basis, Moments, Order


def moments(choices: ChoiceSets, basis: Basis, beta: Tensor, order: Order) -> Moments:
    """See `kernels.logit.moments`."""
    y, owner = _centred_columns(choices, basis)
    utility = (beta[:, owner] * y).sum(-1)

    def by_set(values: Tensor) -> Tensor:
        return values.new_zeros(len(beta), len(choices), *values.shape[2:]).index_add(1, owner, values)

    top = beta.new_zeros(beta.shape[:2]).scatter_reduce(1, owner.expand_as(utility), utility.detach(), "amax")
    weight = (utility - top[:, owner]).exp()
    mass = by_set(weight)
    probability = (weight / mass[:, owner])[..., None]
    gradient = covariance = beta[..., :0]
    if order >= Order.GRADIENT:
        gradient = by_set(probability * y)
    if order >= Order.HESSIAN:
        gap = y - gradient[:, owner]
        rows = [by_set(probability * gap[..., p, None] * gap[..., : p + 1]) for p in range(y.shape[1])]
        covariance = torch.cat(rows, -1)
    return Moments(-top - mass.log(), gradient, covariance)


def summaries(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """See `kernels.logit.summaries`."""
    x, owner = choices.features.double(), torch.repeat_interleave(choices.sizes)
    first = x[choices.ptr[:-1]]
    means = first + torch.zeros_like(first).index_add(0, owner, x - first[owner]) / choices.sizes[:, None]
    return means, torch.zeros_like(first).index_add(0, owner, (x - means[owner]) ** 2)


def utilities(choices: ChoiceSets, basis: Basis, beta: Tensor) -> Tensor:
    """See `kernels.logit.utilities`."""
    y, owner = _centred_columns(choices, basis)
    return (beta[:, owner] * y).sum(-1)


def _centred_columns(choices: ChoiceSets, basis: Basis) -> tuple[Tensor, Tensor]:
    """Each row's columns less its set's chosen item's, and each row's set."""
    features, owner = choices.features, torch.repeat_interleave(choices.sizes)
    x = features[:, basis.source.to(owner.device)].double().maximum(basis.floor.to(owner.device))
    return x - x[choices.ptr[:-1] + choices.chosen][owner], owner

"""The one kernel: a softmax over each set, given that set's coefficients. It picks the back end by device."""

from typing import Any

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels import cpu, cpu_rows, plain
from contextlogit.kernels.basis import Basis, Moments, Order, triangle_places


def _compiled_for(choices: ChoiceSets) -> bool:
    return choices.columns.is_cpu


def moments(choices: ChoiceSets, basis: Basis, beta: Tensor, order: Order) -> Moments:
    """Each set's log-probability and its derivatives, for float64 coefficients `beta` of shape (K, n, D)."""
    return (cpu if _compiled_for(choices) else plain).moments(choices, basis, beta.detach(), order)


def summaries(choices: ChoiceSets) -> tuple[Tensor, Tensor]:
    """Each set's feature means, and its sums of squares about them: both (n, d), in float64."""
    return (cpu_rows if _compiled_for(choices) else plain).summaries(choices)


def utilities(choices: ChoiceSets, basis: Basis, beta: Tensor) -> Tensor:
    """(K, rows) each item's utility, less that of its set's chosen item."""
    return (cpu_rows if _compiled_for(choices) else plain).utilities(choices, basis, beta.detach())


def log_probability(choices: ChoiceSets, basis: Basis, beta: Tensor) -> Tensor:
    """(K, n) the log-probability of each choice, twice differentiable in `beta`."""
    if not (torch.is_grad_enabled() and beta.requires_grad):
        return moments(choices, basis, beta, Order.VALUE).log_probability
    return _LogProbability.apply(beta, choices, basis)


class _LogProbability(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, beta: Tensor, choices: ChoiceSets, basis: Basis) -> Tensor:
        found = moments(choices, basis, beta, Order.GRADIENT)
        ctx.save_for_backward(beta, found.gradient)
        ctx.sets = choices, basis
        return found.log_probability

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return -upstream[..., None] * _Gradient.apply(*ctx.saved_tensors, *ctx.sets), None, None


class _Gradient(torch.autograd.Function):
    """The gradient that is already known, as a function of beta whose derivative is the covariance."""

    @staticmethod
    def forward(ctx: Any, beta: Tensor, gradient: Tensor, choices: ChoiceSets, basis: Basis) -> Tensor:
        ctx.save_for_backward(beta)
        ctx.sets = choices, basis
        return gradient.view_as(gradient)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None, None]:
        (beta,), (choices, basis) = ctx.saved_tensors, ctx.sets
        covariance = moments(choices, basis, beta, Order.HESSIAN).covariance[..., triangle_places(beta.shape[-1])]
        return (covariance @ upstream[..., None])[..., 0], None, None, None

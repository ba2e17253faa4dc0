"""The simulated kernel in plain torch. It holds every draw of a person's rows, and is the compiled one's reference."""

from itertools import pairwise

import torch
from torch import Tensor

from contextlogit.kernels.basis import Order
from contextlogit.kernels.simulated.draws import quantiles
from contextlogit.kernels.simulated.inputs import Items, People, Simulated, Slopes, Tastes


def likelihood(rows: Items, people: People, tastes: Tastes, slopes: Slopes, order: Order) -> Simulated:
    """See `cpu.likelihood`. The derivatives are autograd's."""
    random, spreads, size = len(tastes.lognormal), len(tastes.spread), len(slopes.term)
    zero = rows.fixed.new_zeros(size)

    def each_draw(step: Tensor, person: int) -> tuple[Tensor, Tensor, list[Tensor]]:
        """After a step in the parameters: each draw's log-likelihood, its tastes, and each set's utilities."""
        t = _tastes(tastes._replace(spread=tastes.spread + step[-spreads:]), people.shifts[person])
        factors = torch.cat([t, torch.ones_like(t[:1])])[slopes.scaled_by]
        utilities = []
        for s in range(people.ptr[person], people.ptr[person + 1]):
            items = slice(rows.ptr[s], rows.ptr[s + 1])
            x, loadings = rows.values[items, :-random], rows.values[items, -random:]
            moves = (step * slopes.terms[s, slopes.term])[:-spreads]
            change = zero.new_zeros(x.shape[1]).index_add(0, slopes.column[:-spreads], moves)
            utilities.append(rows.fixed[items, None] + loadings @ t + (x * change) @ factors)
        return -torch.stack([each.logsumexp(0) for each in utilities]).sum(0), t, utilities

    def nll(step: Tensor, person: int) -> Tensor:
        each = each_draw(step, person)[0]
        return zero.new_tensor(len(each)).log() - each.logsumexp(0)

    count = len(people.weights)
    found = Simulated(*map(zero.new_zeros, [(count,), (count, size), (count, 2, random), (size, size), (size, size)]))
    for person, weight in enumerate(people.weights):
        found.log_likelihood[person] = -nll(zero, person)
        each, t, utilities = each_draw(zero, person)
        if order >= Order.GRADIENT:
            found.scores[person] = torch.func.grad(nll)(zero, person)
            found.posterior[person] = torch.stack([t, t**2]) @ each.softmax(0)
        if order >= Order.COMPLETE:
            found.hessian.add_(weight * torch.func.jacrev(torch.func.grad(nll))(zero, person))
            jacobians = torch.func.jacrev(lambda step, person: each_draw(step, person)[2])(zero, person)
            for utility, jacobian in zip(utilities, jacobians, strict=True):
                probability = utility.softmax(0)[..., None]
                gap = jacobian - (probability * jacobian).sum(0)
                found.complete.add_(weight * torch.einsum("irp,r,irq->pq", gap * probability, each.softmax(0), gap))
    return found


def probabilities(rows: Items, tastes: Tastes) -> Tensor:
    """See `cpu.probabilities`."""
    utility = rows.fixed[:, None] + rows.values[:, -len(tastes.lognormal) :] @ _tastes(tastes, tastes.points[:, 0] * 0)
    return torch.cat([utility[first:last].softmax(0).mean(1) for first, last in pairwise(rows.ptr.tolist())])


def _tastes(tastes: Tastes, shift: Tensor) -> Tensor:
    """(R, draws)"""
    return tastes.of(quantiles()[tastes.points ^ shift[:, None]])

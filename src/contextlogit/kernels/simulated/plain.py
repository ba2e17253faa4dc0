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
        """After a step in the parameters: each draw's weighted log-likelihood, its tastes, and each set's utilities."""
        standard = quantiles()[tastes.points ^ people.shifts[person, :, None]]
        z = tastes.widening * standard
        log_weights = ((standard**2 - z**2).sum(0) / 2).log_softmax(0)
        t = tastes._replace(spread=tastes.spread + step[-spreads:]).of(z)
        factors = torch.cat([t, torch.ones_like(t[:1])])[slopes.scaled_by]
        utilities = []
        for s in range(people.ptr[person], people.ptr[person + 1]):
            items = slice(rows.ptr[s], rows.ptr[s + 1])
            x, loadings = rows.values[items, :-random], rows.values[items, -random:]
            moves = (step * slopes.terms[s, slopes.term])[:-spreads]
            change = zero.new_zeros(x.shape[1]).index_add(0, slopes.column[:-spreads], moves)
            utilities.append(rows.fixed[items, None] + loadings @ t + (x * change) @ factors)
        return log_weights - torch.stack([each.logsumexp(0) for each in utilities]).sum(0), t, utilities

    def nll(step: Tensor, person: int) -> Tensor:
        return -each_draw(step, person)[0].logsumexp(0)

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
    utility = rows.fixed[:, None] + rows.values[:, -len(tastes.lognormal) :] @ tastes.of(quantiles()[tastes.points])
    return torch.cat([utility[first:last].softmax(0).mean(1) for first, last in pairwise(rows.ptr.tolist())])

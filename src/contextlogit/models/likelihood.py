"""The negative log-likelihood of some sets, and its derivatives in the flat vector of parameters."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Moments, Order, triangle_places
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout

# Sets are taken in chunks of about this many working values, which stay in the cache.
_CHUNK_VALUES = 1_500_000


class Derivatives(NamedTuple):
    """Weighted sums over all ranks' sets. `complete` is the Hessian with the memberships held fixed."""

    nll: float
    gradient: Tensor
    hessian: Tensor
    complete: Tensor


class Chunk(NamedTuple):
    choices: ChoiceSets
    context: Tensor
    weights: Tensor


class Likelihood:
    """The gradient alone comes from autograd, for any layout. The Hessian is analytic, for linear ones.

    For one component it is the sum over sets of (z z^T) kron Cov. A mixture's is the sum of those, weighted by
    the responsibilities, less the covariance of the components' scores.
    """

    def __init__(self, design: Design, layout: Layout, choices: ChoiceSets) -> None:
        self.design, self.layout, self.choices = design, layout, choices
        self.local = shards.mine(choices)
        self.context = design.context(self.local)
        self.scale = design.column_scale.to(self.context.device)
        self.weight = float(choices.set_weights().sum())
        self._last: tuple[Tensor, Order, Derivatives] | None = None

    def __call__(self, vector: Tensor, order: Order) -> Derivatives:
        """Remembers its last result, since solvers and inference ask again for the point they stand on."""
        if order == Order.COMPLETE and self.layout.components == 1:
            order = Order.HESSIAN
        if self._last is None or self._last[1] < order or not torch.equal(self._last[0], vector):
            point = vector.detach().to(self.context.device, copy=True)
            parts = (self._second_order if order >= Order.COMPLETE else self._first_order)(point, order)
            sums = shards.total(torch.cat([part.flatten() for part in parts])).to(vector.device)
            nll, *rest = (
                flat.view_as(part) for flat, part in zip(sums.split([p.numel() for p in parts]), parts, strict=True)
            )
            self._last = vector.detach().clone(), order, Derivatives(float(nll), *rest)
        return self._last[2]

    def nll(self, vector: Tensor) -> float:
        return self(vector, Order.VALUE).nll

    @cached_property
    def gram(self) -> Tensor:
        """The Hessian where all items are equally likely. Its null space is what no choices could identify."""
        return self(torch.zeros(self.layout.size, dtype=torch.float64), Order.COMPLETE).complete

    def chunks(self, values_a_set: int, values_a_row: int = 0) -> Iterator[Chunk]:
        """This rank's sets, a few at a time."""
        sets, weights = self.local, self.local.set_weights()
        if not sets.columns.is_cpu:  # The plain kernel holds every column of every row.
            values_a_row += self.layout.components * len(self.scale)
        values_a_set += values_a_row * sets.items // max(len(sets), 1) if values_a_row else 0
        size = max(_CHUNK_VALUES // values_a_set, 256)
        if 0 < len(sets) <= size:
            yield Chunk(sets, self.context, weights)
            return
        for first in range(0, len(sets), size):
            part = slice(first, first + size)
            yield Chunk(sets[part], self.context[:, part], weights[part])

    def coefficients(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """(K, n, D) beta on the columns as they are stored."""
        return self.layout.coefficients(vector, chunk.context, self.scale)

    def log_probability(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """(n,) of each choice, differentiable in the vector."""
        each = logit.log_probability(chunk.choices, self.design.basis, self.coefficients(vector, chunk))
        return each[0] if len(each) == 1 else (each + self.layout.log_shares(vector)[:, None]).logsumexp(0)

    def scores(self, vector: Tensor) -> Iterator[tuple[Chunk, Tensor]]:
        """Each chunk with the (n, P) gradients of its sets' NLLs, unweighted."""
        vector = vector.detach().to(self.context.device)
        for chunk in self.chunks(2 * self.layout.components * self.layout.free.numel()):
            found, _, responsibility = self._moments(vector, chunk, Order.GRADIENT)
            scores = self._component_scores(chunk.context[self.layout.terms], found) * responsibility[:, None]
            if self.layout.components > 1:
                scores[:, -1] += self.layout.log_shares(vector).exp()[:, None]
            yield chunk, scores.flatten(0, 1).T

    def _first_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        nll, gradient = vector.new_zeros(()), torch.zeros_like(vector)
        with torch.set_grad_enabled(order == Order.GRADIENT):
            vector.requires_grad_(order == Order.GRADIENT)
            for chunk in self.chunks(3 * self.layout.components * len(self.scale)):
                part = -chunk.weights @ self.log_probability(vector, chunk)
                nll += part.detach()
                if order == Order.GRADIENT:
                    gradient += torch.autograd.grad(part, vector)[0]
        return [nll, gradient if order == Order.GRADIENT else gradient[:0], gradient[:0], gradient[:0]]

    def _moments(self, vector: Tensor, chunk: Chunk, order: Order) -> tuple[Moments, Tensor, Tensor]:
        """The kernel's results, each choice's log-probability, and the (K, n) responsibilities."""
        found = logit.moments(chunk.choices, self.design.basis, self.coefficients(vector, chunk), order)
        if self.layout.components == 1:
            return found, found.log_probability[0], torch.ones_like(found.log_probability)
        joint = found.log_probability + self.layout.log_shares(vector)[:, None]
        mixed = joint.logsumexp(0)
        # Products of smaller ones would be subnormal, which is slow.
        return found, mixed, (joint - mixed).clamp_(min=-200).exp_()

    def _component_scores(self, terms: Tensor, found: Moments) -> Tensor:
        """(K, block, n) each component's own gradient, with -1 for its logit."""
        layout = self.layout
        scores = (terms[:, :, None] * (found.gradient / self.scale).mT.contiguous()[:, None]).flatten(1, 2)
        if not layout.free.all():
            scores = scores[:, layout.free.flatten()]
        return scores if layout.components == 1 else torch.nn.functional.pad(scores, (0, 0, 0, 1), value=-1.0)

    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        layout, mixture = self.layout, self.layout.components > 1
        scored = mixture and order == Order.HESSIAN
        components, (terms, columns) = layout.components, layout.free.shape
        term_pairs, column_pairs = terms * (terms + 1) // 2, columns * (columns + 1) // 2
        nll, shares = vector.new_zeros(()), vector.new_zeros(components)
        slopes = vector.new_zeros(components, terms, columns)
        products = vector.new_zeros(components, term_pairs, column_pairs)
        within = vector.new_zeros(components, layout.block, layout.block)
        between = vector.new_zeros(layout.size, layout.size)
        for chunk in self.chunks(components * (term_pairs + column_pairs + 2 * columns + 3 * layout.block * scored)):
            found, log_probability, responsibility = self._moments(vector, chunk, Order.HESSIAN)
            z, weights = chunk.context[layout.terms], responsibility * chunk.weights
            weighted = z * weights[:, None]
            pairs = z.new_empty(components, term_pairs, z.shape[-1])
            for p in range(terms):
                torch.mul(weighted[:, p, None], z[:, : p + 1], out=pairs[:, p * (p + 1) // 2 : (p + 1) * (p + 2) // 2])
            nll -= chunk.weights @ log_probability
            slopes += weighted @ found.gradient
            products += (found.covariance.mT @ pairs.mT).mT  # The faster way round.
            shares += weights.sum(1)
            if scored:  # The two terms of the scores' covariance, over which component made the choice.
                scores = self._component_scores(z, found).mul_(chunk.weights.sqrt())
                shared = scores * responsibility[:, None]
                within.baddbmm_(shared, scores.mT)
                between.addmm_(shared.flatten(0, 1), shared.flatten(0, 1).T)
        scale = self.scale[layout.column]
        gradient = slopes[:, layout.term, layout.column] / scale
        blocks = products.flatten(1)[:, self._places] / (scale * scale[:, None])
        if not mixture:
            return [nll, gradient[0], blocks[0], blocks[0]]
        pi, weight = layout.log_shares(vector).exp(), shares.sum()
        gradient = torch.cat([gradient, (weight * pi - shares)[:, None]], 1).flatten()
        complete = torch.block_diag(*torch.nn.functional.pad(blocks, (0, 1, 0, 1)))
        logits = slice(layout.block - 1, None, layout.block)
        complete[logits, logits] = weight * (pi.diag() - pi * pi[:, None])
        return [nll, gradient, complete - torch.block_diag(*within) + between if scored else complete[:0], complete]

    @cached_property
    def _places(self) -> Tensor:
        """Where each entry of a component's Hessian lies among the summed products."""
        layout, (terms, columns) = self.layout, self.layout.free.shape
        term_pair = triangle_places(terms)[layout.term[:, None], layout.term]
        return (
            term_pair * (columns * (columns + 1) // 2) + triangle_places(columns)[layout.column[:, None], layout.column]
        )

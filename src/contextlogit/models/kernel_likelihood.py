"""The exact family's likelihood, through the compiled kernel."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Moments, Order, triangle_places
from contextlogit.kernels.null_space import null_space
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout
from contextlogit.models.likelihood import Derivatives, Likelihood

# Sets are taken in chunks of about this many working values, which stay in the cache.
_CHUNK_VALUES = 1_500_000
# Columns that terms compute are kept if they have at most this many values, and otherwise made anew for each chunk.
_KEPT_VALUES = 100_000_000
_LARGE_VALUES, _MOST_SAMPLED, _SETS_A_PARAMETER = 10_000_000, 40_000, 60


class Chunk(NamedTuple):
    choices: ChoiceSets
    context: Tensor
    weights: Tensor


class KernelLikelihood(Likelihood):
    """The gradient alone comes from autograd, for any layout. The Hessian is analytic, for linear ones.

    For one component it is the sum over sets of (z z^T) kron Cov. A mixture's is the sum of those, weighted by
    the responsibilities, less the covariance of the components' scores.
    """

    def __init__(self, design: Design, layout: Layout, choices: ChoiceSets, shared: bool = True) -> None:
        super().__init__(choices, shared)
        self.design, self.layout, self.basis = design, layout, design.basis_for(choices)
        self.context = design.context(choices)[:, self.shard.places]
        self.scale = design.column_scale.to(self.context.device)
        self._widens_chunks = design.copies(choices) and self.shard.sets.items * len(self.basis.source) > _KEPT_VALUES
        self._sets = self.shard.sets if self._widens_chunks else design.with_columns(self.shard.sets)

    def __call__(self, vector: Tensor, order: Order) -> Derivatives:
        alone = order == Order.COMPLETE and self.layout.components == 1
        return super().__call__(vector, Order.HESSIAN if alone else order)

    @cached_property
    def sample(self) -> "KernelLikelihood | None":
        """For large data, the likelihood of an even sample of the sets, if those determine all that could be."""
        count = len(self.choices)
        stride = count // max(min(count // 16, _MOST_SAMPLED), _SETS_A_PARAMETER * self.layout.size)
        if stride < 4 or self.choices.items * len(self.scale) < _LARGE_VALUES or type(self) is not KernelLikelihood:
            return None
        # Drawn, since every k-th set could fall in step with a survey's design.
        places = torch.randint(stride, (count // stride,), generator=torch.Generator().manual_seed(0))
        places += stride * torch.arange(len(places))
        sample = KernelLikelihood(self.design, self.layout, self.choices[places], self.shard.shared)
        lost = null_space(sample.gram, sample.weight, self.dtype).shape[1]
        return sample if lost <= self.layout.size - self.layout.independent else None

    @cached_property
    def gram(self) -> Tensor:
        """The Hessian where all coefficients are zero. Its null space is what no choices could identify.

        Only that and its rough scale are used, so a sample's will do.
        """
        if self.sample is not None:
            return self.sample.gram * (self.weight / self.sample.weight)
        return self(torch.zeros(self.layout.size, dtype=torch.float64), Order.COMPLETE).complete

    def chunks(self, values_a_set: int, values_a_row: int = 0) -> Iterator[Chunk]:
        """This rank's sets, a few at a time."""
        sets, weights = self._sets, self._sets.set_weights()
        if not sets.columns.is_cpu:  # The plain kernel holds every column of every row.
            values_a_row += self.layout.components * len(self.scale)
        values_a_row += len(self.scale) * self._widens_chunks
        values_a_set += values_a_row * sets.items // max(len(sets), 1) if values_a_row else 0
        size = max(_CHUNK_VALUES // values_a_set, 256)
        for first in range(0, len(sets), size):
            part = slice(first, first + size)
            some = sets if len(sets) <= size else sets[part]
            some = self.design.with_columns(some) if self._widens_chunks else some
            yield Chunk(some, self.context[:, part], weights[part])

    def coefficients(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """(K, n, D) beta on the columns of `basis`, as they are stored."""
        beta = self.layout.coefficients(vector.to(self.scale.device), chunk.context, self.scale)
        has_known_utility = len(self.basis.source) > len(self.scale)  # It is the last column, and counts once.
        return torch.nn.functional.pad(beta, (0, 1), value=1.0) if has_known_utility else beta

    def _derivatives(self, vector: Tensor, order: Order) -> list[Tensor]:
        return (self._second_order if order >= Order.COMPLETE else self._first_order)(vector.to(self.scale), order)

    def _of_choices(self, vector: Tensor) -> Iterator[Tensor]:
        return (self._log_probability(vector, chunk) for chunk in self._light_chunks())

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        layout, vector = self.layout, vector.to(self.scale)
        for chunk in self.chunks(layout.components * len(self.scale), values_a_row=layout.components):
            sets, beta = chunk.choices, self.coefficients(vector, chunk)
            chosen = logit.moments(sets, self.basis, beta, Order.VALUE).log_probability
            joint = logit.utilities(sets, self.basis, beta)
            for each, shift in zip(joint, chosen + layout.log_shares(vector)[:, None], strict=True):
                each += shift.repeat_interleave(sets.sizes)
            yield sets, joint[0] if len(joint) == 1 else joint.logsumexp(0)

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        vector = vector.to(self.scale)
        for chunk in self.chunks(2 * self.layout.components * self.layout.free.numel()):
            found, _, responsibility = self._moments(vector, chunk, Order.GRADIENT)
            scores = self._component_scores(chunk.context[self.layout.contexts], found) * responsibility[:, None]
            if self.layout.components > 1:
                scores[:, -1] += self.layout.log_shares(vector).exp()[:, None]
            yield chunk.choices, scores.flatten(0, 1).T

    def _light_chunks(self) -> Iterator[Chunk]:
        return self.chunks(3 * self.layout.components * len(self.scale))

    def _log_probability(self, vector: Tensor, chunk: Chunk) -> Tensor:
        each = logit.log_probability(chunk.choices, self.basis, self.coefficients(vector, chunk))
        return each[0] if len(each) == 1 else (each + self.layout.log_shares(vector)[:, None].to(each)).logsumexp(0)

    def _first_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        nll, gradient = vector.new_zeros(()), torch.zeros_like(vector)
        with torch.set_grad_enabled(order == Order.GRADIENT):
            vector.requires_grad_(order == Order.GRADIENT)
            for chunk in self._light_chunks():
                part = -chunk.weights @ self._log_probability(vector, chunk)
                nll += part.detach()
                if order == Order.GRADIENT:
                    gradient += torch.autograd.grad(part, vector)[0]
        return [nll, gradient if order == Order.GRADIENT else gradient[:0], gradient[:0], gradient[:0]]

    def _moments(self, vector: Tensor, chunk: Chunk, order: Order) -> tuple[Moments, Tensor, Tensor]:
        """The kernel's results, each choice's log-probability, and the (K, n) responsibilities."""
        each, gradient, covariance = logit.moments(chunk.choices, self.basis, self.coefficients(vector, chunk), order)
        columns = len(self.scale)  # Without the offsets. Their products come last, and are dropped once summed.
        found = Moments(each, gradient[..., :columns].contiguous(), covariance)
        if self.layout.components == 1:
            return found, each[0], torch.ones_like(each)
        joint = each + self.layout.log_shares(vector)[:, None]
        mixed = joint.logsumexp(0)
        # Products of smaller ones would be subnormal, which is slow.
        return found, mixed, (joint - mixed).clamp_(min=-200).exp_()

    def _component_scores(self, contexts: Tensor, found: Moments) -> Tensor:
        """(K, block, n) each component's own gradient, with -1 for its logit."""
        layout = self.layout
        scores = (contexts[:, :, None] * (found.gradient / self.scale).mT.contiguous()[:, None]).flatten(1, 2)
        if not layout.free.all():
            scores = scores[:, layout.free.flatten()]
        return scores if layout.components == 1 else torch.nn.functional.pad(scores, (0, 0, 0, 1), value=-1.0)

    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        layout, mixture = self.layout, self.layout.components > 1
        scored = mixture and order == Order.HESSIAN
        components, (contexts, columns) = layout.components, layout.free.shape
        context_pairs, column_pairs = contexts * (contexts + 1) // 2, columns * (columns + 1) // 2
        nll, shares = vector.new_zeros(()), vector.new_zeros(components)
        slopes = vector.new_zeros(components, contexts, columns)
        products = vector.new_zeros(components, context_pairs, column_pairs)
        within = vector.new_zeros(components, layout.block, layout.block)
        between = vector.new_zeros(layout.size, layout.size)
        for chunk in self.chunks(components * (context_pairs + column_pairs + 2 * columns + 3 * layout.block * scored)):
            found, log_probability, responsibility = self._moments(vector, chunk, Order.HESSIAN)
            z, weights = chunk.context[layout.contexts], responsibility * chunk.weights
            weighted = z * weights[:, None]
            pairs = z.new_empty(components, context_pairs, z.shape[-1])
            for p in range(contexts):
                torch.mul(weighted[:, p, None], z[:, : p + 1], out=pairs[:, p * (p + 1) // 2 : (p + 1) * (p + 2) // 2])
            nll -= chunk.weights @ log_probability
            slopes += weighted @ found.gradient
            products += (found.covariance.mT @ pairs.mT).mT[..., :column_pairs]  # The faster way round.
            shares += weights.sum(1)
            if scored:  # The two contexts of the scores' covariance, over which component made the choice.
                scores = self._component_scores(z, found).mul_(chunk.weights.sqrt())
                shared = scores * responsibility[:, None]
                within.baddbmm_(shared, scores.mT)
                between.addmm_(shared.flatten(0, 1), shared.flatten(0, 1).T)
        scale = self.scale[layout.column]
        gradient = slopes[:, layout.context, layout.column] / scale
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
        layout, (contexts, columns) = self.layout, self.layout.free.shape
        context_pair = triangle_places(contexts)[layout.context[:, None], layout.context]
        return (
            context_pair * (columns * (columns + 1) // 2)
            + triangle_places(columns)[layout.column[:, None], layout.column]
        )

"""The exact family's likelihood, through the compiled kernel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Moments, Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout
from contextlogit.models.likelihood import Derivatives, Likelihood

# Sets are taken in chunks of about this many working values, which stay in the cache.
_CHUNK_VALUES = 1_500_000
# Columns that terms compute are kept if they have at most this many values, and otherwise made anew for each chunk.
_KEPT_VALUES = 100_000_000
_LARGE_VALUES, _MOST_SAMPLED, _SETS_A_PARAMETER = 10_000_000, 40_000, 60


@dataclass
class Chunk:
    """Some sets, with their (m, n) contexts and (n,) weights. Each set is one independent observation."""

    choices: ChoiceSets
    context: Tensor
    weights: Tensor

    @property
    def firsts(self) -> Tensor | slice:
        """Each observation's first set."""
        return slice(None)

    def summed(self, values: Tensor) -> Tensor:
        """Along the last axis, from sets to observations."""
        return values

    def repeated(self, values: Tensor) -> Tensor:
        """Along the last axis, from observations to sets."""
        return values


class KernelLikelihood(Likelihood):
    """Fixed tastes, and the base of the other likelihoods.

    The gradient alone comes from autograd, for any layout. The Hessian is analytic, for linear ones.
    """

    can_sample: ClassVar[bool] = True  # Whether `_of` gives the same likelihood for some of the sets.

    def __init__(self, design: Design, layout: Layout, choices: ChoiceSets, shared: bool = True) -> None:
        super().__init__(choices, shared)
        self.design, self.layout, self.basis = design, layout, design.basis_for(choices)
        self.context = self._contexts(choices)[:, self.shard.places]
        self.scale = design.column_scale.to(self.context.device)
        self._widens_chunks = design.copies(choices) and self.shard.sets.items * len(self.basis.source) > _KEPT_VALUES
        self._sets = self.shard.sets if self._widens_chunks else design.with_columns(self.shard.sets)

    def __call__(self, vector: Tensor, order: Order) -> Derivatives:
        alone = order == Order.COMPLETE and self.layout.components == 1
        return super().__call__(vector, Order.HESSIAN if alone else order)

    def _contexts(self, choices: ChoiceSets) -> Tensor:
        return self.design.context(choices)

    def _of(self, choices: ChoiceSets) -> "KernelLikelihood":
        return KernelLikelihood(self.design, self.layout, choices, self.shard.shared)

    @cached_property
    def sample(self) -> "KernelLikelihood | None":
        """For large data, the likelihood of an even sample of the sets, if those determine all that could be."""
        count = len(self.choices)
        stride = count // max(min(count // 16, _MOST_SAMPLED), _SETS_A_PARAMETER * self.layout.size)
        if stride < 4 or self.choices.items * len(self.scale) < _LARGE_VALUES or not self.can_sample:
            return None
        # Drawn, since every k-th set could fall in step with a survey's design.
        places = torch.randint(stride, (count // stride,), generator=torch.Generator().manual_seed(0))
        places += stride * torch.arange(len(places))
        sample = self._of(self.choices[places])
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

    def _gram_of_coefficients(self) -> Tensor:
        """`gram`, without the layout's extra parameters."""
        fixed = Layout(self.layout.contexts, self.layout.free)
        return KernelLikelihood(self.design, fixed, self.choices, self.shard.shared).gram

    def groups(self, values_a_set: int, values_a_row: int = 0) -> Iterator[Chunk]:
        """Chunks that hold whole observations."""
        return self.chunks(values_a_set, values_a_row)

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
        return (self._log_likelihoods(vector, chunk) for chunk in self._light_groups())

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        components, vector = self.layout.components, vector.to(self.scale)
        for chunk in self.chunks(components * len(self.scale), values_a_row=components):
            sets, beta = chunk.choices, self.coefficients(vector, chunk)
            chosen = logit.moments(sets, self.basis, beta, Order.VALUE).log_probability
            joint = logit.utilities(sets, self.basis, beta)
            for each, shift in zip(joint, chosen + self._log_shares(vector, chunk), strict=True):
                each += shift.repeat_interleave(sets.sizes)
            yield sets, joint[0] if len(joint) == 1 else joint.logsumexp(0)

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        vector = vector.to(self.scale)
        for chunk in self.groups(2 * self.layout.free.numel()):
            yield chunk.choices, self._component_scores(chunk, self._moments(vector, chunk, Order.GRADIENT))[0].T

    def products_of_slopes_and_means(self, vector: Tensor) -> Tensor:
        """(2d, 2d) the weighted sum of y y^T. y is a set's gradient in the features' coefficients, then its means."""
        d, vector = self.design.features, vector.to(self.scale)
        total = vector.new_zeros(2 * d, 2 * d)
        for chunk in self._light_groups():
            slopes = self._moments(vector, chunk, Order.GRADIENT).gradient[0] / self.scale
            y = torch.cat([slopes.T[:d], chunk.context[1 : 1 + d]])
            total.addmm_(y * chunk.weights, y.T)
        return self.shard.total(lambda _: total).cpu()

    def _light_groups(self) -> Iterator[Chunk]:
        return self.groups(3 * self.layout.components * len(self.scale))

    def _log_shares(self, vector: Tensor, chunk: Chunk) -> Tensor | float:
        """(K, n) the log of each component's chance of making each choice."""
        return 0.0

    def _log_likelihoods(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """Of each of the chunk's observations, differentiable in the vector."""
        return logit.log_probability(chunk.choices, self.basis, self.coefficients(vector, chunk))[0]

    def _first_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        nll, gradient = vector.new_zeros(()), torch.zeros_like(vector)
        with torch.set_grad_enabled(order == Order.GRADIENT):
            vector.requires_grad_(order == Order.GRADIENT)
            for chunk in self._light_groups():
                part = -chunk.weights[chunk.firsts] @ self._log_likelihoods(vector, chunk)
                nll += part.detach()
                if order == Order.GRADIENT:
                    gradient += torch.autograd.grad(part, vector)[0]
        return [nll, gradient if order == Order.GRADIENT else gradient[:0], gradient[:0], gradient[:0]]

    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        nll, sums = vector.new_zeros(()), ComponentSums(self.layout, self.scale)
        for chunk in self.groups(sums.values_a_set):
            moments = self._moments(vector, chunk, Order.HESSIAN)
            nll -= chunk.weights @ moments.log_probability[0]
            sums.add(chunk.context, chunk.weights[None], moments)
        hessian = sums.hessians()[0]
        return [nll, sums.gradients()[0], hessian, hessian]

    def _moments(self, vector: Tensor, chunk: Chunk, order: Order) -> Moments:
        """The kernel's results. The gradient leaves out any offsets, whose products come last in the covariance."""
        each, gradient, covariance = logit.moments(chunk.choices, self.basis, self.coefficients(vector, chunk), order)
        return Moments(each, gradient[..., : len(self.scale)].contiguous(), covariance)

    def _component_scores(self, chunk: Chunk, moments: Moments) -> Tensor:
        """(K, coefficients, n) the gradient of each set's NLL, if each component had made the choice."""
        layout, slopes = self.layout, (moments.gradient / self.scale).mT.contiguous()
        scores = (chunk.context[layout.contexts][:, :, None] * slopes[:, None]).flatten(1, 2)
        return scores if layout.free.all() else scores[:, layout.free.flatten()]

    def _item_columns(self, sets: ChoiceSets) -> Tensor:
        """(rows, columns of `basis`) written out, less those of each set's chosen item. For work without the kernel."""
        device = sets.columns.device
        x = sets.features[:, self.basis.source.to(device)].double().maximum(self.basis.floor.to(device))
        return x - x[sets.ptr[:-1] + sets.chosen].repeat_interleave(sets.sizes, 0)


class ComponentSums:
    """Each component's gradient and Hessian in its own coefficients, summed over chunks of sets.

    With contexts z, and the columns' covariance under the probabilities, a set's Hessian is (z z^T) kron Cov. Both
    factors are symmetric, so only the products of their lower triangles are summed.
    """

    def __init__(self, layout: Layout, scale: Tensor) -> None:
        self.layout, self.scale = layout, scale[layout.column]
        contexts, columns = layout.free.shape
        self.context_pairs, self.column_pairs = contexts * (contexts + 1) // 2, columns * (columns + 1) // 2
        self.values_a_set = layout.components * (self.context_pairs + self.column_pairs + 2 * columns)
        self._slopes = scale.new_zeros(layout.components, contexts, columns)
        self._products = scale.new_zeros(layout.components, self.context_pairs, self.column_pairs)

    def add(self, context: Tensor, weights: Tensor, moments: Moments) -> None:
        """For (m, n) contexts, and the (K, n) weight of each set in each component."""
        z = context[self.layout.contexts]
        weighted, pairs = z * weights[:, None], z.new_empty(len(z), self.context_pairs, z.shape[-1])
        for p in range(z.shape[1]):
            torch.mul(weighted[:, p, None], z[:, : p + 1], out=pairs[:, p * (p + 1) // 2 : (p + 1) * (p + 2) // 2])
        self._slopes += weighted @ moments.gradient
        self._products += (moments.covariance.mT @ pairs.mT).mT[..., : self.column_pairs]  # The faster way round.

    def gradients(self) -> Tensor:
        """(K, coefficients)"""
        return self._slopes[:, self.layout.context, self.layout.column] / self.scale

    def hessians(self) -> Tensor:
        """(K, coefficients, coefficients)"""
        return self._products.flatten(1)[:, self.layout.hessian_places] / (self.scale * self.scale[:, None])

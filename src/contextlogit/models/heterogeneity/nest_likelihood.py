"""The nested logit's likelihood, in plain torch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.kernels.null_space import null_space
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import Chunk, KernelLikelihood
from contextlogit.models.layout import Layout


@dataclass
class NestedChunk(Chunk):
    """With, for each item row, its D standardised columns, its offset, its set and its nest."""

    x: Tensor
    offsets: Tensor | float
    owner: Tensor
    nest: Tensor

    @property
    def chosen(self) -> Tensor:
        return self.choices.ptr[:-1] + self.choices.chosen


class NestLikelihood(KernelLikelihood):
    """With s_i = V_i / lambda and I the log of the sum of exp(s) over i's nest, P is a softmax of s_i + (lambda - 1) I.

    Each set has its own D coefficients and G logs of lambda, which are linear in the vector. Derivatives are taken
    in those, for all sets at once, and the chain rule does the rest.

    Args:
        nests_of: gives the nest of each row of some sets. G is for an item that stands alone, and has lambda 1.
    """

    can_sample = False

    def __init__(
        self,
        design: Design,
        layout: Layout,
        choices: ChoiceSets,
        shared: bool,
        nests_of: Callable[[ChoiceSets], Tensor],
    ) -> None:
        super().__init__(design, layout, choices, shared)
        self._nests = nests_of(self.shard.sets).to(self.scale.device)
        lambdas = torch.arange(layout.extra)
        # Which of a set's D + G values each parameter moves, and by which context.
        self._value = torch.cat([layout.column, len(self.scale) + lambdas])
        self._context = torch.cat([layout.contexts[0, layout.context], 0 * lambdas])

    @cached_property
    def gram(self) -> Tensor:
        """A lambda is lost if, at an arbitrary point, it adds nothing to the rank. It then stays at 1."""
        generator, size = torch.Generator().manual_seed(0), self.layout.size
        point = (torch.randn(size, generator=generator, dtype=torch.float64) / size**0.5).to(self.scale)
        each = (self._information(point, chunk) for chunk in self.groups(0, size))
        information = self.shard.total(lambda _: sum(each, point.new_zeros(size, size))).cpu()

        def rank(kept: Tensor) -> int:
            return int(kept.sum()) - null_space(information[kept][:, kept], self.weight, self.dtype).shape[1]

        kept = torch.arange(size) < self.layout.block
        for place in range(self.layout.block, size):
            before, kept[place] = rank(kept), True
            kept[place] = rank(kept) > before
        return torch.block_diag(self._gram_of_coefficients(), self.layout.extras(information.diagonal() * kept).diag())

    def groups(self, values_a_set: int, values_a_row: int = 0) -> Iterator[NestedChunk]:
        first, columns = 0, len(self.scale)
        for chunk in self.chunks(values_a_set + 1, values_a_row + 4 * columns):
            x, owner = self._item_columns(chunk.choices), torch.repeat_interleave(chunk.choices.sizes)
            nest, first = self._nests[first : first + len(x)], first + len(x)
            offsets = x[:, columns] if x.shape[1] > columns else 0.0
            yield NestedChunk(
                chunk.choices, chunk.context, chunk.weights, x[:, :columns] / self.scale, offsets, owner, nest
            )

    def _set_values(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """(n, D + G)"""
        vector = vector.to(self.scale)
        beta = self.layout.coefficients(vector, chunk.context, torch.ones_like(self.scale))[0]
        return torch.cat([beta, self.layout.extras(vector).expand(len(beta), -1)], 1)

    def _nested(self, values: Tensor, chunk: NestedChunk) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each row: its log-probability, lambda, s and I."""
        columns, cell = len(self.scale), self._cells(chunk)
        lambdas = pad(values[:, columns:], (0, 1)).exp().flatten()[cell]
        scaled = (chunk.x * values[chunk.owner, :columns]).sum(1) / lambdas + chunk.offsets
        inclusive = _log_sum_exp(scaled, cell)
        utility = scaled + (lambdas - 1) * inclusive
        return utility - _log_sum_exp(utility, chunk.owner), lambdas, scaled, inclusive

    def _cells(self, chunk: NestedChunk) -> Tensor:
        """A number for each pair of a set and a nest."""
        return chunk.owner * (self.layout.extra + 1) + chunk.nest

    def _log_likelihoods(self, vector: Tensor, chunk: NestedChunk) -> Tensor:  # type: ignore[override]
        return self._nested(self._set_values(vector, chunk), chunk)[0][chunk.chosen]

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        for chunk in self.groups(0):
            yield chunk.choices, self._nested(self._set_values(vector, chunk), chunk)[0]

    def _item_gradients(self, vector: Tensor, chunk: NestedChunk) -> tuple[Tensor, Tensor]:
        """Each item's probability, and the (rows, P) gradient of its logarithm."""
        log_probability, lambdas, scaled, inclusive = self._nested(self._set_values(vector, chunk), chunk)
        member, probability = one_hot(chunk.nest, self.layout.extra + 1)[:, :-1], log_probability.exp()
        of_scaled = torch.cat([chunk.x / lambdas[:, None], member * (chunk.offsets - scaled)[:, None]], 1)
        of_inclusive = _sum_within(of_scaled * (scaled - inclusive).exp()[:, None], self._cells(chunk))
        of_utility = of_scaled + (lambdas - 1)[:, None] * of_inclusive
        of_utility[:, len(self.scale) :] += member * (lambdas * inclusive)[:, None]
        gradients = of_utility - _sum_within(of_utility * probability[:, None], chunk.owner)
        return probability, gradients[:, self._value] * chunk.context[self._context].T[chunk.owner]

    def _information(self, vector: Tensor, chunk: NestedChunk) -> Tensor:
        """The Hessian's expectation, which is positive semidefinite."""
        probability, gradients = self._item_gradients(vector, chunk)
        return gradients.T * (probability * chunk.weights[chunk.owner]) @ gradients

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        for chunk in self.groups(0, self.layout.size):
            yield chunk.choices, -self._item_gradients(vector.detach(), chunk)[1][chunk.chosen]

    @torch.enable_grad()
    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        size, zeros = len(vector), vector.new_zeros
        nll, gradient, hessian, information = zeros(()), zeros(size), zeros(size, size), zeros(size, size)
        for chunk in self.groups(0, size):
            values, z = self._set_values(vector, chunk).requires_grad_(), chunk.context[self._context]
            part = -chunk.weights @ self._nested(values, chunk)[0][chunk.chosen]
            (slopes,) = torch.autograd.grad(part, values, create_graph=True)
            nll += part.detach()
            gradient += (slopes.detach()[:, self._value] * z.T).sum(0)
            for value in self._value.unique():  # Sets are independent, so one pass gives a row of each one's Hessian.
                (second,) = torch.autograd.grad(slopes[:, value].sum(), values, retain_graph=True)
                hessian[self._value == value] += z[self._value == value] @ (second[:, self._value] * z.T)
            information += self._information(vector, chunk)
        return [nll, gradient, (hessian + hessian.T) / 2, information]


def _sum_within(values: Tensor, groups: Tensor) -> Tensor:
    """For each row, the sum over the rows of its group."""
    return values.new_zeros(int(groups.max()) + 1, *values.shape[1:]).index_add(0, groups, values)[groups]


def _log_sum_exp(values: Tensor, groups: Tensor) -> Tensor:
    """For each row, over the rows of its group."""
    top = values.new_zeros(int(groups.max()) + 1)
    top = top.scatter_reduce(0, groups, values.detach(), "amax", include_self=False)[groups]
    return top + _sum_within((values - top).exp(), groups).log()

"""Random coefficients, by simulated likelihood."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.kernels.simulated import cpu
from contextlogit.kernels.simulated.draws import person_shifts
from contextlogit.kernels.simulated.inputs import Items, People, Simulated, Slopes, Tastes
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity.people import Panel, PanelLikelihood
from contextlogit.models.kernel_likelihood import Chunk
from contextlogit.models.layout import Layout


class SimulatedLikelihood(PanelLikelihood):
    """A person's coefficient of feature p in set C is beta_p(C) + e_p if normal, and beta_p(C) exp(e_p) if lognormal.

    e = L z, where z is standard normal and is the person's own for all their choices.

    Args:
        random: (R,) the features whose coefficients are random.
        tastes: their distribution and its draws. The entries of L are the layout's extra parameters.
        seed: picks each person's shift of the draws.
    """

    def __init__(
        self,
        design: Design,
        layout: Layout,
        choices: ChoiceSets,
        shared: bool,
        random: Tensor,
        tastes: Tastes,
        seed: int,
    ) -> None:
        if not choices.columns.is_cpu:
            raise ContextLogitError("Random coefficients are computed on the CPU only. Use trainer.accelerator=cpu.")
        super().__init__(design, layout, choices, shared)
        self.random, self.tastes, self._shifts = random, tastes, person_shifts(self.people, len(random), seed)
        self._values_a_row = 2 * (len(self.scale) + len(random))
        # (D, R) which columns each lognormal taste multiplies: its feature, and the hinges of that feature's curve.
        self._scaled = (design.basis.source[:, None] == random) & tastes.lognormal

    @cached_property
    def gram(self) -> Tensor:
        """An entry of L can be estimated wherever the coefficients of its row and its column can."""
        gram = self._gram_of_coefficients()
        return torch.block_diag(gram, gram.diagonal()[self.random[self.tastes.places]].amin(0).diag())

    def _simulated(self, vector: Tensor, panel: Panel, order: Order) -> Simulated:
        layout, spreads = self.layout, torch.arange(self.layout.extra)
        term = torch.cat([layout.contexts[0, layout.context], 0 * spreads])
        column = torch.cat([layout.column, len(self.scale) + spreads])
        scaled_by = self._scaled.long() @ (1 + torch.arange(len(self.random))) - 1
        people = People(panel.ptr, panel.weights[panel.firsts], self._shifts[panel.people])
        slopes = Slopes(panel.context.T, term, column, scaled_by)
        return cpu.likelihood(self._items(vector, panel), people, self._tastes(vector), slopes, order)

    def _each_panel(self, vector: Tensor, order: Order) -> Iterator[tuple[Panel, Simulated]]:
        for panel in self.groups(2 * self.layout.size, self._values_a_row):
            yield panel, self._simulated(vector.to(self.scale), panel, order)

    def _derivatives(self, vector: Tensor, order: Order) -> list[Tensor]:
        zeros = self.scale.new_zeros
        first, second = (len(vector) if order >= each else 0 for each in (Order.GRADIENT, Order.COMPLETE))
        nll, gradient, hessian, complete = zeros(()), zeros(first), zeros(second, second), zeros(second, second)
        for panel, found in self._each_panel(vector, order):
            weights = panel.weights[panel.firsts]
            nll -= weights @ found.log_likelihood
            if first:
                gradient += weights @ found.scores
            if second:
                hessian += found.hessian
                complete += found.complete
        return [nll, gradient, hessian, complete]

    def _log_likelihoods(self, vector: Tensor, chunk: Any) -> Tensor:
        if not (torch.is_grad_enabled() and vector.requires_grad):
            return self._simulated(vector.detach(), chunk, Order.VALUE).log_likelihood
        found = self._simulated(vector.detach(), chunk, Order.GRADIENT)
        return _WithScores.apply(vector, found.log_likelihood, found.scores)

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """A row for each person, whose first set stands for them."""
        for panel, found in self._each_panel(vector, Order.GRADIENT):
            yield panel.choices[panel.firsts], found.scores

    def posterior(self, vector: Tensor) -> Tensor:
        return torch.cat([found.posterior for _, found in self._each_panel(vector, Order.GRADIENT)])

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        for chunk in self.chunks(len(self.scale), self._values_a_row):
            yield chunk.choices, cpu.probabilities(self._items(vector, chunk), self._tastes(vector)).log()

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Panel, Tensor]]:
        z = torch.randn(self.people, len(self.random), generator=generator, dtype=torch.float64)
        tastes = self._tastes(vector).of(z.T).T
        for panel in self.groups(len(self.scale), self._values_a_row):
            items = self._items(vector, panel)
            own = tastes[panel.repeated(panel.people)].repeat_interleave(items.ptr.diff(), 0)
            yield panel, items.fixed + (items.values[:, len(self.scale) :] * own).sum(1)

    def _tastes(self, vector: Tensor) -> Tastes:
        return self.tastes._replace(spread=self.layout.extras(vector))

    def _items(self, vector: Tensor, chunk: Chunk) -> Items:
        sets, columns, x = chunk.choices, len(self.scale), self._item_columns(chunk.choices)
        parts = x * self.coefficients(vector, chunk)[0].repeat_interleave(sets.sizes, 0)  # With any offsets last.
        values, scaled = x[:, :columns] / self.scale, parts[:, :columns] @ self._scaled.double()
        loadings = torch.where(self.tastes.lognormal, scaled, values[:, self.random])
        return Items(parts.sum(1) - scaled.sum(1), torch.cat([values, loadings], 1), sets.ptr)


class _WithScores(torch.autograd.Function):
    """Log-likelihoods as a function of the vector, from derivatives that are already known."""

    @staticmethod
    def forward(ctx: Any, vector: Tensor, log_likelihood: Tensor, scores: Tensor) -> Tensor:
        ctx.save_for_backward(scores)
        return log_likelihood.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        return -upstream @ ctx.saved_tensors[0], None, None

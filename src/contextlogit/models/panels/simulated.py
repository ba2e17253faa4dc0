"""Random coefficients, by simulated likelihood."""

from collections.abc import Iterator
from functools import cached_property

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.kernels.simulated import cpu
from contextlogit.kernels.simulated.draws import person_shifts, sobol_points
from contextlogit.kernels.simulated.inputs import People, Rows, Simulated, Slopes, Tastes
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import Chunk, KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.models.panels.people import Group, PanelLikelihood
from contextlogit.models.panels.random_layout import RandomLayout


class SimulatedLikelihood(PanelLikelihood):
    """A person's coefficient of feature p in set C is beta_p(C) + sd z if normal, and beta_p(C) exp(sd z) if lognormal.

    z is standard normal, and is the person's own for all their choices. `seed` picks the draws of it.
    """

    layout: RandomLayout

    def __init__(
        self, design: Design, layout: RandomLayout, choices: ChoiceSets, draws: int, shared: bool = True, seed: int = 0
    ) -> None:
        if not choices.columns.is_cpu:
            raise ContextLogitError("Random coefficients are computed on the CPU only. Use trainer.accelerator=cpu.")
        super().__init__(design, layout, choices, shared)
        random, source = len(layout.random), design.basis.source
        self._points, self._shifts = sobol_points(random, draws, seed), person_shifts(self.people, random, seed)
        # (D, R) which columns each lognormal taste multiplies: its feature, and the hinges of that feature's curve.
        self._scaled = (source[:, None] == layout.random) & layout.lognormal

    @cached_property
    def gram(self) -> Tensor:
        """A spread can be estimated wherever its feature's coefficient can."""
        fixed = Layout(self.layout.contexts, self.layout.free)
        gram = KernelLikelihood(self.design, fixed, self.choices, self.shard.shared).gram
        return torch.block_diag(gram, gram.diagonal()[self.layout.random].diag())

    def of_people(self, vector: Tensor, order: Order) -> Iterator[tuple[Group, Simulated]]:
        layout, random = self.layout, torch.arange(len(self.layout.random))
        term = torch.cat([layout.contexts[0, layout.context], 0 * random])
        column = torch.cat([layout.column, len(self.scale) + random])
        scaled_by = self._scaled.long() @ (1 + random) - 1
        for group in self.groups(2 * layout.size, self._values_a_row):
            people = People(group.ptr, group.weights, self._shifts[group.people])
            slopes = Slopes(group.chunk.context.T, term, column, scaled_by)
            yield group, cpu.likelihood(self._rows(vector, group.chunk), people, self._tastes(vector), slopes, order)

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        for chunk in self.chunks(len(self.scale), self._values_a_row):
            yield chunk.choices, cpu.probabilities(self._rows(vector, chunk), self._tastes(vector)).log()

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Group, Tensor]]:
        spreads = self.layout.spreads(vector)
        normal = torch.randn(self.people, len(spreads), generator=generator, dtype=torch.float64) * spreads
        tastes = torch.where(self.layout.lognormal, normal.exp(), normal)
        for group in self.groups(len(self.scale), self._values_a_row):
            rows = self._rows(vector, group.chunk)
            own = tastes[group.people[group.owner]].repeat_interleave(rows.ptr.diff(), 0)
            yield group, rows.fixed + (rows.values[:, len(self.scale) :] * own).sum(1)

    @property
    def _values_a_row(self) -> int:
        return 2 * (len(self.scale) + len(self.layout.random))

    def _tastes(self, vector: Tensor) -> Tastes:
        return Tastes(self.layout.spreads(vector), self.layout.lognormal, self._points)

    def _rows(self, vector: Tensor, chunk: Chunk) -> Rows:
        sets, columns, layout = chunk.choices, len(self.scale), self.layout
        owner, ptr = torch.repeat_interleave(sets.sizes), sets.ptr
        x = sets.features[:, self.basis.source].double().maximum(self.basis.floor)
        x -= x[(ptr[:-1] + sets.chosen)[owner]]
        parts = x * self.coefficients(vector, chunk)[0, owner]  # With any offsets last.
        values, scaled = x[:, :columns] / self.scale, parts[:, :columns] @ self._scaled.double()
        loadings = torch.where(layout.lognormal, scaled, values[:, layout.random])
        return Rows(parts.sum(1) - scaled.sum(1), torch.cat([values, loadings], 1), ptr)

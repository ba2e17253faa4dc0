"""The likelihood of fixed tastes plus look-ups. No row is ever as wide as the labels."""

from collections.abc import Iterator

import torch
from scipy import sparse
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.batch import log_softmax
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import Chunk, KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.models.lookups.lookup import LabelledRows, Lookup


class LookupLikelihood(KernelLikelihood):
    """The look-ups' parameters are the layout's extra ones.

    With J the derivatives of the rows' utilities, which are sparse in the look-ups, and p the rows' probabilities, a
    set's gradient is J^T (p - chosen) and its Hessian is J^T diag(p) J - (J^T p)(J^T p)^T.
    """

    can_sample = False  # A sample would miss the rare labels.

    def __init__(
        self, design: Design, layout: Layout, lookups: list[Lookup], choices: ChoiceSets, shared: bool = True
    ) -> None:
        super().__init__(design, layout, choices, shared)
        self.lookups, self.dtype = lookups, torch.float64
        self._sizes = [layout.size - layout.extra, *(each.size for each in lookups)]
        self._row_values = len(self.scale) + sum(each.values_a_row(choices) for each in lookups)

    def chunks(self, values_a_set: int, values_a_row: int = 0) -> Iterator[Chunk]:
        return super().chunks(values_a_set + 1, values_a_row + self._row_values)

    def _log_probabilities(self, vector: Tensor, chunk: Chunk) -> Tensor:
        """(rows,) differentiable in the vector."""
        sets, vector = chunk.choices, vector.to(self.scale)
        owner = torch.repeat_interleave(sets.sizes)
        utility = (self._item_columns(sets) * self.coefficients(vector, chunk)[0].index_select(0, owner)).sum(1)
        for lookup, values in zip(self.lookups, vector.split(self._sizes)[1:], strict=True):
            added = lookup.utility(lookup.effective(values), LabelledRows.of(sets, lookup.known))
            utility = utility + (added if sets.signs is None else added * sets.signs[owner])
        return log_softmax(utility, owner, len(sets))

    def _log_likelihoods(self, vector: Tensor, chunk: Chunk) -> Tensor:
        return self._log_probabilities(vector, chunk)[chunk.choices.ptr[:-1] + chunk.choices.chosen]

    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        return ((chunk.choices, self._log_probabilities(vector, chunk)) for chunk in self.chunks(0))

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        for chunk in self.chunks(self.layout.size, self._sizes[0]):
            jacobian, _, expected, _ = self._linearised(vector, chunk)
            chosen = (chunk.choices.ptr[:-1] + chunk.choices.chosen).cpu().numpy()
            yield chunk.choices, self._in_parameters(torch.from_numpy((expected - jacobian[chosen]).toarray()))

    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        size = self.layout.size
        nll, gradient, hessian = 0.0, torch.zeros(size).double(), torch.zeros(size, size).double()
        for chunk in self.chunks(0, 3 * self._sizes[0]):
            jacobian, weighted, expected, log_probabilities = self._linearised(vector, chunk)
            sets, weights = chunk.choices, chunk.weights.cpu().numpy()
            chosen = (sets.ptr[:-1] + sets.chosen).cpu().numpy()
            nll -= weights @ log_probabilities.numpy()[chosen]
            gradient += torch.from_numpy((expected - jacobian[chosen]).T @ weights)
            first = jacobian.T @ (sparse.diags_array(weights.repeat(sets.sizes.cpu().numpy())) @ weighted)
            hessian += torch.from_numpy((first - expected.T @ (sparse.diags_array(weights) @ expected)).toarray())
        hessian = self._in_parameters(self._in_parameters(hessian).T).to(vector)
        return [vector.new_tensor(nll), self._in_parameters(gradient).to(vector), hessian, hessian]

    def _linearised(
        self, vector: Tensor, chunk: Chunk
    ) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array, Tensor]:
        """In the look-ups' effective values: J, diag(p) J, each set's J^T p; and log p."""
        sets, layout = chunk.choices, self.layout
        owner, log_probabilities = torch.repeat_interleave(sets.sizes), self._log_probabilities(vector, chunk).cpu()
        columns = (self._item_columns(sets)[:, : len(self.scale)] / self.scale)[:, layout.column]
        dense = columns * chunk.context[layout.contexts[0, layout.context]].T[owner]
        looked_up = sparse.hstack([each.design(LabelledRows.of(sets, each.known)) for each in self.lookups], "csr")
        if sets.signs is not None:
            looked_up = sparse.diags_array(sets.signs[owner].cpu().double().numpy()) @ looked_up
        jacobian = sparse.hstack([sparse.csr_array(dense.cpu().numpy()), looked_up], "csr")
        weighted = sparse.diags_array(log_probabilities.exp().numpy()) @ jacobian
        rows = torch.arange(sets.items).numpy()
        sum_by_set = sparse.csr_array((1.0 + 0 * rows, rows, sets.ptr.cpu().numpy()))
        return jacobian, weighted, sum_by_set @ weighted, log_probabilities

    def _in_parameters(self, derivatives: Tensor) -> Tensor:
        """Along the last axis, from derivatives in the effective values."""
        own, *parts = derivatives.split(self._sizes, -1)
        return torch.cat([own, *(each.effective(part) for each, part in zip(self.lookups, parts, strict=True))], -1)

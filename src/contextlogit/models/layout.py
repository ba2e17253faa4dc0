"""How one flat vector of parameters becomes each set's coefficients."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from contextlogit.kernels.basis import triangle_places


class Layout:
    """beta_k(C) = W_k z_k(C), where component k sees t of the contexts and W_k is D x t.

    The vector holds a block for each component: the free entries of W_k, a context at a time, and in a mixture
    the coefficients of the component's logit, its constant last. After the blocks come any `extra` parameters.

    Args:
        contexts: (K, t) the contexts of each component.
        free: (t, D) which entries are parameters; the rest are zero.
        logits: how many coefficients a component's logit has.
        extra: how many parameters the heterogeneity adds, such as standard deviations.
    """

    rank: int | None = None

    def __init__(self, contexts: Tensor, free: Tensor, logits: int = 1, extra: int = 0) -> None:
        used = free.any(1)
        self.contexts, self.free = contexts[:, used], free[used]
        self.context, self.column = self.free.nonzero().T
        self.components = len(contexts)
        self.logits, self.extra = logits if self.components > 1 else 0, extra
        self.block = len(self.context) + self.logits
        self.size = self.components * self.block + extra
        self.independent = self.size - self.logits  # The logits can all shift together.

    def matches(self, other: "Layout") -> bool:
        same = torch.equal(self.contexts, other.contexts) and torch.equal(self.free, other.free)
        return same and self.size == other.size

    def blocks(self, vector: Tensor) -> Tensor:
        return vector[: self.components * self.block].view(self.components, self.block)

    def logit_coefficients(self, vector: Tensor) -> Tensor:
        """(K, logits)"""
        return self.blocks(vector)[:, len(self.context) :]

    def extras(self, vector: Tensor) -> Tensor:
        return vector[self.size - self.extra :]

    def matrices(self, vector: Tensor) -> Tensor:
        """(K, t, D) each W_k, transposed."""
        matrices = vector.new_zeros(self.components, *self.free.shape)
        matrices[:, self.context, self.column] = self.blocks(vector)[:, : len(self.context)]
        return matrices

    def coefficients(self, vector: Tensor, context: Tensor, scale: Tensor) -> Tensor:
        """(K, n, D) beta for (m, n) contexts, on columns whose deviations are `scale`."""
        return context[self.contexts].mT @ (self.matrices(vector) / scale)

    def dense(self, vector: Tensor, contexts: int) -> Tensor:
        """(K, D, m) the coefficient of every context, zero where a component does not see it."""
        dense = vector.new_zeros(self.components, contexts, self.free.shape[1])
        dense[torch.arange(self.components)[:, None], self.contexts] = self.matrices(vector)
        return dense.mT

    def flatten(self, dense: Tensor) -> Tensor:
        """The vector that keeps the free entries of (K, D, m) coefficients. Its other parameters are zero."""
        blocks = dense[torch.arange(self.components)[:, None], self.column, self.contexts[:, self.context]]
        return pad(pad(blocks, (0, self.logits)).flatten(), (0, self.extra))

    def by_parameter(self, values: Tensor) -> Tensor:
        """(P,) each parameter's entry of a (D, m) matrix; zero for a parameter that is no coefficient."""
        each = values.new_zeros(self.size)
        self.blocks(each)[:, : len(self.column)] = values[self.column, self.contexts[:, self.context]]
        return each

    @cached_property
    def hessian_places(self) -> Tensor:
        """Where each entry of a component's Hessian lies among the products of two lower triangles, flattened."""
        contexts, columns = self.free.shape
        context_pair = triangle_places(contexts)[self.context[:, None], self.context]
        return (
            context_pair * (columns * (columns + 1) // 2) + triangle_places(columns)[self.column[:, None], self.column]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "hessian_places"}  # It is large.

    def state(self) -> dict[str, Any]:
        return {"contexts": self.contexts, "free": self.free, "logits": self.logits, "extra": self.extra}


class LowRankLayout(Layout):
    """A layout plus A = U V^T. The two d x rank factors follow the other parameters, and A is never formed."""

    rank: int

    def __init__(self, contexts: Tensor, free: Tensor, features: int, rank: int) -> None:
        super().__init__(contexts, free)
        self.features, self.rank = features, rank
        self.size += 2 * features * rank
        self.independent += 2 * features * rank - rank**2

    def factors(self, vector: Tensor) -> tuple[Tensor, Tensor]:
        """U, with zero rows for columns that are no features, and V."""
        u, v = vector[self.block :].view(2, self.features, self.rank)
        return torch.cat([u, u.new_zeros(self.free.shape[1] - self.features, self.rank)]), v

    def coefficients(self, vector: Tensor, context: Tensor, scale: Tensor) -> Tensor:
        u, v = self.factors(vector)
        return super().coefficients(vector, context, scale) + context[1 : 1 + self.features].T @ v @ (u.T / scale)

    def dense(self, vector: Tensor, contexts: int) -> Tensor:
        u, v = self.factors(vector)
        return super().dense(vector, contexts) + pad(u @ v.T, (1, contexts - 1 - self.features))

    def flatten(self, dense: Tensor) -> Tensor:
        """A is cut to its leading singular vectors. V is kept from zero, where the gradient would vanish."""
        u, sizes, v = torch.linalg.svd(dense[0, : self.features, 1 : 1 + self.features])
        roots = sizes[: self.rank].sqrt()
        factors = torch.cat([u[:, : self.rank] * roots, v[: self.rank].T * roots.clamp(min=0.1)])
        return torch.cat([super().flatten(dense), factors.flatten()])

    def state(self) -> dict[str, Any]:
        return {"contexts": self.contexts, "free": self.free, "features": self.features, "rank": self.rank}


def layout_from(state: dict[str, Any]) -> Layout:
    return LowRankLayout(**state) if "rank" in state else Layout(**state)

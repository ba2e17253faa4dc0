"""How one flat vector of parameters becomes each set's coefficients."""

from typing import Any

import torch
from torch import Tensor


class Layout:
    """beta_k(C) = W_k z_k(C), where component k sees t of the contexts and W_k is D x t.

    The vector holds, for each component in turn, the free entries of W_k, a context at a time. In a mixture
    the logit of the component's weight follows them.

    Args:
        contexts: (K, t) the contexts of each component.
        free: (t, D) which entries are parameters; the rest are zero.
    """

    rank: int | None = None

    def __init__(self, contexts: Tensor, free: Tensor) -> None:
        used = free.any(1)
        self.contexts, self.free = contexts[:, used], free[used]
        self.context, self.column = self.free.nonzero().T
        self.components = len(contexts)
        self.block = len(self.context) + (self.components > 1)
        self.size = self.components * self.block
        self.independent = self.size - (self.components > 1)  # The logits can all shift together.

    def matches(self, other: "Layout") -> bool:
        same = torch.equal(self.contexts, other.contexts) and torch.equal(self.free, other.free)
        return same and self.size == other.size

    def blocks(self, vector: Tensor) -> Tensor:
        return vector[: self.components * self.block].view(self.components, self.block)

    def matrices(self, vector: Tensor) -> Tensor:
        """(K, t, D) each W_k, transposed."""
        matrices = vector.new_zeros(self.components, *self.free.shape)
        matrices[:, self.context, self.column] = self.blocks(vector)[:, : len(self.context)]
        return matrices

    def log_shares(self, vector: Tensor) -> Tensor:
        """(K,) the logarithms of the mixture weights."""
        return self.blocks(vector)[:, -1].log_softmax(0) if self.components > 1 else vector.new_zeros(1)

    def coefficients(self, vector: Tensor, context: Tensor, scale: Tensor) -> Tensor:
        """(K, n, D) beta for (m, n) contexts, on columns whose deviations are `scale`."""
        return context[self.contexts].mT @ (self.matrices(vector) / scale)

    def dense(self, vector: Tensor, contexts: int) -> Tensor:
        """(K, D, m) the coefficient of every context, zero where a component does not see it."""
        dense = vector.new_zeros(self.components, contexts, self.free.shape[1])
        dense[torch.arange(self.components)[:, None], self.contexts] = self.matrices(vector)
        return dense.mT

    def flatten(self, dense: Tensor, log_shares: Tensor | None = None) -> Tensor:
        """The vector that keeps the free entries of (K, D, m) coefficients."""
        blocks = dense[torch.arange(self.components)[:, None], self.column, self.contexts[:, self.context]]
        if self.components > 1:
            logits = blocks.new_zeros(self.components) if log_shares is None else log_shares - log_shares.mean()
            blocks = torch.cat([blocks, logits[:, None]], 1)
        return blocks.flatten()

    def by_parameter(self, values: Tensor) -> Tensor:
        """(P,) each parameter's entry of a (D, m) matrix; zero for a parameter that is no coefficient."""
        each = values.new_zeros(self.size)
        self.blocks(each)[:, : len(self.column)] = values[self.column, self.contexts[:, self.context]]
        return each

    def state(self) -> dict[str, Any]:
        return {"contexts": self.contexts, "free": self.free}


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
        return super().dense(vector, contexts) + torch.nn.functional.pad(u @ v.T, (1, contexts - 1 - self.features))

    def flatten(self, dense: Tensor, log_shares: Tensor | None = None) -> Tensor:
        """A is cut to its leading singular vectors. V is kept from zero, where the gradient would vanish."""
        u, sizes, v = torch.linalg.svd(dense[0, : self.features, 1 : 1 + self.features])
        roots = sizes[: self.rank].sqrt()
        factors = torch.cat([u[:, : self.rank] * roots, v[: self.rank].T * roots.clamp(min=0.1)])
        return torch.cat([super().flatten(dense), factors.flatten()])

    def state(self) -> dict[str, Any]:
        return super().state() | {"features": self.features, "rank": self.rank}


def layout_from(state: dict[str, Any]) -> Layout:
    return LowRankLayout(**state) if "rank" in state else Layout(**state)

"""How one flat vector of parameters becomes each set's coefficients."""

from typing import Any

import torch
from torch import Tensor


class Layout:
    """beta_k(C) = W_k z_k(C), where component k sees t of the context terms and W_k is D x t.

    The vector holds, for each component in turn, the free entries of W_k, a term at a time. In a mixture
    the logit of the component's weight follows them.

    Args:
        terms: (K, t) the context terms of each component.
        free: (t, D) which entries are parameters; the rest are zero.
    """

    rank: int | None = None

    def __init__(self, terms: Tensor, free: Tensor) -> None:
        used = free.any(1)
        self.terms, self.free = terms[:, used], free[used]
        self.term, self.column = self.free.nonzero().T
        self.components = len(terms)
        self.block = len(self.term) + (self.components > 1)
        self.size = self.components * self.block

    def blocks(self, vector: Tensor) -> Tensor:
        return vector[: self.components * self.block].view(self.components, self.block)

    def matrices(self, vector: Tensor) -> Tensor:
        """(K, t, D) each W_k, transposed."""
        matrices = vector.new_zeros(self.components, *self.free.shape)
        matrices[:, self.term, self.column] = self.blocks(vector)[:, : len(self.term)]
        return matrices

    def log_shares(self, vector: Tensor) -> Tensor:
        """(K,) the logarithms of the mixture weights."""
        return self.blocks(vector)[:, -1].log_softmax(0) if self.components > 1 else vector.new_zeros(1)

    def coefficients(self, vector: Tensor, context: Tensor, scale: Tensor) -> Tensor:
        """(K, n, D) beta for (m, n) context terms, on columns whose deviations are `scale`."""
        return context[self.terms].mT @ (self.matrices(vector) / scale)

    def dense(self, vector: Tensor, terms: int) -> Tensor:
        """(K, D, m) the coefficient of every context term, zero where a component does not see it."""
        dense = vector.new_zeros(self.components, terms, self.free.shape[1])
        dense[torch.arange(self.components)[:, None], self.terms] = self.matrices(vector)
        return dense.mT

    def flatten(self, dense: Tensor, log_shares: Tensor | None = None) -> Tensor:
        """The vector that keeps the free entries of (K, D, m) coefficients."""
        blocks = dense[torch.arange(self.components)[:, None], self.column, self.terms[:, self.term]]
        if self.components > 1:
            logits = blocks.new_zeros(self.components) if log_shares is None else log_shares - log_shares.mean()
            blocks = torch.cat([blocks, logits[:, None]], 1)
        return blocks.flatten()

    def state(self) -> dict[str, Any]:
        return {"terms": self.terms, "free": self.free}


class LowRankLayout(Layout):
    """A layout plus A = U V^T. The two d x rank factors follow the other parameters, and A is never formed."""

    rank: int

    def __init__(self, terms: Tensor, free: Tensor, features: int, rank: int) -> None:
        super().__init__(terms, free)
        self.features, self.rank = features, rank
        self.size += 2 * features * rank

    def factors(self, vector: Tensor) -> tuple[Tensor, Tensor]:
        """U, with zero rows for any hinges, and V."""
        u, v = vector[self.block :].view(2, self.features, self.rank)
        return torch.cat([u, u.new_zeros(self.free.shape[1] - self.features, self.rank)]), v

    def coefficients(self, vector: Tensor, context: Tensor, scale: Tensor) -> Tensor:
        u, v = self.factors(vector)
        return super().coefficients(vector, context, scale) + context[1 : 1 + self.features].T @ v @ (u.T / scale)

    def dense(self, vector: Tensor, terms: int) -> Tensor:
        u, v = self.factors(vector)
        return super().dense(vector, terms) + torch.nn.functional.pad(u @ v.T, (1, terms - 1 - self.features))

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

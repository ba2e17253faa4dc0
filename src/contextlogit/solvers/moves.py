"""New starts for a mixture, made from the best optimum so far."""

from functools import cached_property

import torch
from scipy.optimize import linear_sum_assignment
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.dlcl import DLCL
from contextlogit.models.mixture import Mixture
from contextlogit.models.mnl import MNL
from contextlogit.solvers.descent import cholesky

_KEENNESS = 24.0  # On a standardised feature, enough to decide most choices.


class Moves:
    """Called with the best vector so far, it gives the next start."""

    def __init__(self, model: Mixture, choices: ChoiceSets, theta: Tensor, generator: Generator) -> None:
        self.model, self.choices, self.theta, self.generator = model, choices, theta, generator
        self._turn = self._keen_turn = 0
        self._gains: tuple[Tensor, Tensor] | None = None
        self._tried: set[tuple[int, ...]] = set()

    def __call__(self, best: Tensor) -> Tensor:
        self._turn += 1
        if self._turn % 4 == 0 or self.model.layout.components == 1:
            return self.model.shaken(best, self.theta, self._turn // 4 - 1, self.generator)
        if isinstance(self.model, DLCL) and self._turn % 2 and (start := self._reassigned(best)) is not None:
            return start
        return self._with_keen_class(best)

    def _with_keen_class(self, best: Tensor) -> Tensor:
        """The lightest class gives way to one that chooses almost by one feature, which no gradient leads to."""
        layout, d = self.model.layout, len(self.theta)
        (laps, feature), self._keen_turn = divmod(self._keen_turn, d), self._keen_turn + 1
        blocks = layout.blocks(best).clone()
        logits = layout.blocks(best)[:, -1]
        keen = blocks[logits.argmin()].zero_()
        keen[:d] = self.theta if laps % 2 else layout.blocks(best)[logits.argmax(), :d]
        keen[feature] += _KEENNESS * self._liked[feature] * (-1) ** (laps // 2)
        keen[-1] = logits.median()
        return blocks.flatten()

    @cached_property
    def _liked(self) -> Tensor:
        """(d,) 1 where chosen items have more of a feature than their sets' means, and otherwise -1."""
        mnl = MNL().build_on(self.model.design)
        slopes = mnl.likelihood(self.choices)(mnl.vector, Order.GRADIENT).gradient
        return torch.where(slopes[: len(self.theta)] > 0, -1, 1)

    def _reassigned(self, best: Tensor) -> Tensor | None:
        """A DLCL's classes, each paired with the feature whose context promises it most. Later calls vary that."""
        plain = self.model.layout.blocks(best).clone()
        plain[:, -1 - len(self.theta) : -1] = 0
        if self._gains is None or not torch.equal(self._gains[0], best):
            self._gains, self._tried = (best, self._gain_by_class_and_feature(plain)), {tuple(range(len(plain)))}
        gains = self._gains[1]
        for blur in torch.linspace(0, 1, 30):
            blurred = gains * (blur * torch.randn(gains.shape, generator=self.generator)).exp()
            classes = tuple(linear_sum_assignment(blurred.T, maximize=True)[1].tolist())
            if classes not in self._tried:
                self._tried.add(classes)
                return plain[list(classes)].flatten()
        return None

    def _gain_by_class_and_feature(self, plain: Tensor) -> Tensor:
        """(K, K) score statistics for a class's context, from `plain` blocks that have none."""
        (count, block), objective = plain.shape, self.model.objective(self.choices)
        gains, context = plain.new_zeros(count, count), slice(-len(self.theta), None)
        for shift in range(count):
            found = objective(plain.roll(shift, 0).flatten(), Order.COMPLETE)
            for k in range(count):
                own = slice(k * block, (k + 1) * block - 1)
                factor = cholesky(found.complete[own, own], found.terms)
                whitened = torch.linalg.solve_triangular(factor, found.gradient[own, None], upper=False)
                gains[k - shift, k] = whitened[context].square().sum()
        return gains

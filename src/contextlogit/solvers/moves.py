"""New starts for latent classes, made from the best optimum so far."""

from functools import cached_property

import torch
from scipy.optimize import linear_sum_assignment
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models.mixture import Mixture
from contextlogit.solvers.descent import cholesky

_DECISIVE = 24.0  # A coefficient on a standardised feature that decides most choices.
_TURNS_BEFORE_SHARPENING = 16


class Moves:
    """Called with the best vector so far, it gives the next start.

    A class's block holds its tastes first, and the constant of its share's logit last.
    """

    def __init__(self, model: Mixture, choices: ChoiceSets, theta: Tensor, generator: Generator) -> None:
        self.model, self.choices, self.theta, self.generator = model, choices, theta, generator
        self._turn = self._lexicographic_turn = 0
        self._gains: tuple[Tensor, Tensor] | None = None
        self._tried: set[tuple[int, ...]] = set()
        layout = model.layout
        # The entries of a block whose context differs from class to class, as a DLCL's do.
        self._own = (layout.contexts != layout.contexts[0]).any(0)[layout.context].nonzero()[:, 0]

    def __call__(self, best: Tensor) -> Tensor:
        self._turn += 1
        if self.model.layout.components == 1 or not len(self.theta):
            return best
        laps, place = divmod(self._turn - 1 - _TURNS_BEFORE_SHARPENING, self.model.layout.components)
        if laps >= 0 and laps % 3 == 0:
            return self._with_sharpened_class(best, place)
        if self._turn % 4 == 0:
            return self._with_redrawn_class(best)
        if len(self._own) and self._turn % 2 and (start := self._reassigned(best)) is not None:
            return start
        return self._with_lexicographic_class(best)

    def _replaced(self, best: Tensor, rank: int, tastes: Tensor) -> Tensor:
        """The class of this rank by share, from the lightest, gives way to one with these tastes and a median share."""
        blocks = self.model.layout.blocks(best)
        start, logits = blocks.clone(), blocks[:, -1]
        new = start[logits.argsort()[rank]].zero_()
        new[: len(tastes)], new[-1] = tastes, logits.median()
        return start.flatten()

    def _with_redrawn_class(self, best: Tensor) -> Tensor:
        """Each of the lighter two thirds of the classes has its turn."""
        lighter = -(-self.model.layout.components * 2 // 3)
        noise = torch.randn(len(self.theta), generator=self.generator, dtype=self.theta.dtype)
        return self._replaced(best, (self._turn // 4 - 1) % lighter, self.theta + 2 * noise)

    def _with_lexicographic_class(self, best: Tensor) -> Tensor:
        """The lightest class gives way to one that chooses almost by one feature, which no gradient leads to."""
        blocks, d = self.model.layout.blocks(best), len(self.theta)
        laps, feature = divmod(self._lexicographic_turn, d)
        self._lexicographic_turn += 1
        tastes = (self.theta if laps % 2 else blocks[blocks[:, -1].argmax(), :d]).clone()
        tastes[feature] += _DECISIVE * self._liked[feature] * (-1) ** (laps // 2)
        return self._replaced(best, 0, tastes)

    def _with_sharpened_class(self, best: Tensor, place: int) -> Tensor:
        """A class comes to choose almost by its leading feature. A mild and a strong taste are often two optima."""
        start = self.model.layout.blocks(best).clone()
        feature = start[place, : len(self.theta)].abs().argmax()
        start[place, feature] += _DECISIVE * start[place, feature].sign()
        return start.flatten()

    @cached_property
    def _liked(self) -> Tensor:
        """(d,) 1 where chosen items have more of a feature than their sets' means, and otherwise -1."""
        fixed = self.model.with_fixed_tastes()
        slopes = fixed.likelihood(self.choices)(fixed.vector, Order.GRADIENT).gradient
        return torch.where(slopes[: len(self.theta)] > 0, -1, 1)

    def _reassigned(self, best: Tensor) -> Tensor | None:
        """The classes, each paired with the context that promises it most. Later calls vary that."""
        plain = self.model.layout.blocks(best).clone()
        plain[:, self._own] = 0
        if self._gains is None or not torch.equal(self._gains[0], best):
            self._gains, self._tried = (best, self._gain_by_class_and_context(plain)), {tuple(range(len(plain)))}
        gains = self._gains[1]
        for blur in torch.linspace(0, 1, 30):
            blurred = gains * (blur * torch.randn(gains.shape, generator=self.generator)).exp()
            classes = tuple(linear_sum_assignment(blurred.T, maximize=True)[1].tolist())
            if classes not in self._tried:
                self._tried.add(classes)
                return plain[list(classes)].flatten()
        return None

    def _gain_by_class_and_context(self, plain: Tensor) -> Tensor:
        """(K, K) score statistics for a class's own context, from `plain` blocks that have none."""
        (count, block), objective = plain.shape, self.model.objective(self.choices)
        gains, coefficients = plain.new_zeros(count, count), len(self.model.layout.column)
        for shift in range(count):
            found = objective(plain.roll(shift, 0).flatten(), Order.COMPLETE)
            for k in range(count):
                own = slice(k * block, k * block + coefficients)
                factor = cholesky(found.complete[own, own], found.terms)
                whitened = torch.linalg.solve_triangular(factor, found.gradient[own, None], upper=False)
                gains[k - shift, k] = whitened[self._own].square().sum()  # They come last, so this is given the rest.
        return gains

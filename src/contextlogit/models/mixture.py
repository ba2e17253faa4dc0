"""What the mixed logit and the DLCL share."""

import itertools
from typing import Any

import torch
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.models.panels.classes import ClassLikelihood
from contextlogit.models.panels.people import NO_BATCHES, require_one_weight_each
from contextlogit.models.terms.term import Label

# Without a penalty, components drift to infinity.
MIXTURE_L2 = 1e-5


class Mixture(ExactModel):
    """K logits with weights pi. Each has its own tastes, a column of B, and its own slopes on the controls."""

    is_mixture = True

    @property
    def is_penalised(self) -> bool:
        return self.settings["l2"] > MIXTURE_L2

    @property
    def restarts(self) -> int | None:
        return self.settings["restarts"]

    @property
    def is_panel(self) -> bool:
        return bool(self.settings["panel"])

    def _build(self, choices: ChoiceSets, seed: int) -> None:
        if self.is_panel:
            if choices.choosers is None:
                raise ContextLogitError(
                    "model.panel=true needs to know who chose. Name their column with data.chooser."
                )
            require_one_weight_each(choices)
        super()._build(choices, seed)

    def _likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        by_person = self.is_panel and self.layout.components > 1
        return (ClassLikelihood if by_person else KernelLikelihood)(self.design, self.layout, choices, shared)

    def _mean_loss(self, batch: Any) -> Tensor:
        if self.is_panel:
            raise ContextLogitError(NO_BATCHES)
        return super()._mean_loss(batch)

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and not self.vector.any():  # Identical components get identical gradients for ever.
            generator = Generator().manual_seed(torch.initial_seed() % 2**32)
            start = self.scattered(self.vector.new_zeros(self.design.features).cpu(), generator)
            self.set_vector(self.trainer.strategy.broadcast(start))

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        parts = {"pi": shares, "B": dense[..., 0].T}
        if "controls" in self.design.blocks:
            parts["controls"] = dense[:, *self.design.blocks["controls"]].permute(1, 2, 0)
        return parts

    def coefficient_labels(self) -> list[Label]:
        names, components = self.design.names, range(self.layout.components)
        return [
            *(Label("pi", component=k) for k in components),
            *(Label("B", on, None, k) for on, k in itertools.product(names, components)),
            *(Label("controls", *each) for each in itertools.product(names, self.control_names, components)),
        ]

    def scattered(self, theta: Tensor, generator: Generator) -> Tensor:
        """A start: components of equal weight around theta, without context."""
        dense = theta.new_zeros(self.layout.components, len(theta), self.design.contexts)
        dense[..., 0] = theta + torch.randn(dense.shape[:2], generator=generator, dtype=theta.dtype)
        return self.layout.flatten(dense)

    def shaken(self, best: Tensor, theta: Tensor, turn: int, generator: Generator) -> Tensor:
        """A start: the `best` optimum so far, with one of its lighter components drawn anew."""
        if self.layout.components == 1:
            return best
        blocks = self.layout.blocks(best).clone()
        redrawn = blocks[:, -1].argsort()[turn % -(-self.layout.components * 2 // 3)]
        logit = blocks[:, -1].median()
        blocks[redrawn] = 0
        blocks[redrawn, : len(theta)] = theta + 2 * torch.randn(len(theta), generator=generator, dtype=theta.dtype)
        blocks[redrawn, -1] = logit
        return blocks.flatten()


def mixture_layout(design: Design, components: int, own_contexts: Tensor | None = None) -> Layout:
    """Every component sees the constant, the controls, and its row of `own_contexts`."""
    controls = range(design.contexts)[design.blocks["controls"][1]] if "controls" in design.blocks else []
    contexts = torch.tensor([0, *controls]).repeat(components, 1)
    contexts = contexts if own_contexts is None else torch.cat([contexts, own_contexts], 1)
    return Layout(contexts, torch.ones(contexts.shape[1], design.features, dtype=torch.bool))

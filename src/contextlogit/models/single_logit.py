"""What the MNL and the LCL share: one logit, whose coefficients may differ from person to person."""

from typing import Any, Literal, Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.layout import Layout
from contextlogit.models.panels.people import NO_BATCHES, require_one_weight_each
from contextlogit.models.panels.random_layout import SIGNS, RandomLayout
from contextlogit.models.panels.simulated import SimulatedLikelihood
from contextlogit.models.terms.term import Label

Random = dict[str, Literal["normal", "lognormal", "negative_lognormal"]]
DRAWS = 1024
_FEWEST_DRAWS, _MOST_DRAWS = 16, 2**20


class SingleLogit(ExactModel):
    """With `random`, theta and A are those of the person whose tastes are all at their medians."""

    def __init__(self, *, random: Random | None, draws: int, **settings: Any) -> None:
        if random is not None and not hasattr(random, "items"):
            raise ContextLogitError(
                f"model.random must map features to distributions, as in {{time:normal}} (got {random!r})."
            )
        for name, kind in (random or {}).items():
            if kind not in SIGNS:
                raise ContextLogitError(f"model.random.{name} cannot be {kind!r}. {suggest(kind, SIGNS)}")
        if random and (settings.get("l1") or settings.get("rank")):
            raise ContextLogitError("model.random cannot be combined with model.l1 or model.rank. Try model.effects.")
        if not _FEWEST_DRAWS <= draws <= _MOST_DRAWS or draws % 1:
            raise ContextLogitError(f"model.draws must be from {_FEWEST_DRAWS} to {_MOST_DRAWS:,} (got {draws}).")
        super().__init__(
            **settings, random={str(key): random[key] for key in random} if random else None, draws=int(draws)
        )

    @property
    def is_panel(self) -> bool:
        return bool(self.settings["random"])

    @property
    def is_convex(self) -> bool:
        return not self.is_panel

    def _build(self, choices: ChoiceSets, seed: int) -> None:
        if self.is_panel:
            require_one_weight_each(choices)
        super()._build(choices, seed)

    def build_on(self, design: Design, layout: Layout | None = None) -> Self:
        random = self.settings["random"]
        if not random:
            return super().build_on(design, layout)
        for name in random:
            if name not in design.names:
                raise ContextLogitError(
                    f"model.random names {name!r}, which is no feature. {suggest(name, design.names)}"
                )
        fixed, places = layout or self._layout(design), sorted(map(design.names.index, random))
        signs = torch.tensor([SIGNS[random[design.names[place]]] for place in places])
        return super().build_on(design, RandomLayout(fixed.contexts, fixed.free, torch.tensor(places), signs))

    def start_from(self, other: ExactModel) -> Self:
        super().start_from(other)
        layout, theirs = self.layout, other.layout
        if isinstance(layout, RandomLayout) and isinstance(theirs, RandomLayout) and layout.random.equal(theirs.random):
            layout.spreads(self.vector.data).copy_(theirs.spreads(other.vector.detach()))
        return self

    def _spread_parts(self) -> dict[str, Tensor]:
        """Which of the spreads each part of the coefficient table holds."""
        if not isinstance(layout := self.layout, RandomLayout):
            return {}
        return {part: held for part, held in (("sd", ~layout.lognormal), ("sd_of_log", layout.lognormal)) if held.any()}

    def unpack(self, vector: Tensor | None = None, *, original_units: bool = False) -> dict[str, Tensor]:
        parts = super().unpack(vector, original_units=original_units)
        if not isinstance(layout := self.layout, RandomLayout):
            return parts
        spreads = layout.spreads(self.vector.detach().cpu() if vector is None else vector).abs()
        if original_units:
            spreads = spreads / self.design.column_scale[layout.random].masked_fill(layout.lognormal, 1)
        return parts | {part: spreads[held] for part, held in self._spread_parts().items()}

    def coefficient_labels(self) -> list[Label]:
        labels, layout = super().coefficient_labels(), self.layout
        if isinstance(layout, RandomLayout):
            for part, held in self._spread_parts().items():
                labels += [Label(part, self.design.names[place]) for place in layout.random[held]]
        return labels

    def _likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        if not isinstance(self.layout, RandomLayout):
            return super()._likelihood(choices, shared)
        return SimulatedLikelihood(self.design, self.layout, choices, self.settings["draws"], shared)

    def _mean_loss(self, batch: Any) -> Tensor:
        if self.is_panel:
            raise ContextLogitError(NO_BATCHES)
        return super()._mean_loss(batch)

"""The decomposed linear context logit."""

from dataclasses import replace
from typing import Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.errors import ContextLogitError
from contextlogit.models.design import Design
from contextlogit.models.exact import shaped
from contextlogit.models.heterogeneity.classes import LatentClasses
from contextlogit.models.layout import Layout
from contextlogit.models.mixed_logit import MixedLogit
from contextlogit.models.mixture import Mixture
from contextlogit.models.parts import Label, Part


class DecomposedClasses(LatentClasses):
    """A class for each feature, which sees only that feature's set mean. Their effects are the columns of one A."""

    def layout(self, design: Design, fixed: Layout) -> Layout:
        d = design.features
        if self.settings["components"] not in (None, d):
            raise ContextLogitError(
                f"The DLCL has one component for each feature, so model.components must be {d} or null "
                f"(got {self.settings['components']}). model=mixed_logit takes any number."
            )
        classes, own_mean = super().layout(design, fixed), 1 + torch.arange(d)[:, None]
        free = torch.cat([classes.free, torch.arange(design.columns)[None] < d])
        return Layout(torch.cat([classes.contexts, own_mean], 1), free, classes.logits)

    def unpack(self, blocks: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        effects = blocks.pop("A").sum(0)
        return super().unpack(blocks, vector, original_units) | {"A": effects}

    def labels(self, of_terms: list[Label]) -> list[Label]:
        names = self.model.design.names
        effects = [Label("A", on, of, k) for on in names for k, of in enumerate(names)]
        return super().labels([each for each in of_terms if each.parameter != "A"]) + effects

    def parts(self, of_terms: dict[str, Part]) -> dict[str, Part]:
        effects = of_terms.pop("A")
        return super().parts(of_terms) | {"A": replace(effects, wording=f"{effects.wording}, in class {{component}}")}


class DLCL(Mixture):
    """A mixture of d logits. With probability pi[k] the coefficients are B[:, k] + A[:, k] x_C[k].

    It takes the arguments of `MixedLogit`, but for those of `context`. `components` is None, or the number of features.

    >>> cl.fit(cl.DLCL(restarts=1), choices[:200]).model.unpack()["A"].shape
    torch.Size([3, 3])
    """

    kind = name = "dlcl"
    heterogeneities = (DecomposedClasses,)
    takes_context, context_free = False, MixedLogit

    @classmethod
    def given(cls, B: ArrayLike, A: ArrayLike, pi: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are. A and B have a column to a component.

        >>> cl.DLCL.given(B=[[1, 0], [0, 1]], A=[[0, 2], [0, 0]], pi=[0.5, 0.5]).unpack()["A"].tolist()
        [[0.0, 2.0], [0.0, 0.0]]
        """
        d = len(shaped(pi, "pi", -1))
        slopes = shaped(A, "A", d, d).diag_embed().transpose(0, 1)
        return cls._given(torch.cat([shaped(B, "B", d, d).T[..., None], slopes], 2), names, {})._with_shares(pi)

    @property
    def has_effects(self) -> bool:
        return True

"""The linear context logit."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.design import Design
from contextlogit.models.exact import shaped
from contextlogit.models.layout import Layout, LowRankLayout
from contextlogit.models.mnl import KNOTS, MNL, context_free
from contextlogit.models.single_logit import DRAWS, Random, SingleLogit


class LCL(SingleLogit):
    """P(i | C) is a softmax of (theta + A x_C)^T x_i, where x_C is the set's mean.

    A[p, q] is the effect of feature q's mean on the coefficient of feature p.

    Args:
        l2, l1: the objective is mean NLL + (l2 / 2) |parameters|^2 + l1 |A|_1.
        effects: the only free entries of A. `{"price": ["speed"]}` reads "price acts on speed".
        rank: A is the product of two d x rank factors.
        curves: give each feature a piecewise-linear utility, in the baseline too.
        knots: the most knots in a curve.
        context: `spline` lets each effect bend.
        smoothing: the penalty on that bending. None has `fit` choose it on the validation split.
        products: add the product of each pair of an item's features, in the baseline too.
        relations: any of `attraction`, `compromise` and `similarity`: terms that compare an item with the others.
        random: features whose coefficients differ between choosers, as `{"time": "normal"}`. The other
            distributions are `lognormal` and `negative_lognormal`.
        draws: how many quasi-random draws of each chooser's coefficients simulate the likelihood.
    """

    kind = name = "lcl"

    def __init__(
        self,
        *,
        l2: float = 0.0,
        l1: float = 0.0,
        effects: dict[str, list[str] | str] | None = None,
        rank: int | None = None,
        curves: bool = False,
        knots: int = KNOTS,
        context: Literal["linear", "spline"] = "linear",
        smoothing: float | None = None,
        products: bool = False,
        relations: list[str] | None = None,
        random: Random | None = None,
        draws: int = DRAWS,
    ) -> None:
        if context not in ("linear", "spline"):
            raise ContextLogitError(f"model.context must be linear or spline (got {context!r}).")
        if rank is not None and (l1 or effects is not None or context == "spline"):
            raise ContextLogitError("model.rank cannot be combined with model.l1, model.effects or a spline context.")
        if l1 and context == "spline":
            raise ContextLogitError("model.l1 needs model.context=linear. A spline is penalised by model.smoothing.")
        if effects is not None:
            effects = {str(of): [on] if isinstance(on, str) else list(map(str, on)) for of, on in effects.items()}
            if not any(effects.values()):
                raise ContextLogitError("model.effects frees no entry of A. For no context at all, use model=mnl.")
        super().__init__(
            l2=l2,
            l1=l1,
            effects=effects,
            rank=rank,
            curves=curves,
            knots=knots,
            context=context,
            smoothing=smoothing,
            products=products,
            relations=relations,
            random=random,
            draws=draws,
        )

    @classmethod
    def given(cls, theta: ArrayLike, A: ArrayLike, *, names: list[str] | None = None) -> Self:
        """A model with known parameters, on features as they are."""
        theta = shaped(theta, "theta", -1)
        return cls()._given(torch.cat([theta[:, None], shaped(A, "A", len(theta), len(theta))], 1)[None], names)

    def free_effects(self, names: list[str]) -> Tensor:
        """(d, d) booleans: which entries of A are estimated. A subclass may override this."""
        effects = self.settings["effects"]
        free = torch.full((len(names), len(names)), effects is None)
        for of, targets in (effects or {}).items():
            for name in (of, *targets):
                if name not in names:
                    raise ContextLogitError(
                        f"model.effects names {name!r}, which is no feature. {suggest(name, names)}"
                    )
            free[[names.index(on) for on in targets], names.index(of)] = True
        return free

    @property
    def usual_solver(self) -> str:
        return "lbfgs" if self.settings["rank"] and not self.needs_lightnings_loop else super().usual_solver

    @property
    def needs_smoothing(self) -> bool:
        """Whether it has a spline whose smoothing is still to be chosen."""
        return self.settings["context"] == "spline" and self.settings["smoothing"] is None

    def baseline(self) -> MNL:
        return context_free(self)

    def _free_settings(self, design: Design) -> Mapping[str, Any]:
        return self.settings | ({} if self.settings["rank"] else {"acts_on": self.free_effects(design.names)})

    def _layout(self, design: Design) -> Layout:
        layout, d, rank = super()._layout(design), design.features, self.settings["rank"]
        if rank is None:
            return layout
        if rank > d:
            raise ContextLogitError(f"model.rank can be at most the number of features, {d} (got {rank}).")
        if self._overrides("free_effects"):
            raise ContextLogitError(f"model.rank would ignore {type(self).__name__}.free_effects. Drop one of them.")
        return LowRankLayout(layout.contexts, layout.free, d, rank)

"""The linear context logit."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import torch
from numpy.typing import ArrayLike

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.design import Design
from contextlogit.models.exact import ExactModel, shaped
from contextlogit.models.heterogeneity.base import Improve
from contextlogit.models.keys import NOT_NEGATIVE, POSITIVE, Key
from contextlogit.models.layout import Layout, LowRankLayout
from contextlogit.models.low_rank import start_by_reduced_rank_regression
from contextlogit.models.mnl import MNL


class LCL(ExactModel):
    """P(i | C) is a softmax of (theta + A x_C)^T x_i, where x_C is the set's mean.

    A[p, q] is the effect of feature q's mean on the coefficient of feature p. It takes the MNL's arguments, and these.

    Args:
        effects: the only free entries of A. `{"price": ["speed"]}` reads "price acts on speed".
        context: `spline` lets each effect bend.
        smoothing: the penalty on that bending. None has `fit` choose it on the validation split.
        l1: the objective is mean NLL + (l2 / 2) |parameters|^2 + l1 |A|_1.
        rank: A is the product of two d x rank factors.

    >>> one_effect = cl.fit(cl.LCL(effects={"price": ["speed"]}), choices)
    >>> one_effect.model.unpack()["A"].nonzero().tolist()
    [[1, 0]]
    """

    kind = name = "lcl"
    context_free = MNL
    own_keys = (
        Key("context", Literal["linear", "spline"], "linear"),
        Key("l1", float, 0.0, NOT_NEGATIVE),
        Key("rank", int | None, None, POSITIVE),
    )

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        bends = self.settings["context"] == "spline"
        if self.is_low_rank and (self.is_sparse or self.settings["effects"] is not None or bends):
            raise ContextLogitError("model.rank cannot be combined with model.l1, model.effects or a spline context.")
        if self.is_sparse and bends:
            raise ContextLogitError("model.l1 needs model.context=linear. A spline is penalised by model.smoothing.")

    @classmethod
    def given(
        cls,
        theta: ArrayLike,
        A: ArrayLike,
        *,
        names: list[str] | None = None,
        outside: str | None = None,
        **terms: Mapping[str, float] | None,
    ) -> Self:
        """A model with known parameters, on features as they are.

        Args:
            outside: the 0/1 feature that marks the option to choose nothing.
            terms: the coefficients of other terms, by name, as in `relations={"attraction": 0.8}`.

        >>> model = cl.LCL.given([-1, 1, 1], [[0, 0, 0], [-1, 0, 0], [1, 0, 0]], names=choices.names)
        >>> len(model.simulate(choices)) == len(choices)
        True
        """
        theta = shaped(theta, "theta", -1)
        return cls._given(
            torch.cat([theta[:, None], shaped(A, "A", len(theta), len(theta))], 1)[None], names, terms, outside
        )

    def start(self, choices: ChoiceSets, baseline: ExactModel | None, improve: Improve | None, seed: int = 0) -> None:
        if self.layout.rank is None:
            super().start(choices, baseline, improve, seed)
            return
        second_factor = self.vector.data[-self.design.features * self.layout.rank :]
        if improve is None:
            second_factor.normal_(std=0.1, generator=torch.Generator().manual_seed(seed))
            return
        if baseline is None:
            second_factor.zero_()  # Neither factor then has a gradient, so this fits the rest, and needs no Hessian.
            improve(self, choices)
        else:
            self.start_from(baseline)
        start_by_reduced_rank_regression(self, choices)

    def _looks_up_constants(self, choices: ChoiceSets) -> bool:
        names_a_constant = "asc_" in str(self.settings["effects"])
        return super()._looks_up_constants(choices) and not self.is_low_rank and not names_a_constant

    def _fixed_layout(self, design: Design) -> Layout:
        layout, d, rank = super()._fixed_layout(design), design.features, self.settings["rank"]
        if rank is None:
            return layout
        if rank > d:
            raise ContextLogitError(f"model.rank can be at most the number of features, {d} (got {rank}).")
        if self._overrides("free_effects"):
            raise ContextLogitError(f"model.rank would ignore {type(self).__name__}.free_effects. Drop one of them.")
        return LowRankLayout(layout.contexts, layout.free, d, rank)

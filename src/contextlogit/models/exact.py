"""The exact family: models that are linear in their parameters, fitted by the compiled kernel."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.models.base import ChoiceModel
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.layout import Layout, layout_from
from contextlogit.models.objective import MOST_FOR_A_HESSIAN, Objective
from contextlogit.models.saving import plain
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.term import Label, Term
from contextlogit.models.training import Progress

# The kernel takes the place of these, so a subclass's own would go unused.
_REPLACED = ("create", "utility", "forward", "reported", "nll", "probabilities", "log_probabilities")


class ExactModel(ChoiceModel):
    """One logit whose utility is a sum of terms. Its settings choose the terms, and which of them are free."""

    kind: ClassVar[str]  # The built-in model that can load this one's checkpoints.
    is_exact, default_solver = True, "newton"
    design: Design
    layout: Layout
    vector: torch.nn.Parameter

    def __init__(self, **settings: Any) -> None:
        for key, value in settings.items():
            if key in ("l2", "l1", "smoothing") and value is not None and not 0 <= value < math.inf:
                raise ContextLogitError(f"model.{key} must be zero or more (got {value}).")
            if key in ("rank", "knots", "components", "restarts") and value is not None and value < 1:
                raise ContextLogitError(f"model.{key} must be 1 or more (got {value}).")
        # A subclass is saved as the built-in model that it extends, so these settings are all that it needs.
        self._arguments = plain(settings), []
        super().__init__()

    @property
    def settings(self) -> dict[str, Any]:
        return self._arguments[0]

    def change(self, **settings: Any) -> Self:
        """Change settings in place. One that adds or removes a term takes effect at the next `build`."""
        self.settings.update(settings)
        self.hparams.update(settings)
        return self.release()

    @property
    def has_context(self) -> bool:
        return self.baseline() is not None

    @property
    def is_penalised(self) -> bool:
        """Whether a penalty shrinks the estimates."""
        return self.l2 > 0 or self.is_sparse

    @property
    def l2(self) -> float:
        return self.settings["l2"]

    @property
    def is_sparse(self) -> bool:
        """Whether it has an L1 penalty."""
        return bool(self.settings.get("l1"))

    @property
    def is_low_rank(self) -> bool:
        return bool(self.settings.get("rank"))

    @property
    def has_hessian(self) -> bool:
        """Before it is built, whether it could have."""
        return not self.is_low_rank and not (self.is_built and self.layout.size > MOST_FOR_A_HESSIAN)

    @property
    def is_convex(self) -> bool:
        return self.layout.components == 1

    def _free_settings(self, design: Design) -> Mapping[str, Any]:
        """What the terms are asked which of their coefficients are free."""
        return self.settings

    def _layout(self, design: Design) -> Layout:
        free, settings = torch.zeros(design.columns, design.contexts, dtype=torch.bool), self._free_settings(design)
        for term, block in design.each_block(free):
            block[:] = term.free(settings)
        return Layout(torch.arange(design.contexts)[None], free.T)

    def _build(self, choices: ChoiceSets, seed: int) -> None:
        self.build_on(Design.learn(choices, self.settings))

    def build_on(self, design: Design, layout: Layout | None = None) -> Self:
        """Like `build`, with scales and terms that are already known."""
        unused = [name for name in _REPLACED if self._overrides(name)]
        unused += [name for name, _ in self.named_parameters() if name != "vector"]
        if unused:
            raise ContextLogitError(
                f"{type(self).__name__} has its own {first_few(unused)}, but the {self.kind} that it extends is "
                "computed by a compiled kernel, which would ignore that. Subclass contextlogit.ChoiceModel instead, "
                "and write create and utility."
            )
        self.standardisation, self.design, self.layout = design.scales, design, layout or self._layout(design)
        self.progress, self._objective = Progress(), None
        zeros = torch.zeros(self.layout.components, design.columns, design.contexts, dtype=torch.float64)
        self.vector = torch.nn.Parameter(self.layout.flatten(zeros))
        return self

    def set_vector(self, vector: Tensor) -> Self:
        with torch.no_grad():
            self.vector.copy_(vector)
        return self

    adopt, place = build_on, set_vector  # Their released names.

    def dense(self, vector: Tensor | None = None) -> Tensor:
        """(K, D, m) the coefficient of every column and context."""
        return self.layout.dense(self.vector.detach().cpu() if vector is None else vector, self.design.contexts)

    def start_from(self, other: "ExactModel") -> Self:
        """Take over the coefficients of a model of the same sets, as far as they are free here."""
        theirs = {term.part: block for term, block in other.design.each_block(other.dense())}
        dense = torch.zeros_like(self.dense())
        for term, block in self.design.each_block(dense):
            if term.part in theirs and theirs[term.part].shape[1:] == block.shape[1:]:
                block[:] = theirs[term.part]
        return self.set_vector(self.layout.flatten(dense, other.layout.log_shares(other.vector.detach().cpu())))

    def _given(self, dense: Tensor, names: list[str] | None, pi: ArrayLike | None = None) -> Self:
        names = [f"x{place}" for place in range(dense.shape[1])] if names is None else list(names)
        shares = torch.ones(1) if pi is None else shaped(pi, "pi", len(dense))
        if len(names) != dense.shape[1] or not (shares > 0).all() or abs(shares.sum() - 1) > 1e-6:
            raise ContextLogitError(f"Give {dense.shape[1]} names, and positive mixture weights that sum to 1.")
        return self.build_on(Design.unscaled(names)).set_vector(self.layout.flatten(dense, shares.log()))

    def _free_terms(self) -> list[Term]:
        """Those with a coefficient that this model estimates."""
        reach = self.dense(torch.ones(self.layout.size, dtype=torch.float64))
        return [term for term, block in self.design.each_block(reach) if block.any()]

    def unpack(self, vector: Tensor | None = None, *, original_units: bool = False) -> dict[str, Tensor]:
        """The parameters by name, on standardised features unless `original_units`."""
        self._require_built()
        vector = self.vector.detach().cpu() if vector is None else vector
        dense = self.design.in_original_units(self.dense(vector)) if original_units else self.dense(vector)
        return self._named(dense, self.layout.log_shares(vector).exp())

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        blocks = ((term, dense[0, *self.design.blocks[term.part]]) for term in self._free_terms())
        return {term.part: block if term.context_names(self.design.scales) else block[:, 0] for term, block in blocks}

    def coefficient_labels(self) -> list[Label]:
        return [label for term in self._free_terms() for label in term.labels(self.design.scales)]

    def _each_parameter(self, value_of: Any) -> Tensor:
        """(P,) a value for each parameter, from its term. Zero for one of no term, such as a mixture's weight."""
        values = torch.zeros(self.design.columns, self.design.contexts, dtype=torch.float64)
        for term, block in self.design.each_block(values):
            block[:] = value_of(term)
        return self.layout.by_parameter(values)

    def context_parameters(self) -> Tensor:
        """(P,) booleans: which parameters belong to context terms."""
        return self._each_parameter(lambda term: term.is_context) > 0

    def term_ridge(self) -> Tensor:
        """(P,) the L2 weights that are part of the model, such as a spline's smoothing."""
        return self._each_parameter(lambda term: term.penalty(self.settings)[0])

    def penalties(self) -> tuple[Tensor, Tensor]:
        return self.settings["l2"] + self.term_ridge(), self._each_parameter(lambda t: t.penalty(self.settings)[1])

    def _likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        return KernelLikelihood(self.design, self.layout, choices, shared)

    def likelihood(self, choices: ChoiceSets, shared: bool = True) -> KernelLikelihood:
        return super().likelihood(choices, shared)  # type: ignore[return-value]

    def _objective_of(self, likelihood: Any) -> Objective:
        return Objective(likelihood, *self.penalties(), (lambda: likelihood.gram) if self.has_hessian else None)

    def _mean_loss(self, batch: Any) -> Tensor:
        weights, ridge = batch.set_weights(), self.penalties()[0].to(self.vector)
        return -weights @ self(batch) / weights.sum().clamp(min=1e-30) + ridge @ self.vector.square() / 2

    def _kind(self) -> str:
        return self.kind

    def _saved(self) -> dict[str, Any]:
        return super()._saved() | {"terms": self.design.state(), "layout": self.layout.state()}

    def _restore(self, saved: dict[str, Any]) -> None:
        if saved["kind"] == self.kind:  # The saved terms say all, so a model with other settings can take them on.
            self.change(**saved["settings"])
        super()._restore(saved)

    def _reshape(self, scales: Standardisation, saved: dict[str, Any]) -> None:
        held, progress = getattr(self, "vector", None), self.progress
        self.build_on(Design.restored(scales, saved["terms"]), layout_from(saved["layout"])).progress = progress
        if held is not None and held.shape == self.vector.shape:  # An optimiser may hold it.
            self.vector = held


def shaped(values: ArrayLike | Tensor, name: str, *shape: int) -> Tensor:
    """Given parameters as float64, checked against a shape in which -1 allows any length."""
    tensor = torch.as_tensor(values, dtype=torch.float64)
    fits = tensor.ndim == len(shape) and all(want in (-1, got) for want, got in zip(shape, tensor.shape, strict=True))
    if not fits or not tensor.isfinite().all():
        raise ContextLogitError(f"{name} must be finite, of shape {shape} (got shape {tuple(tensor.shape)}).")
    return tensor

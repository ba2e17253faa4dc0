"""The exact family: a utility that is a sum of terms, and one way that people differ in their coefficients."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity import FixedTastes, Heterogeneity
from contextlogit.models.heterogeneity.base import Errors, Improve
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.keyed_model import KeyedModel
from contextlogit.models.layout import Layout, layout_from
from contextlogit.models.lookups.item_parameters import ItemParameters
from contextlogit.models.objective import MOST_FOR_A_HESSIAN, Objective
from contextlogit.models.parts import Label, Part
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.set_means import effects_mask
from contextlogit.models.terms.term import Term
from contextlogit.models.training import Progress

# The kernel takes the place of these, so a subclass's own would go unused.
_REPLACED = ("create", "utility", "forward", "reported", "nll", "probabilities", "log_probabilities")
_MOST_CONSTANTS_IN_A = 24


class ExactModel(KeyedModel):
    """Its settings choose the terms and the heterogeneity. All its parameters lie in one vector.

    Attributes:
        design: the terms, as learnt from the training sets.
        layout: where each coefficient lies in `vector`.
    """

    default_solver, for_a_new_item = "newton", "Each was taken to be the average item, but for its own features."
    default_patience = None  # As in the paper, Adam runs all its epochs.
    design: Design
    layout: Layout
    vector: torch.nn.Parameter

    @property
    def heterogeneity(self) -> Heterogeneity:
        return next(kind for kind in self.heterogeneities if kind.is_on(self.settings))(self)

    @property
    def is_panel(self) -> bool:
        return self.heterogeneity.is_panel

    @property
    def has_many_optima(self) -> bool:
        return self.heterogeneity.has_many_optima

    @property
    def is_convex(self) -> bool:
        return self.heterogeneity.is_convex

    @property
    def hessian_objection(self) -> str | None:
        if self.is_low_rank:
            return "a low-rank matrix has no cheap Hessian"
        if not self.is_built or self.layout.size <= MOST_FOR_A_HESSIAN:
            return None
        advice = ". An LCL with model.rank=5, or with a few model.effects, has far fewer" if self.has_effects else ""
        return (
            f"{self.design.features} features give {self.layout.size:,} parameters, and a full Hessian is limited to "
            f"{MOST_FOR_A_HESSIAN:,}{advice}"
        )

    @property
    def usual_solver(self) -> str:
        needs_no_hessian = self.is_low_rank or (self.item_parameters.lookups and not self.has_hessian)
        return "lbfgs" if needs_no_hessian and not self.needs_lightnings_loop else super().usual_solver

    def free_effects(self, names: list[str]) -> Tensor:
        """(d, d) booleans: which entries of A are estimated. A subclass may override this.

        >>> cl.LCL(effects={"price": ["speed"]}).free_effects(["price", "speed"]).tolist()
        [[False, False], [True, False]]
        """
        return effects_mask(self.settings.get("effects"), names)

    def _build(self, choices: ChoiceSets, seed: int) -> None:
        self.learnt = self.heterogeneity.learn(choices)
        self.item_parameters = self._item_parameters(choices)
        if self.item_parameters.lookups or ((self.schema or {}).get("coding") or {}).get("labels"):
            self.known.used = ["items"]
        self.build_on(Design.learn(choices, self.settings))

    def _looks_up_constants(self, choices: ChoiceSets) -> bool:
        return self.heterogeneity.takes_lookups

    def _item_parameters(self, choices: ChoiceSets) -> ItemParameters:
        return ItemParameters.learn(choices)

    def _constants_left_out_of_a(self, scales: Standardisation) -> list[int]:
        """Among many constants, A would have an entry for every pair of labels."""
        constants = [place for place in scales.constants if place != scales.outside]
        is_default = self.settings.get("effects") is None and not self._overrides("free_effects")
        return constants if is_default and len(constants) > _MOST_CONSTANTS_IN_A else []

    def notes(self) -> list[str]:
        notes, items = super().notes(), self.item_parameters
        if items.shrinkage is not None and self.is_built and self.layout.components == 1:
            notes.append(items.shrinkage.note)
        has_full_a = self.is_built and self.has_effects and not self.is_low_rank
        if has_full_a and (items.lookups or self._constants_left_out_of_a(self.standardisation)):
            notes.append("With so many labels, A leaves their constants out. model=halo lets items act on items.")
        if items.lookups and self.is_built and self.control_names:
            notes.append("data.controls shifts the features' coefficients here, and not the items' constants.")
        return notes

    def _fixed_layout(self, design: Design) -> Layout:
        """Of the coefficients that the settings free, if everyone had the same."""
        free, settings = torch.zeros(design.columns, design.contexts, dtype=torch.bool), dict(self.settings)
        if settings.get("context") and not self.is_low_rank:
            left_out = torch.tensor(self._constants_left_out_of_a(design.scales), dtype=torch.long)
            settings["acts_on"] = self.free_effects(design.names).index_fill(0, left_out, 0).index_fill(1, left_out, 0)
        for term, block in design.each_block(free):
            if term.is_on(settings) or not term.is_context:  # So a baseline can share its model's design.
                block[:] = term.free(settings)
        return Layout(torch.arange(design.contexts)[None], free.T)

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
        for term in design.terms:
            if term.is_on(self.settings):
                term.bind(self.settings)
        self.standardisation, self.design = design.scales, design
        self.layout = layout or self.heterogeneity.layout(design, self._fixed_layout(design))
        self.progress, self._objective = Progress(), None
        zeros = torch.zeros(self.layout.components, design.columns, design.contexts, dtype=torch.float64)
        self.vector = torch.nn.Parameter(self.layout.flatten(zeros))
        self.layout.extras(self.vector.data)[:] = self.heterogeneity.first_values()
        return self

    def with_fixed_tastes(self) -> Self:
        """A copy with the same terms, in which people do not differ. It is built, and not fitted."""
        fixed = copy.deepcopy(self)
        fixed.heterogeneities = [FixedTastes]
        return fixed.build_on(self.design)

    def set_vector(self, vector: Tensor) -> Self:
        with torch.no_grad():
            self.vector.copy_(vector)
        return self

    adopt, place = build_on, set_vector  # Their released names.

    def dense(self, vector: Tensor | None = None) -> Tensor:
        """(K, D, m) the coefficient of every column and context."""
        return self.layout.dense(self.vector.detach().cpu() if vector is None else vector, self.design.contexts)

    def start(self, choices: ChoiceSets, baseline: "ExactModel | None", improve: Improve | None, seed: int = 0) -> None:
        """Move to where a descent starts. `improve` roughly fits simpler models; without it the start is cold."""
        if improve is not None:
            self.heterogeneity.start(choices, baseline, improve, seed)

    def start_from(self, other: "ExactModel") -> Self:
        """Take over the parameters of a model of the same sets, as far as they are free here."""
        theirs = {term.part: block for term, block in other.design.each_block(other.dense())}
        dense = torch.zeros_like(self.dense())
        for term, block in self.design.each_block(dense):
            if term.part in theirs and theirs[term.part].shape[1:] == block.shape[1:]:
                block[:] = theirs[term.part]
        vector = self.layout.flatten(dense)
        for section in (Layout.logit_coefficients, Layout.extras):
            own, others = (section(model.layout, model.vector.detach().cpu()) for model in (self, other))
            section(self.layout, vector).copy_(others if others.shape == own.shape else own)
        theirs = {each.part: values for each, values in other.item_parameters.each_block(other.vector.detach().cpu())}
        for lookup, values in self.item_parameters.each_block(vector):
            values[:] = theirs.get(lookup.part, values)
        return self.set_vector(vector)

    @classmethod
    def _given(
        cls,
        dense: Tensor,
        names: list[str] | None,
        terms: Mapping[str, Mapping[str, float] | None],
        outside: str | None = None,
        **settings: Any,
    ) -> Self:
        """From (K, d, 1 + d) coefficients of the features, and those of other `terms` by their columns' names."""
        names = [f"x{place}" for place in range(dense.shape[1])] if names is None else list(names)
        if len(names) != dense.shape[1]:
            raise ContextLogitError(f"Give {dense.shape[1]} names, one for each feature (got {len(names)}).")
        given = {key: values for key, values in terms.items() if values}
        model = cls(**settings, **{key: list(values) for key, values in given.items()})
        model.build_on(design := Design.given(names, outside, dense[0, :, 0], model.settings))
        dense = torch.nn.functional.pad(dense, (0, 0, 0, design.columns - len(names)))
        for term, block in design.each_block(dense):
            if values := term.keys and given.get(term.keys[0].name):
                block[..., 0] = shaped([values[name] for name in term.column_names(design.scales)], term.part, -1)
        return model.set_vector(model.layout.flatten(dense))

    def _free_terms(self) -> list[Term]:
        """Those with a coefficient that this model estimates."""
        self._require_built()
        reach = self.dense(torch.ones(self.layout.size, dtype=torch.float64))
        return [term for term, block in self.design.each_block(reach) if block.any()]

    def unpack(self, vector: Tensor | None = None, *, original_units: bool = False) -> dict[str, Tensor]:
        """The parameters by name, on standardised features unless `original_units`.

        >>> {name: tuple(values.shape) for name, values in fit.model.unpack().items()}
        {'theta': (3,), 'A': (3, 3)}
        """
        terms, design = self._free_terms(), self.design
        vector = self.vector.detach().cpu() if vector is None else vector
        dense = design.in_original_units(self.dense(vector)) if original_units else self.dense(vector)
        blocks = {}
        for term in terms:
            block = dense[:, *design.blocks[term.part]]
            blocks[term.part] = block if term.context_names(design.scales) else block[..., 0]
        parts = self.heterogeneity.unpack(blocks, vector, original_units)
        return self.item_parameters.report_into(parts, vector, original_units)

    def coefficient_labels(self) -> list[Label]:
        labels = [label for term in self._free_terms() for label in term.labels(self.design.scales)]
        return self.item_parameters.labels_into(self.heterogeneity.labels(labels))

    def parts(self) -> dict[str, Part]:
        parts = self.heterogeneity.parts({term.part: term.described() for term in self._free_terms()})
        return parts | {name: part for each in self.item_parameters.lookups for name, part in each.parts().items()}

    def labels_without_errors(self, errors: Errors) -> list[Label]:
        return self.heterogeneity.labels_without_errors(errors)

    def prediction_notes(self, choices: ChoiceSets) -> list[str]:
        return [*super().prediction_notes(choices), *self.heterogeneity.prediction_notes(choices)]

    def _each_parameter(self, value_of: Any) -> Tensor:
        """(P,) a value for each parameter, from its term. Zero for one of no term, such as a class's logit."""
        values = torch.zeros(self.design.columns, self.design.contexts, dtype=torch.float64)
        for term, block in self.design.each_block(values):
            if term.is_on(self.settings) or term.always_learnt or not term.is_context:
                block[:] = value_of(term)
        return self.layout.by_parameter(values)

    def context_parameters(self) -> Tensor:
        """(P,) booleans: which parameters belong to context terms."""
        is_context = self._each_parameter(lambda term: term.is_context) > 0
        for lookup, block in self.item_parameters.each_block(is_context):
            block[:] = lookup.is_context
        return is_context

    def term_ridge(self) -> Tensor:
        """(P,) the L2 weights that are part of the model, such as a spline's smoothing."""
        return self._each_parameter(lambda term: term.penalty(self.settings)[0])

    def penalties(self) -> tuple[Tensor, Tensor]:
        ridge = self.l2 + self.term_ridge()
        self.layout.extras(ridge).add_(self.heterogeneity.ridge)
        for lookup, block in self.item_parameters.each_block(ridge):
            block[:] = lookup.ridge(self.settings["l2"])
        if (shrinkage := self.item_parameters.shrinkage) is not None:
            ridge += shrinkage.count * self.ridge_relief().square()
        return ridge, self._each_parameter(lambda term: term.penalty(self.settings)[1])

    def ridge_relief(self) -> Tensor:
        """(P,) r, where (r . w)^2 / 2 comes off the ridge, so that constants shrink to their mean, not to the base."""
        if (shrinkage := self.item_parameters.shrinkage) is None or self.layout.components > 1:
            return torch.zeros(self.layout.size, dtype=torch.float64)
        scales, values = self.standardisation, torch.zeros(self.design.columns, self.design.contexts).double()
        constants = [place for place in scales.constants if place != scales.outside]
        values[constants, 0] = 1 / scales.scale[constants]
        to_constants = self.layout.by_parameter(values)
        for lookup, block in self.item_parameters.each_block(to_constants):
            block[:] = 0 if lookup.is_context else lookup.effective(torch.ones_like(block))
        return to_constants * (shrinkage.precision / shrinkage.count) ** 0.5

    def _likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        return self.heterogeneity.likelihood(choices, shared)

    def likelihood(self, choices: ChoiceSets, shared: bool = True) -> KernelLikelihood:
        return super().likelihood(choices, shared)  # type: ignore[return-value]

    def _objective_of(self, likelihood: Any) -> Objective:
        gram = (lambda: likelihood.gram) if self.has_hessian else None
        return Objective(likelihood, *self.penalties(), gram, self.ridge_relief())

    def _mean_loss(self, batch: Any) -> Tensor:
        if self.batch_objection:
            raise ContextLogitError(f"This {self.title} needs solver=newton or solver=lbfgs: {self.batch_objection}.")
        weights, ridge = batch.set_weights(), self.penalties()[0].to(self.vector)
        penalty = ridge @ self.vector.square() - (self.ridge_relief().to(ridge) @ self.vector).square()
        return -weights @ self(batch) / weights.sum().clamp(min=1e-30) + penalty / 2

    def _saved(self) -> dict[str, Any]:
        shape = {"terms": self.design.state(), "layout": self.layout.state(), "heterogeneity": self.learnt}
        return super()._saved() | shape | {"items": self.item_parameters.state()}

    def _reshape(self, scales: Standardisation, saved: dict[str, Any]) -> None:
        held, progress, self.learnt = getattr(self, "vector", None), self.progress, saved["heterogeneity"]
        self.item_parameters = ItemParameters.restored(saved.get("items", {}))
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

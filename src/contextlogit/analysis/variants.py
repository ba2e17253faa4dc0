"""The models that analyses of A fit beside the user's own. Each keeps as much of that model as it can."""

import copy
from typing import Any

from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.terms import TERMS
from contextlogit.models.terms.set_means import CONTEXT


def has_shared_effects(model: ChoiceModel) -> bool:
    """Whether it has one matrix A that everyone shares. A DLCL's columns each belong to one class."""
    return isinstance(model, ExactModel) and model.has_effects and "effects" in model.settings


def with_linear_effects(model: ExactModel, **changes: Any) -> ExactModel:
    """A copy whose only context term is a straight A, so that a test against its baseline is about A alone."""
    others = {term.keys[0].name: term.keys[0].default for term in TERMS if term.is_context and CONTEXT not in term.keys}
    return _changed(model, others | {"context": "linear", "smoothing": None} | changes)


def without_effects(model: ExactModel) -> ExactModel:
    """The fitted model with every effect of the set's means at zero. Its other terms and its heterogeneity stay."""
    kind: Any = model.context_free or model
    off = {key: None for key in ("context", "effects", "smoothing") if key in kind.all_keys()}
    return model.like(model.context_free, **off).build_on(model.design).start_from(model)


def _changed(model: ExactModel, changes: dict[str, Any]) -> ExactModel:
    """Unlike `like`, this keeps a subclass's own methods."""
    return copy.deepcopy(model).change(**{key: value for key, value in changes.items() if key in model.settings})

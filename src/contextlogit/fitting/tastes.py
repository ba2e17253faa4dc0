"""Each feature's marginal utility: to each class or the median person, and to each chooser given their choices."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.heterogeneity.people import people_of


def marginal_utilities(model: ExactModel, vector: Tensor, values: Tensor) -> Tensor:
    """(K, n, d) the slope of an average item's utility in each feature, in original units.

    `values` are (n, d + c) set means and controls. They are held still while the item changes.
    """
    design, (source, floor) = model.design, model.design.basis
    beta = model.layout.coefficients(vector, design.expand(values), design.column_scale)
    own = source[:, None] == torch.arange(design.features)
    return beta @ (own & (floor[:, None] <= design.scales.mean[: design.features])).double()


def posterior_tastes(model: ChoiceModel, choices: ChoiceSets) -> pd.DataFrame:
    """See `Fit.tastes`."""
    if not (isinstance(model, ExactModel) and model.is_panel):
        raise ContextLogitError(
            f"In this {model.title} nobody keeps tastes of their own. Fit a mixed logit or DLCL with model.panel=true, "
            "or an MNL or LCL with model.random."
        )
    if choices.choosers is None or not choices.has_choices:
        raise ContextLogitError("A chooser's tastes are learnt from their choices, so the sets need both.")
    scales, person = model.standardisation, people_of(choices)
    counts, d = person.bincount(), scales.features
    values = scales.mean.repeat(len(counts), 1)
    if choices.controls is not None:
        values[:, d:] = torch.zeros_like(values[:, d:]).index_add(0, person, choices.controls) / counts[:, None]
    tastes = model.heterogeneity.posterior_tastes(choices, marginal_utilities(model, model.vector.detach(), values))
    columns = {"chooser": _ids(choices), "choices": counts, **tastes}
    return pd.DataFrame({name: np.asarray(column) for name, column in columns.items()})


def _ids(choices: ChoiceSets) -> np.ndarray:
    codes = np.unique(np.asarray(choices.choosers))
    named = choices.labels is not None and choices.labels.chooser_ids is not None
    return np.asarray(choices.labels.chooser_ids)[codes] if named else codes  # type: ignore[union-attr]

"""What a unit of each feature is worth: to each class or the median person, and to each chooser given their choices."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.panels.people import PanelLikelihood, people_of
from contextlogit.models.panels.random_layout import RandomLayout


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
    likelihood, vector, scales = model.likelihood(choices, shared=False), model.vector.detach(), model.standardisation
    person, d, layout = people_of(choices), scales.features, model.layout
    counts = person.bincount()
    values = scales.mean.repeat(len(counts), 1)
    if choices.controls is not None:
        values[:, d:] = torch.zeros_like(values[:, d:]).index_add(0, person, choices.controls) / counts[:, None]
    slopes = marginal_utilities(model, vector, values)
    posterior = likelihood.posterior(vector) if isinstance(likelihood, PanelLikelihood) else values[:, :1] * 0 + 1
    if isinstance(layout, RandomLayout):
        varied, classes, (taste, square) = layout.random, {}, posterior.unbind(1)
        medians, unit = slopes[0][:, varied], scales.scale[varied]
        mean = torch.where(layout.lognormal, medians * taste, medians + taste / unit)
        deviation = (square - taste**2).clamp(min=0).sqrt() * torch.where(layout.lognormal, medians.abs(), 1 / unit)
    else:
        varied, classes = torch.arange(d), {f"component_{k}": chance for k, chance in enumerate(posterior.T)}
        mean = torch.einsum("pk,kpd->pd", posterior, slopes)
        deviation = torch.einsum("pk,kpd->pd", posterior, (slopes - mean) ** 2).sqrt()
    columns = [("chooser", _ids(choices)), ("choices", counts), *classes.items()]
    for place, feature in enumerate(varied):
        columns += [
            (f"{scales.names[feature]}_mean", mean[:, place]),
            (f"{scales.names[feature]}_sd", deviation[:, place]),
        ]
    return pd.DataFrame({name: np.asarray(column) for name, column in columns})


def _ids(choices: ChoiceSets) -> np.ndarray:
    codes = np.unique(np.asarray(choices.choosers))
    named = choices.labels is not None and choices.labels.chooser_ids is not None
    return np.asarray(choices.labels.chooser_ids)[codes] if named else codes  # type: ignore[union-attr]

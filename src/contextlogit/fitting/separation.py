"""Which columns are to blame when an optimum is at infinity."""

import torch

from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel


def separating_columns(model: ChoiceModel, known: Uncertainty | None) -> list[str]:
    """Those that decide some choices by themselves.

    The sets that they decide say nothing about any other coefficient, so some of those may be left undetermined too.
    """
    if known is None or not known.diverging.shape[1] or not isinstance(model, ExactModel) or model.layout.logits:
        return []
    layout, unknown = model.layout, torch.linalg.qr(torch.cat([known.lost, known.diverging], 1)).Q
    count = len(layout.column)
    alone = (unknown.norm(dim=1) > 0.999) & (known.lost.norm(dim=1) < 0.999)
    columns = layout.column[alone[:count] & (layout.contexts[0, layout.context] == 0)]
    return list(dict.fromkeys(model.design.column_names[column] for column in columns.tolist()))

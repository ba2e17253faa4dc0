"""The nested logit."""

from collections.abc import Mapping
from typing import Any

import torch

from contextlogit.models.exact import ExactModel
from contextlogit.models.heterogeneity.nests import Nests
from contextlogit.models.mnl import MNL


class Nested(ExactModel):
    """Items in a nest are closer substitutes for each other: the lower its lambda, the closer. The MNL has lambda 1.

    It takes the keys of every term, which docs/models.md lists.

    Args:
        nests: each nest's name and its items' labels. An item in no nest stands alone.

    >>> nested = cl.fit(cl.Nested(nests={"quick": ["Burger", "Noodles"]}), choices)
    >>> nested.coefficients()["parameter"].tolist()
    ['theta', 'theta', 'theta', 'lambda_quick']
    """

    kind = name = "nested"
    heterogeneities = (Nests,)
    for_a_new_item = "They are in no nest, and stand alone."

    @property
    def has_context(self) -> bool:
        return True  # The odds between two items depend on what else their nests hold.

    def baseline(self) -> ExactModel:
        """The same nests without context terms; or, if it has none, the MNL."""
        return super().baseline() or self.like(MNL)

    def load_state_dict(self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False) -> Any:
        if "log_lambda" in state_dict:  # Up to format 2, it had three parameters in place of one vector.
            state_dict = dict(state_dict)
            theta, controls, lambdas = map(state_dict.pop, ("theta", "controls", "log_lambda"))
            state_dict["vector"] = torch.cat([theta, controls.T.flatten(), lambdas])
        return super().load_state_dict(state_dict, strict, assign)

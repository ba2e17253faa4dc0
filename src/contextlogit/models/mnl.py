"""The multinomial logit."""

from collections.abc import Mapping
from typing import Self

import torch
from numpy.typing import ArrayLike

from contextlogit.models.exact import ExactModel, shaped


class MNL(ExactModel):
    """P(i | C) is a softmax of theta^T x_i.

    Its arguments are the keys of `model=mnl`, which docs/models.md lists. They add terms, such as `curves=True`, and
    let people differ, as `random={"time": "normal"}` does.

    >>> cl.fit(cl.MNL(), choices).coefficients()["on"].tolist()
    ['price', 'speed', 'wine']
    """

    kind = name = "mnl"
    takes_context = False

    @classmethod
    def given(
        cls,
        theta: ArrayLike,
        *,
        names: list[str] | None = None,
        outside: str | None = None,
        **terms: Mapping[str, float] | None,
    ) -> Self:
        """A model with known parameters, on features as they are.

        Args:
            outside: the 0/1 feature that marks the option to choose nothing.
            terms: the coefficients of other terms, by name, as in `relations={"attraction": 0.8}`.

        >>> pair = cl.ChoiceSets([[0.0], [1.0]], [0, 2], None, ["price"])
        >>> cl.MNL.given([-1.0], names=["price"]).probabilities(pair).numpy().round(2)
        array([0.73, 0.27])
        """
        theta = shaped(theta, "theta", -1)
        return cls._given(torch.nn.functional.pad(theta[None, :, None], (0, len(theta))), names, terms, outside)

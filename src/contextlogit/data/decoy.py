"""A generated decoy study, whose truth is known."""

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.errors import ContextLogitError

_PER_DOLLAR, _PER_POINT = -0.04, 0.08


class DecoyDataModule(ChoiceDataModule):
    """People choose among three products by price and quality.

    Two rivals trade one feature for the other. In two trials of three the third product is a decoy, a little worse
    than one of them on both; otherwise it lies anywhere. Positions are shuffled, and tastes for price differ.

    Args:
        people, trials: how many choosers, and how many choices each makes.
        attraction: the utility that a product gains by dominating another. 0 gives no context effect.

    >>> len(cl.DecoyDataModule(people=10, trials=5).choices)
    50
    """

    def __init__(
        self,
        *,
        people: int = 200,
        trials: int = 20,
        attraction: float = 0.6,
        name: str = "synthetic-decoy",
        seed: int = 0,
    ) -> None:
        super().__init__(name=name, seed=seed)
        if people < 1 or trials < 1 or not np.isfinite(attraction):
            raise ContextLogitError(
                "data.people and data.trials must be at least 1, and data.attraction finite "
                f"(got {people}, {trials} and {attraction})."
            )
        self.people, self.trials, self.attraction = people, trials, attraction

    def table(self) -> pd.DataFrame:
        """The study as an experimenter would save it: a row for each product on offer.

        >>> list(cl.DecoyDataModule(people=10).table())
        ['person', 'trial', 'price', 'quality', 'chosen']
        """
        random, n = np.random.default_rng(self.seed), self.people * self.trials
        person = np.arange(self.people).repeat(self.trials)
        budget = random.uniform([40, 35], [80, 60], (n, 2))
        premium = budget + random.uniform([20, 10], [50, 25], (n, 2))
        target = np.where(random.random((n, 1)) < 0.5, budget, premium)
        decoy = target + random.uniform([2, -8], [14, -1], (n, 2))
        third = np.where(random.random((n, 1)) < 2 / 3, decoy, random.uniform([40, 35], [130, 85], (n, 2)))
        shuffled = random.random((n, 3, 1)).argsort(1)
        x = np.take_along_axis(np.stack([budget, premium, third], 1), shuffled, 1).round()
        gaps = (x[:, :, None] - x[:, None]) * [-1, 1]
        dominated = ((gaps >= 0).all(3) & (gaps > 0).any(3)).sum(2)
        thrift = random.lognormal(0, 0.25, self.people)[person, None]
        utility = thrift * _PER_DOLLAR * x[..., 0] + _PER_POINT * x[..., 1] + self.attraction * np.log2(1 + dominated)
        chosen = (utility + random.gumbel(size=(n, 3))).argmax(1)
        columns = {
            "person": person.repeat(3),
            "trial": np.arange(n).repeat(3),
            "price": x[..., 0],
            "quality": x[..., 1],
            "chosen": chosen[:, None] == np.arange(3),
        }
        return pd.DataFrame({name: values.ravel().astype(int) for name, values in columns.items()})

    def build(self) -> ChoiceSets:
        return ChoiceSets.from_long(
            self.table(), situation="trial", choice="chosen", features=["price", "quality"], chooser="person"
        )

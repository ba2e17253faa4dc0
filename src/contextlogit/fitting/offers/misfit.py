"""How far a model misses the shares of menus that were shown many times, beyond what chance explains.

Standard errors assume that the model is right, and with a few menus that can be checked. What it misses there, it is
taken to miss as much in a new offer: each item's utility has a further error, drawn anew for each menu (Williams 1982).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from contextlogit.choices import ChoiceSets
from contextlogit.data.menus import item_keys
from contextlogit.data.roles import roles_of
from contextlogit.fitting.coefficients import LEVEL
from contextlogit.models.base import ChoiceModel
from contextlogit.units import Units

_ANSWERS_AN_ITEM = 5  # With fewer, a menu's statistic is far from chi-squared.
_FIRST_SETS = 5000  # Enough to see that menus do not recur.


@dataclass
class Misfit:
    """Plain values, which are saved with the fit.

    Attributes:
        menus: how many were compared with the model.
        df, p_value: of Pearson's test.
        dispersion: its statistic over `df`. The parameters' covariance is too small by this factor.
        deviation: that of the further error in utility.
    """

    menus: int
    df: float
    p_value: float
    dispersion: float
    deviation: float

    @classmethod
    def learn(cls, model: ChoiceModel, units: Units, parameters: float) -> Self | None:
        """None if the model fits the menus, or most answers were to menus that are too rare to tell."""
        choices = units.choices
        if choices.origin.nodes is not None or choices.answers is not None or choices.offsets is not None:
            return None
        if _menus(first := choices[:_FIRST_SETS])[0].max() + 1 == len(first):
            return None
        (menu, cell), weights = _menus(choices), choices.set_weights().cpu().numpy()
        owner = np.arange(len(choices)).repeat(choices.sizes.cpu().numpy())
        menu_of = np.zeros(cell.max() + 1, int)
        menu_of[cell] = menu[owner]
        totals, items = np.bincount(menu, weights), np.bincount(menu_of)
        # A unit's answers to one menu may all be alike, so they count as one.
        by_unit = pd.Series(weights).groupby([menu, units.codes]).sum()
        squares = (by_unit**2 / units.repeats[by_unit.index.get_level_values(1)]).groupby(level=0).sum().to_numpy()
        answers = totals**2 / squares.clip(min=1e-300)
        used = (answers >= _ANSWERS_AN_ITEM * items) & (items > 1)
        df = (items - 1) @ used - parameters * (totals @ used) / totals.sum()
        if df < 1 or totals @ used < totals.sum() / 2:
            return None

        picked = cell[(choices.ptr[:-1] + choices.chosen).cpu().numpy()]
        probabilities = model.probabilities(choices).detach().cpu().numpy()
        observed, expected = (
            sums[used[menu_of]] / totals[menu_of[used[menu_of]]]
            for sums in (np.bincount(picked, weights, len(menu_of)), np.bincount(cell, weights[owner] * probabilities))
        )
        n = answers[menu_of[used[menu_of]]]
        pearson = n @ ((observed - expected) ** 2 / np.maximum(expected, 1 / n))
        if (p_value := stats.chi2.sf(pearson, df)) > LEVEL:
            return None
        # An error of variance v adds v (n - 1) p (1 - p) for each item, less the share that the parameters take up.
        reach = (n - 1) @ (expected * (1 - expected)) * df / ((items - 1) @ used)
        return cls(int(used.sum()), *map(float, (df, p_value, pearson / df, np.sqrt((pearson - df) / reach))))

    @property
    def note(self) -> str:
        return (
            f"The model misses the shares of the {self.menus:,} menus that were shown often, by more than chance would "
            f"(p = {self.p_value:.2g}). The interval was widened to allow for that, and another model may find a "
            "better offer."
        )


def _menus(choices: ChoiceSets) -> tuple[np.ndarray, np.ndarray]:
    """(n,) each set's menu, and (rows,) each row's item of that menu."""
    choices = choices.to("cpu")
    keys = item_keys(choices, roles_of(choices), choices.stored_rows().numpy())
    of_sets = np.add.reduceat(keys, choices.ptr[:-1].numpy())
    return pd.factorize(of_sets)[0], pd.factorize(3 * keys + pd.util.hash_array(of_sets).repeat(choices.sizes))[0]

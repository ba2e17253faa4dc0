"""What each item does to the others in a halo logit, in points of share."""

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.coefficients import ESTIMATED, LEVEL, holm
from contextlogit.fitting.fit import Fit
from contextlogit.models.lookups.halos import Halos, LowRankHalos
from contextlogit.models.lookups.lookup import LabelledRows

MOST_ITEMS = 50  # Of more, only those with the strongest halos are looked at.
_MOST_SETS = 20_000


def halos_in(fit: Fit) -> Halos | LowRankHalos | None:
    items = getattr(fit.model, "item_parameters", None)
    return next((each for each in items.lookups if isinstance(each, Halos | LowRankHalos)), None) if items else None


def halo_table(fit: Fit, choices: ChoiceSets) -> pd.DataFrame:
    """A row for each item `of`, and each item `on` that it met beside a third. The strongest items come first.

    `points` is how much of the share among the other items `on` gains when `of` is on offer, averaged over the `sets`
    that held both. It is blank where the sets do not determine it.
    """
    halos = halos_in(fit)
    assert halos is not None
    parameters, sets = fit.model.flat_parameters().detach()[-halos.size :], choices.shown()
    givers = halos.strengths(parameters).argsort(descending=True, stable=True)[:MOST_ITEMS]
    offered, names = LabelledRows.of(sets, halos.known).by_set().tocsc(), np.array(halos.names, dtype=object)
    tables = []
    for giver, column in zip(givers.tolist(), halos.halos_of(parameters, givers).T.numpy(), strict=True):
        holding = sets[offered[:, [giver]].indices[:_MOST_SETS].astype(np.int64)]
        holding = holding[(holding.sizes > 2) & (holding.set_weights() > 0)]
        if len(holding):
            on, points, weights = _gains(fit, holding, LabelledRows.of(holding, halos.known), giver, column)
            columns = {"of": names[giver], "on": names[on], "points": points, "sets": weights, "halo": column[on]}
            tables.append(pd.DataFrame(columns))
    empty = pd.DataFrame(columns=["of", "on", "points", "sets", "halo"])
    return _with_errors(pd.concat(tables, ignore_index=True) if tables else empty, fit.coefficients())


def _gains(
    fit: Fit, sets: ChoiceSets, rows: LabelledRows, giver: int, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The labels that met the giver, their gains in points, and the weight of the sets in which they met."""
    others = ((rows.places != giver) & (rows.places < rows.count)).numpy()
    places, owner = rows.places.numpy()[others], rows.owner.numpy()[others]
    with_it = fit.model.probabilities(sets).numpy()[others] + 1e-300
    without = with_it * np.exp(-column[places])
    gains = with_it / np.bincount(owner, with_it)[owner] - without / np.bincount(owner, without)[owner]
    weights = sets.set_weights().numpy()[owner]
    met, totals = np.unique(places), np.bincount(places, weights)
    return met, 100 * np.bincount(places, weights * gains)[met] / totals[met], totals[met]


def _with_errors(table: pd.DataFrame, coefficients: pd.DataFrame) -> pd.DataFrame:
    entries = coefficients[coefficients["parameter"] == "halo"]
    table = table.merge(entries[["of", "on", "std_error", "p_value", "status"]], "left", on=["of", "on"])
    table.loc[table.pop("status").fillna(ESTIMATED) != ESTIMATED, ["points", "halo"]] = np.nan
    tested = table["p_value"].notna()
    table["p_holm"] = pd.Series(holm(table.pop("p_value")[tested].to_numpy()), table.index[tested], float)
    return table.assign(clear=table["p_holm"] < LEVEL)

"""For items with two features: how a third item's position shifts the odds between two rivals."""

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.models.terms.attributes import plain_slopes

_POINTS, _MOST_SETS = 61, 20_000


def third_item(fit: Fit, choices: ChoiceSets) -> pd.DataFrame | None:
    """The fit's `shift` in the log odds of A against B, when a third item joins them at each `x`, `y` of a grid.

    A and B trade one feature for the other, at the quartiles; `attrs` holds them and the features' `names`.
    None unless the items have just two attributes, each with several values, and some set has three items; and None
    for a model that needs labels, since these items have none.

    >>> study = cl.DecoyDataModule(people=50).choices
    >>> shifts = cl.third_item(cl.fit(cl.MNL(relations=["attraction"]), study), study)
    >>> list(shifts), shifts.attrs["names"]
    (['x', 'y', 'shift'], ['price', 'quality'])
    """
    if len(choices.names) != 2 or len(roles_of(choices).attributes) != 2 or choices.sizes.max() < 3:
        return None
    if "items" in fit.model.known.used:
        return None
    sets = choices.shown()
    sets = sets[:: max(1, len(sets) // _MOST_SETS)].to("cpu")
    rows, weights = sets.features.double().numpy(), sets.set_weights().repeat_interleave(sets.sizes).numpy()
    least, low, high, most = np.quantile(rows, [0.01, 0.25, 0.75, 0.99], 0, weights=weights, method="inverted_cdf")
    if (low == high).any() or min(len(np.unique(column)) for column in rows.T) < 3 or choices.means is not None:
        return None
    stated = stated_directions(choices.origin.better, roles_of(choices))
    up = np.array([stated.get(*each) for each in zip(choices.names, plain_slopes(choices), strict=True)]) >= 0
    good, bad = np.where(up, high, low), np.where(up, low, high)
    rivals = np.array([[good[0], bad[1]], [bad[0], good[1]]])
    reach = 0.75 * (high - low)
    axes = np.linspace(np.maximum(least, low - reach), np.minimum(most, high + reach), _POINTS).T
    thirds = np.stack(np.meshgrid(*axes), -1).reshape(-1, 1, 2)
    triples = np.concatenate([np.broadcast_to(rivals, (len(thirds), 2, 2)), thirds], 1)
    try:
        shift = _log_odds(fit, sets, triples) - _log_odds(fit, sets, rivals[None])
    except ContextLogitError:  # The model asks for something that made-up items lack, such as a nest.
        return None
    frame = pd.DataFrame({"x": thirds[:, 0, 0], "y": thirds[:, 0, 1], "shift": shift})
    frame.attrs = {"names": choices.names, "rivals": rivals.tolist()}
    return frame


def _log_odds(fit: Fit, choices: ChoiceSets, sets: np.ndarray) -> np.ndarray:
    """Of each of (n, size, 2) sets' first item against its second, for an average chooser."""
    count, size, _ = sets.shape
    shares = choices.set_weights() / choices.set_weights().sum()
    controls = None if choices.controls is None else (shares @ choices.controls).expand(count, -1)
    made = ChoiceSets(
        sets.reshape(-1, 2),
        range(0, count * size + 1, size),
        None,
        choices.names,
        controls=controls,
        control_names=choices.control_names or None,
    )
    log_p = fit.model.log_probabilities(made).detach().cpu().view(count, size).to(torch.float64)
    return (log_p[:, 0] - log_p[:, 1]).numpy()

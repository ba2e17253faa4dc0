"""The surface that `model.comparisons=true` learns, and what it makes of the three classic sets."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.spatial import KDTree
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.uncertainty import delta_method
from contextlogit.kernels.comparisons import bumps, comparison_columns, leads_and_lags
from contextlogit.kernels.relations import Yardstick

_POINTS, _MOST_PAIRS = 41, 200_000
_NEAR = 0.12  # In the shares' square roots. Farther from every pair, the surface is the smoothing's guess.
# Two rivals of equal utility, and a third item that the literature says should favour the first.
_RIVALS = [(0, 1), (1, 0)]
_THIRDS = {"attraction": (-0.25, 0.75), "compromise": (-1, 2), "similarity": (0.9, 0.1)}
_PLAIN = Yardstick([0, 0], [1, 1], [1, 1], [1, 1], [0, 0])


def comparison_surface(fit: Fit, choices: ChoiceSets) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The surface on a grid, and the classic sets' shifts in log odds. With latent classes, both are averages.

    The first has the `utility` of each `lead` and `lag`, from that of the average pair; `seen` says whether some pair
    lay near. The second lacks any set whose pairs did not.
    """
    model: Any = fit.model
    term = next(each for each in model.design.terms if each.part == "comparisons")
    sets = choices.shown().to("cpu")
    sets = sets[:: 1 + int(sets.sizes.clamp(max=30).square().sum()) // _MOST_PAIRS].compacted()
    lead, lag, of_set = leads_and_lags(*term.inputs(sets))
    weights = (sets.set_weights() / (sets.sizes * (sets.sizes - 1)).clamp(min=1)).numpy()[of_set.astype(int)]
    pairs = KDTree(np.unique(np.sqrt([lead, lag]).T[weights > 0].round(3), axis=0))

    def seen(lead: np.ndarray, lag: np.ndarray) -> np.ndarray:
        return pairs.query(np.sqrt([lead, lag]).T)[0] < _NEAR

    grid = np.indices((_POINTS, _POINTS)).reshape(2, -1) ** 2 / (_POINTS - 1) ** 2
    grid = grid[:, grid.sum(0) <= 1 + 1e-9]
    heights = bumps(grid[0], grid[1], term.count).T - np.average(bumps(lead, lag, term.count), 1, weights)
    classic = {}
    for name, third in _THIRDS.items():
        inputs = np.array([*_RIVALS, third], float).T, np.array([3]), _PLAIN, None
        if seen(*leads_and_lags(*inputs)[:2]).all():
            classic[name] = comparison_columns(*inputs, term.count) @ [1, -1, 0]
    mix = torch.from_numpy(np.vstack([heights, *classic.values()]))

    def values(vector: Tensor) -> Tensor:
        parts = model.unpack(vector)
        return mix @ (parts["comparisons"] @ parts["pi"] if "pi" in parts else parts["comparisons"])

    estimates, errors, *_ = delta_method(values, model, fit._uncertainty)
    on_grid = slice(len(heights))
    surface = {"lead": grid[0], "lag": grid[1], "utility": estimates[on_grid], "std_error": errors[on_grid]}
    shifts = {"relation": list(classic), "shift": estimates[len(heights) :], "std_error": errors[len(heights) :]}
    return pd.DataFrame(surface | {"seen": seen(*grid)}), pd.DataFrame(shifts)

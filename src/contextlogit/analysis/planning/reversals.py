"""A design for the test for few menus: pairs of sets that differ in one item, and make people change their minds.

If everyone has a fixed order, the larger of each common item's two shares add up to at most 1. The test looks for an
excess over 1, so the pairs with the greatest excess under the prior are the best.
"""

import numpy as np

from contextlogit.analysis.planning.criteria import Focus
from contextlogit.analysis.planning.stock import Stock
from contextlogit.kernels.relations import FEWEST_ITEMS

_COMMON_PARTS, _LAST_ITEMS = 600, 60  # How many are tried.
_LEAST_EXCESS = 0.02
_USUAL_EFFECTS = {"attraction": 1.0, "compromise": 1.0, "similarity": -1.0}


def reversing_pairs(stock: Stock, focus: Focus, most: int) -> np.ndarray:
    """(pairs, 2, size), the best first. If the prior has no reversal, they are for an effect of the usual sign."""
    if stock.size < FEWEST_ITEMS:
        return np.empty((0, 2, stock.size), int)
    sets = stock.with_one_more(stock.distinct(_COMMON_PARTS, stock.size - 1), _LAST_ITEMS)
    flat = sets.reshape(-1, stock.size)
    p = stock.probabilities(flat)
    pairs = _best_pairs(stock, sets, p, most)
    if not len(pairs) and (names := [name for name in focus.focus if name in _USUAL_EFFECTS]):
        p = p * np.exp(focus.relations(flat, names) @ [_USUAL_EFFECTS[name] for name in names])
        pairs = _best_pairs(stock, sets, p / p.sum(1, keepdims=True), most)
    return pairs


def _best_pairs(stock: Stock, sets: np.ndarray, p: np.ndarray, most: int) -> np.ndarray:
    """`sets` is (common parts, last items, size). Each common part gives one pair at most."""
    shares = np.delete(p, stock.size - 1, axis=1).reshape(*sets.shape[:2], -1) * stock.is_valid(sets)[..., None]
    excess = np.array([np.maximum(each[:, None], each).sum(-1).ravel() - 1 for each in shares])
    lasts = np.column_stack(np.divmod(excess.argmax(1), sets.shape[1]))
    pairs: list[np.ndarray] = []
    used: set[tuple[int, ...]] = set()
    for part in np.argsort(-excess.max(1), kind="stable"):
        if len(pairs) == most or excess[part].max() < _LEAST_EXCESS:
            break
        pair = np.sort(sets[part, lasts[part]])
        if stock.is_valid(pair).all() and used.isdisjoint(map(tuple, pair)):
            used.update(map(tuple, pair))
            pairs.append(pair)
    return np.array(pairs, int).reshape(-1, 2, stock.size)

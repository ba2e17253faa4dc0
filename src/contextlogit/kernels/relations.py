"""How an item stands to the others in its set: the arithmetic of attraction, compromise and similarity."""

import numpy as np

RELATIONS = ("attraction", "compromise", "similarity")
VARIANTS = ("attraction", "attraction", "compromise")  # The relation that each is another shape of.
# The cost is the square of a set's size, and people do not compare larger sets pair by pair.
FEWEST_ITEMS, MOST_ITEMS = 3, 30

_PAIRS_AT_ONCE = 2**18


def relations(
    x: np.ndarray, sizes: np.ndarray, better: np.ndarray, compared: np.ndarray | None = None, *, variants: bool = False
) -> np.ndarray:
    """(3, rows), in the order of RELATIONS. Zero in sets with fewer than 3 or more than 30 items to compare.

    attraction: log(1 + the number of items that are no better on any feature, and worse on one).
    compromise: the share of features on which the item lies strictly between two others.
    similarity: log sum_j exp(-2 distance_ij / the set's mean distance), j = i included.

    Args:
        x: (d, rows) standardised features, a set's rows next to each other.
        sizes: (n,) each set's number of rows.
        better: (d,) 1 where more is better, -1 where less is, and 0 for a feature that dominance ignores.
        compared: (rows,) false for rows that take no part, such as the option to choose nothing.
        variants: whether to add three rows: the item dominates any; it is dominated; it is between on every feature.
    """
    values = np.zeros((len(RELATIONS) + len(VARIANTS) * variants, x.shape[1]))
    rows = np.arange(x.shape[1])
    if compared is not None:
        rows, sizes = rows[compared], np.add.reduceat(compared, sizes.cumsum() - sizes, dtype=np.int64)
    starts = sizes.cumsum() - sizes
    for size in np.unique(sizes[(sizes >= FEWEST_ITEMS) & (sizes <= MOST_ITEMS)]) if len(x) else ():
        firsts, stride = starts[sizes == size], _PAIRS_AT_ONCE // size**2
        for first in range(0, len(firsts), stride):
            places = rows[np.arange(size)[:, None] + firsts[first : first + stride]]
            values[:, places] = _in_equal_sets(x[:, places], better)[: len(values)]
    return values


def _in_equal_sets(x: np.ndarray, better: np.ndarray) -> np.ndarray:
    """(6, size, n) from (d, size, n)."""
    size = x.shape[1]
    wins, squares = np.zeros((size, *x.shape[1:]), bool), np.zeros((size, *x.shape[1:]))
    for feature, sign in zip(x, better, strict=True):
        gaps = feature[:, None] - feature
        wins |= sign * gaps > 0
        squares += gaps * gaps
    dominates = wins & ~wins.transpose(1, 0, 2)
    between = (x > x.min(1, keepdims=True)) & (x < x.max(1, keepdims=True))
    distances = np.sqrt(squares)
    typical = distances.sum((0, 1)) / (size * (size - 1))
    nearness = np.exp(-2 * distances / np.where(typical > 0, typical, 1))
    main = [np.log1p(dominates.sum(1)), between.mean(0), np.log(nearness.sum(1))]
    return np.stack([*main, dominates.any(1), dominates.any(0), between.all(0)])

import numpy as np
import pytest

from contextlogit.kernels.relations import MOST_ITEMS, relations


def plainly(items, better):
    distances = np.array([[np.linalg.norm(one - other) for other in items] for one in items])
    typical = distances.sum() / (len(items) * (len(items) - 1)) or 1
    for item, apart in zip(items, distances, strict=True):
        beaten = sum(((item - other) * better >= 0).all() and ((item - other) * better > 0).any() for other in items)
        between = [
            (column < value).any() and (column > value).any() for value, column in zip(item, items.T, strict=True)
        ]
        yield np.log(1 + beaten), np.mean(between), np.log(np.exp(-2 * apart / typical).sum())


@pytest.mark.parametrize("seed", range(5))
def test_relations_match_their_definitions_with_ties_and_rows_left_out(seed):
    random = np.random.default_rng(seed)
    sizes = np.append(random.integers(1, 8, 40), MOST_ITEMS + 9)
    x, better = random.integers(3, size=(sizes.sum(), 3)).astype(float), random.integers(-1, 2, 3)
    compared, expected = random.random(len(x)) < 0.95, np.zeros((len(x), 3))
    for rows in np.split(np.arange(len(x)), sizes.cumsum()[:-1]):
        if 3 <= len(rows := rows[compared[rows]]) <= MOST_ITEMS:
            expected[rows] = list(plainly(x[rows], better))
    assert pytest.approx(expected) == relations(x.T, sizes, better, compared).T

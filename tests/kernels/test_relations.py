import numpy as np
import pytest

from contextlogit.kernels.relations import DIRECTED, MOST_ITEMS, PAIRWISE, SHAPES, Yardstick, relation_columns

NAMES = (*PAIRWISE, *SHAPES, *DIRECTED)


def pairwise(items, better):
    if not 3 <= len(items) <= MOST_ITEMS:
        return np.zeros((len(items), 6))

    def dominates(one, other):
        return ((one - other) * better >= 0).all() and ((one - other) * better > 0).any()

    distances = np.linalg.norm(items[:, None] - items, axis=2)
    typical = distances.sum() / (len(items) * (len(items) - 1)) or 1
    rows = []
    for item, apart in zip(items, distances, strict=True):
        beaten = sum(dominates(item, other) for other in items)
        between = (items < item).any(0) & (items > item).any(0)
        main = [np.log(1 + beaten), between.mean(), np.log(np.exp(-2 * apart / typical).sum())]
        rows.append([*main, beaten > 0, any(dominates(other, item) for other in items), between.all()])
    return np.array(rows)


def directed(items, slopes, log_ranges):
    w = items * slopes
    gaps, v = w[:, None] - w, w.sum(1)
    scale = min(1, (MOST_ITEMS - 1) / max(len(items) - 1, 1))
    terms = [
        (np.sign(gaps) * abs(slopes)).sum((1, 2)) * scale,
        -abs(gaps).sum((1, 2)) * scale,
        w @ (np.log(np.ptp(items, axis=0) + 0.1) - log_ranges),
        v * v.mean(),
    ]
    return np.transpose(terms) - np.mean(terms, 1)


def drawn(seed):
    random = np.random.default_rng(seed)
    sizes = np.append(random.integers(1, 8, 40), [MOST_ITEMS + 9, 150])
    x = random.integers(4, size=(3, sizes.sum())).astype(float)
    weights, slopes, better = random.random(len(sizes)), random.normal(size=3), random.integers(-1, 2, 3)
    return x, sizes, weights, slopes, better, random.random(sizes.sum()) < 0.9


@pytest.mark.parametrize("seed", range(5))
def test_relations_match_their_definitions_with_ties_and_rows_left_out(seed):
    x, sizes, weights, slopes, better, compared = drawn(seed)
    row_weights = weights.repeat(sizes) * compared
    centred = x.T - np.average(x, 1, row_weights)
    deviations = np.sqrt(np.average(centred**2, 0, row_weights))
    z = centred / deviations
    sets = [rows[compared[rows]] for rows in np.split(np.arange(len(z)), sizes.cumsum()[:-1])]
    weights_kept, sets = zip(*[pair for pair in zip(weights, sets, strict=True) if len(pair[1])], strict=True)
    log_ranges = np.average([np.log(np.ptp(z[rows], axis=0) + 0.1) for rows in sets], 0, weights_kept)
    expected = np.zeros((len(z), len(NAMES)))
    for rows in sets:
        expected[rows] = np.hstack([pairwise(z[rows], better), directed(z[rows], slopes * deviations, log_ranges)])
    yardstick = Yardstick.learn(x, sizes, weights, slopes, better, compared)
    assert pytest.approx(expected) == relation_columns(x, sizes, yardstick, compared, NAMES).T


def test_a_features_units_and_the_opt_outs_values_change_nothing():
    x, sizes, weights, slopes, better, compared = drawn(0)
    scale = np.array([1000, -0.01, 1])
    moved = np.where(compared, x * scale[:, None] + [[5], [2015], [-1e4]], 0)
    before = Yardstick.learn(x, sizes, weights, slopes, better, compared)
    after = Yardstick.learn(moved, sizes, weights, slopes / scale, better * np.sign(scale), compared)
    expected = relation_columns(x, sizes, before, compared, NAMES)
    assert relation_columns(moved, sizes, after, compared, NAMES) == pytest.approx(expected, abs=1e-7)


def test_a_few_wanted_rows_differ_from_all_only_by_a_constant_for_each_set():
    x, sizes, weights, slopes, better, _ = drawn(1)
    yardstick, wanted = Yardstick.learn(x, sizes, weights, slopes, better), np.arange(0, sizes.sum(), 3)
    gaps = relation_columns(x, sizes, yardstick, wanted=wanted) - relation_columns(x, sizes, yardstick)[:, wanted]
    same_set = np.diff(np.arange(len(sizes)).repeat(sizes)[wanted]) == 0
    assert abs(np.diff(gaps)[:, same_set]).max() < 1e-10

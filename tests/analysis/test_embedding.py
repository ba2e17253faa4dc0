import itertools

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.spatial.distance import cdist

from contextlogit.analysis.embedding import embed
from contextlogit.errors import ContextLogitError
from contextlogit.report.embedding_plot import plot_embedding


def families(sizes):
    """Noisy copies of a matrix for each family, on very different scales; each one's family; and the originals."""
    random = np.random.default_rng(0)
    centres, family = random.normal(size=(len(sizes), 6, 6)), np.repeat(range(len(sizes)), sizes)
    matrices = (centres[family] + 0.2 * random.normal(size=(len(family), 6, 6))) * random.lognormal(
        0, 3, (len(family), 1, 1)
    )
    unit = centres / np.linalg.norm(centres, axis=(1, 2), keepdims=True)
    return {f"reddit-hyperlink-{place}": each for place, each in enumerate(matrices)}, family, unit


@pytest.mark.parametrize("sizes", [(3, 2), (4, 4, 3, 2)])
def test_families_are_found_and_placed_together_whatever_their_scale(sizes):
    matrices, family, centres = families(sizes)
    places, means = embed(matrices)
    assert list(places["data"]) == list(matrices)
    assert list(places["cluster"]) == list(family + 1)
    assert np.abs(means - centres).max() < 0.1
    distances = cdist(places[["x", "y"]], places[["x", "y"]]) + np.diag([np.inf] * len(family))
    assert list(family[distances.argmin(1)]) == list(family)


def test_a_matrix_of_zeros_gets_a_place():
    places, means = embed(families((2, 1))[0] | {"none": np.zeros((6, 6))})
    assert np.isfinite(places[["x", "y"]]).all(axis=None)
    assert np.isfinite(means).all()


def test_too_few_matrices_are_refused():
    with pytest.raises(ContextLogitError, match=r"at least 3 matrices \(got 2\)"):
        embed(families((1, 1))[0])


def test_names_do_not_overlap_even_where_points_coincide():
    places, means = embed(families((4, 4, 3, 2))[0])
    places[["x", "y"]] = places.groupby("cluster")[["x", "y"]].transform("mean")
    figure = plot_embedding(places, means, list("abcdef"))
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(name) for name in figure.axes[0].texts]  # Without each one's line.
    assert len(boxes) == 13
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)

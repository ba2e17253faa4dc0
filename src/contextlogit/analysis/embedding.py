"""Which data sets have similar context effects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.cluster import AgglomerativeClustering
from sklearn.manifold import TSNE

from contextlogit.errors import ContextLogitError

FEWEST = 3
_CLUSTERS_A_MATRIX = 4 / 13  # The paper's four, among its thirteen networks.


def embed(matrices: Mapping[str, ArrayLike], seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each A, with its t-SNE place and its cluster; and (clusters, d, d) each cluster's mean A.

    Each A is scaled to unit norm. Ward's method clusters the matrices themselves, since distances between
    groups in a t-SNE mean little. Clusters are numbered from 1, in order of their first member.
    """
    if len(matrices) < FEWEST:
        raise ContextLogitError(f"An embedding needs at least {FEWEST} matrices (got {len(matrices)}).")
    stacked = np.array(list(matrices.values()), dtype=float)
    norms = np.linalg.norm(stacked, axis=(1, 2), keepdims=True)
    unit = stacked / np.where(norms > 0, norms, 1)
    vectors, count = unit.reshape(len(unit), -1), len(unit)
    ward = AgglomerativeClustering(max(round(count * _CLUSTERS_A_MATRIX), 2), linkage="ward")
    clusters, distinct = pd.factorize(ward.fit_predict(vectors))
    # The default step of at least 50 flings a handful of points apart, whatever their distances.
    tsne = TSNE(perplexity=max((count - 1) / 3, 1.5), learning_rate=1.0, method="exact", random_state=seed)
    x, y = tsne.fit_transform(vectors).T
    places = pd.DataFrame({"data": list(matrices), "x": x, "y": y, "cluster": clusters + 1})
    return places, np.stack([unit[clusters == cluster].mean(0) for cluster in range(len(distinct))])

"""A mixture of logits with no context, for where tastes differ too much for first-order terms to follow."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from contextlogit.kernels.dense_logit import Groups, Outcomes

# It only has to come near the choice probabilities, which it does long before its classes settle.
_CLASSES, _RIDGE, _MOST_STEPS = 8, 0.1, 40
_MOST_UTILITY, _TINY = 300.0, 1e-300


@dataclass
class Classes:
    slopes: np.ndarray  # (k, classes)
    shares: np.ndarray

    def probabilities(self, groups: Groups, columns: np.ndarray, offsets: np.ndarray | float = 0.0) -> np.ndarray:
        """(rows, classes) within each class, for (rows, k) columns that are centred in each set."""
        odds = np.exp((columns @ self.slopes + offsets).clip(-_MOST_UTILITY, _MOST_UTILITY))
        odds /= groups.expected(odds, np.ones(len(odds)))
        return odds


def fit_classes(outcomes: Outcomes, columns: np.ndarray, offsets: np.ndarray) -> Classes:
    """The first column is a fitted logit's utility, and the classes start round that. A chooser keeps to one class."""
    k, weights = columns.shape[1], outcomes.weights
    centre = np.zeros((k + 1, _CLASSES))  # The last row is the logits of the shares.
    centre[0] = 1
    spread = np.random.default_rng(0).normal(size=(k + 1, _CLASSES // 2)) * np.c_[[0.35, *[0.7] * (k - 1), 0]]
    together, unit_weights = sparse.eye_array(len(weights), format="csc"), weights
    if outcomes.choosers is not None:
        together, unit_weights = outcomes.by_chooser, np.ones(outcomes.by_chooser.shape[0])

    def unpacked(point: np.ndarray) -> Classes:
        table = point.reshape(centre.shape)
        return Classes(table[:-1], special.softmax(table[-1]))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        classes, away = unpacked(point), point - centre.ravel()
        p = classes.probabilities(outcomes, columns, offsets[:, None])
        joint = together @ np.log(p[outcomes.chosen] + _TINY) + np.log(classes.shares + _TINY)
        top = joint.max(1)
        posterior = np.exp(joint - top[:, None])
        likelihood = posterior.sum(1)
        posterior *= (unit_weights / likelihood)[:, None]
        members = together.T @ posterior
        slopes = columns.T @ (p * members.take(outcomes.index, axis=0)) - columns[outcomes.chosen].T @ members
        shares = unit_weights.sum() * classes.shares - posterior.sum(0)
        value = _RIDGE * away @ away / 2 - unit_weights @ (top + np.log(likelihood))
        return value, np.append(slopes, shares) + _RIDGE * away

    start = (1.5 * centre + np.hstack([spread, -spread])).ravel()
    return unpacked(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS}).x)

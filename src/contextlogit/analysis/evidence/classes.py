"""Mixtures with no context, for where people differ too much for first-order terms to follow."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from contextlogit.analysis.evidence.source import Grouping
from contextlogit.kernels.dense_logit import Outcomes
from contextlogit.kernels.ragged import Ragged

# It only has to come near the choice probabilities, which it does long before its classes settle.
_CLASSES, _RIDGE, _MOST_STEPS = 8, 0.1, 40
_TINY = 1e-300
_MOST_ODDS = 3.0  # Of looking at one given feature only, against choosing by the logit.


@dataclass
class Classes:
    """A mixture of logits."""

    slopes: np.ndarray  # (k, classes)
    shares: np.ndarray

    def probabilities(self, sets: Ragged, columns: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """(rows, classes) within each class, for (rows, k) columns."""
        utility = columns @ self.slopes
        return sets.softmax(utility + offsets[:, None] if offsets.any() else utility)


def fit_classes(outcomes: Outcomes, people: Grouping, columns: np.ndarray, offsets: np.ndarray) -> Classes:
    """The first column is a fitted logit's utility, and the classes start round that. A chooser keeps to one class."""
    k, together, chosen_columns = columns.shape[1], people.adder(outcomes.weights), columns[outcomes.chosen]
    centre = np.zeros((k + 1, _CLASSES))  # The last row is the logits of the shares.
    centre[0] = 1
    spread = np.random.default_rng(0).normal(size=(k + 1, _CLASSES // 2)) * np.c_[[0.35, *[0.7] * (k - 1), 0]]

    def unpacked(point: np.ndarray) -> Classes:
        table = point.reshape(centre.shape)
        return Classes(table[:-1], special.softmax(table[-1]))

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        classes, away = unpacked(point), point - centre.ravel()
        p = classes.probabilities(outcomes, columns, offsets)
        joint = np.ascontiguousarray((together @ np.log(p[outcomes.chosen] + _TINY)).T)  # (classes, people)
        joint += np.log(classes.shares + _TINY)[:, None]
        top = joint.max(0)
        posterior = np.exp(joint - top)
        likelihood = posterior.sum(0)
        posterior *= people.copies / likelihood
        members = together.T @ posterior.T
        p *= members.repeat(outcomes.sizes, axis=0)
        slopes = columns.T @ p - chosen_columns.T @ members
        shares = people.count * classes.shares - posterior.sum(1)
        value = _RIDGE * away @ away / 2 - people.copies @ (top + np.log(likelihood))
        return value, np.append(slopes, shares) + _RIDGE * away

    start = (1.5 * centre + np.hstack([spread, -spread])).ravel()
    return unpacked(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS}).x)


def fit_one_feature_rules(
    outcomes: Outcomes, columns: np.ndarray, offsets: np.ndarray, rules: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A mixture of one logit on (rows, k) `columns`, and of `rules`: (m, rows) probabilities that are fixed.

    Returns the logit's (rows,) probabilities, and each rule's (m,) odds against the logit, which may be 0.
    """
    k, weights, total = columns.shape[1], outcomes.weights, outcomes.weights.sum()
    centre, by_rule = np.eye(k)[0], rules[:, outcomes.chosen]

    def probabilities(slopes: np.ndarray) -> np.ndarray:
        return outcomes.softmax(columns @ slopes + offsets)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        away, odds, p = point[:k] - centre, point[k:], probabilities(point[:k])
        mixed = p[outcomes.chosen] + odds @ by_rule + 1e-12
        by_logit = (weights * p[outcomes.chosen] / mixed)[outcomes.index]
        value = total * np.log1p(odds.sum()) - weights @ np.log(mixed) + _RIDGE * away @ away / 2
        slopes = _RIDGE * away - (by_logit * outcomes.residuals(p)) @ columns
        return value / total, np.append(slopes, total / (1 + odds.sum()) - by_rule @ (weights / mixed)) / total

    bounds = [(None, None)] * k + [(0, _MOST_ODDS)] * len(rules)
    start = np.append(centre, np.full(len(rules), 0.02))
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-7}
    point = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return probabilities(point[:k]), point[k:]

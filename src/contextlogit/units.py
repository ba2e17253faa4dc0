"""Units: what the weights of some choice sets mean, and which of the sets are independent of each other.

Every count, standard error and split asks this module. It needs only numpy, so that a sweep's summary can use it.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from contextlogit.errors import ContextLogitError

if TYPE_CHECKING:
    from contextlogit.choices import ChoiceSets

Errors = Literal["classical", "robust", "clustered"]

CLEAR = 2.5  # A figure is called clear if it lies more than this many standard errors from zero.


class Units:
    """The observations in some sets, and the independent units that they fall into.

    An *answer* is what one person said of one set: a choice, a ranking, or several picks. It may take several of the
    sets, as stages. With frequency weights it stands for several observations.

    A *unit* is an answer; or a chooser, in a panel; or with clustered errors a cluster, or else a chooser. In a panel
    a frequency weight counts people, so a unit may be repeated too.

    Args:
        errors: the kind that the run asked for.
        panel: whether the model gives each chooser tastes of their own.

    Attributes:
        errors: the kind to use. `classical` becomes `robust` where the likelihood is not the data's own.
        sampling: whether the weights are sampling weights, whose scale means nothing.
        likelihood_holds: False with sampling weights, several picks or tied ranks. No likelihood ratio is then a test.
    """

    def __init__(self, choices: ChoiceSets, errors: Errors = "classical", panel: bool = False) -> None:
        if errors not in ("classical", "robust", "clustered"):
            raise ContextLogitError(f"errors must be classical, robust or clustered (got {errors!r}).")
        self.choices, self.panel = choices, panel and choices.choosers is not None
        self.sampling = choices.weights is not None and choices.origin.weight_type == "sampling"
        several_picks = choices.origin.response in ("independent", "draws") or choices.origin.ties
        self.likelihood_holds = not (self.sampling or several_picks)
        self.errors: Errors = "robust" if errors == "classical" and not self.likelihood_holds else errors
        if errors == "clustered":
            self._check_clusters()

    def _check_clusters(self) -> None:
        choices = self.choices
        if choices.clusters is None and (choices.choosers is None or self.count < 2):
            raise ContextLogitError(
                "errors=clustered needs two choosers or more. Name their column with data.chooser, or that of a "
                "wider group with data.cluster."
            )
        if self.count < 2:
            raise ContextLogitError("errors=clustered needs two clusters or more, and data.cluster has one value.")
        if self.panel and not self.clusters_hold_choosers:
            raise ContextLogitError(
                "A panel model treats a chooser's answers as one, so each chooser must lie in one data.cluster. "
                "Name a wider group, or leave data.cluster out to cluster by chooser."
            )

    @cached_property
    def answers(self) -> np.ndarray:
        """(n,) each set's answer, numbered from 0."""
        given = self.choices.answers
        return np.arange(len(self.choices)) if given is None else _numbered(given.cpu())

    @cached_property
    def first_stages(self) -> np.ndarray:
        """(answers,) the first set of each answer."""
        return self.answers if self.choices.answers is None else np.unique(self.answers, return_index=True)[1]

    @cached_property
    def answer_weights(self) -> np.ndarray:
        """(answers,) each answer's own weight, as the user gave it."""
        weights = self.choices.set_weights().cpu().numpy()
        if self.choices.origin.response != "draws":
            return weights[self.first_stages]
        stages = np.bincount(self.answers)  # They share their answer's weight equally.
        whole = weights[self.first_stages] * stages
        return np.where(np.isclose(whole, whole.round(), rtol=1e-12, atol=0), whole.round(), whole)

    @cached_property
    def counted(self) -> bool:
        """Whether each weight is a whole number of observations. True of sets without weights."""
        return not self.sampling and not (self.answer_weights % 1).any()

    @property
    def observations(self) -> float:
        """How many answers there are, as if written out one at a time. This is the n of the BIC."""
        return float(len(self.first_stages) if self.sampling else self.answer_weights.sum())

    @property
    def choices_made(self) -> int:
        """The number to show. Weights that are not whole count nothing, so then each answer counts once."""
        return int(self.observations) if self.counted else len(self.first_stages)

    @property
    def effective_size(self) -> float:
        """The number of unweighted answers that would be as precise (Kish's)."""
        weights = self.answer_weights
        return float(weights.sum() if self.counted else weights.sum() ** 2 / (weights @ weights))

    @cached_property
    def weights(self) -> np.ndarray:
        """(n,) the sets' weights. Sampling weights are scaled so that the average answer has 1."""
        weights = self.choices.set_weights().cpu().numpy()
        return weights / self.answer_weights.mean() if self.sampling else weights

    @property
    def grouped(self) -> bool:
        """Whether a unit may hold several answers."""
        return self.errors == "clustered" or self.panel

    @cached_property
    def codes(self) -> np.ndarray:
        """(n,) each set's unit, numbered from 0."""
        return self.codes_of(self.choices) if self.grouped else self.answers

    def codes_of(self, some: ChoiceSets) -> np.ndarray:
        """The units of some of these sets, where a unit is more than a set."""
        return np.searchsorted(self._distinct_ids, self._ids(some))

    def _ids(self, sets: ChoiceSets) -> np.ndarray:
        ids = sets.clusters if self._by_cluster else sets.choosers if self.grouped else sets.answers
        assert ids is not None
        return ids.cpu().numpy()

    @cached_property
    def _distinct_ids(self) -> np.ndarray:
        return np.unique(self._ids(self.choices))

    @property
    def _by_cluster(self) -> bool:
        return self.errors == "clustered" and self.choices.clusters is not None

    @cached_property
    def repeats(self) -> np.ndarray:
        """(units,) how many independent copies each unit stands for."""
        repeats = np.ones(int(self.codes.max(initial=-1)) + 1)
        if not self.sampling and (not self.grouped or (self.panel and not self._by_cluster)):
            repeats[self.codes[self.first_stages]] = self.answer_weights
        return repeats

    @property
    def count(self) -> float:
        """The number of independent units."""
        return float(self.repeats.sum())

    @property
    def clusters(self) -> int | None:
        """The number of clusters, with clustered errors."""
        return round(self.count) if self.errors == "clustered" else None

    @cached_property
    def clusters_hold_choosers(self) -> bool:
        """Whether no chooser is in two clusters."""
        if self.choices.clusters is None or self.choices.choosers is None:
            return True
        choosers, clusters = _numbered(self.choices.choosers.cpu()), self.choices.clusters.cpu().numpy()
        of_chooser = np.empty(len(choosers), dtype=clusters.dtype)
        of_chooser[choosers] = clusters
        return bool((of_chooser[choosers] == clusters).all())

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(units, ...) from the sets' unweighted (n, ...) values: each unit's weighted sum."""
        flat = values.reshape(len(values), -1) * self.choices.set_weights().cpu().numpy()[:, None]
        sums = np.column_stack([np.bincount(self.codes, column, len(self.repeats)) for column in flat.T])
        return sums.reshape(-1, *values.shape[1:])

    def variance(self, sums: np.ndarray) -> np.ndarray:
        """(P, P) the middle of a sandwich, from the (units, P) `sums` of scores. Clustered, it carries G / (G - 1)."""
        products = sums.T * _inverse(self.repeats) @ sums
        return products * self.count / (self.count - 1) if self.errors == "clustered" else products


def gap_error(
    gaps: ArrayLike, weights: ArrayLike | None = None, *, sampling: bool = False, clusters: ArrayLike | None = None
) -> float | None:
    """The standard error of `weights @ gaps`, where each gap is between two models' scores for one answer.

    Divide it by the weights' sum for the mean gap's. Fewer than two clusters are ignored. None for a single answer.
    """
    values = np.asarray(gaps, dtype=float)
    weight = np.ones_like(values) if weights is None else np.asarray(weights, dtype=float)
    if not (used := weight > 0).any():
        return None
    weight, centred = weight[used], values[used] - np.average(values[used], weights=weight[used])
    codes = None if clusters is None else _numbered(np.asarray(clusters)[used])
    if codes is not None and codes.max() > 0:
        sums = np.bincount(codes, weight * centred)
        squares, count = sums @ sums, float(len(sums))
    elif sampling:
        squares, count = weight**2 @ centred**2, float(len(weight))
    else:
        squares, count = weight @ centred**2, float(weight.sum())
    return float(np.sqrt(squares * count / (count - 1))) if count > 1 else None


def is_clear(estimate: float, error: float | None) -> bool:
    """Whether a figure is far enough from zero to be put into words. Without an error it is not."""
    return error is not None and bool(abs(estimate) > CLEAR * error)


def _numbered(ids: ArrayLike) -> np.ndarray:
    return np.unique(np.asarray(ids), return_inverse=True)[1]


def _inverse(repeats: np.ndarray) -> np.ndarray:
    return np.divide(1, repeats, out=np.zeros_like(repeats), where=repeats > 0)

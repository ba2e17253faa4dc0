"""Tests of a model against the baseline that it contains."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats

from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit

THRESHOLD = 0.001  # The paper's.


@dataclass(frozen=True)
class Verdict:
    """A test that there are no context effects. `caveat` says why its p-value is only approximate, if it is."""

    statistic: float
    df: float
    p_value: float
    caveat: str | None = None


def likelihood_ratio_test(fit: Fit, baseline: Fit) -> Verdict:
    """Twice the gap in NLL, against chi-square on the difference in rank; d^2 for the DLCL."""
    model, facts, other = fit.model, fit._facts, baseline._facts
    if facts["sampling_weights"]:
        raise ContextLogitError("The likelihood-ratio test does not hold with sampling weights. Use the Wald tests.")
    same_data = np.isclose(facts["null_nll"], other["null_nll"]) and model.design.names == baseline.model.design.names
    df = max(facts["estimated_parameters"] - other["estimated_parameters"], 0)
    if not same_data or model.layout.size < baseline.model.layout.size or model.is_mixture != baseline.model.is_mixture:
        raise ContextLogitError("Give a fit, and then the fit of a smaller model of its kind to the same choices.")
    df = model.design.features**2 if (model.kind, baseline.model.kind) == ("dlcl", "mixed_logit") else df
    statistic = 2 * (baseline.nll - fit.nll)
    if -1e-8 * fit.nll - 1e-8 < statistic < 0:  # Rounding, between two fits of one optimum.
        statistic = 0.0
    return chi_square(statistic, df, _caveat(fit, baseline))


def _caveat(fit: Fit, *others: Fit) -> str | None:
    model = fit.model
    reasons = {
        "a fit did not converge": not all(each.converged for each in (fit, *others)),
        "the models are mixtures": model.is_mixture,
        "the fit is penalised": not model.is_mixture and any(map(model.hparams.get, ("l2", "l1", "smoothing"))),
        "A has a low rank": model.layout.rank is not None,
        "the optimum is at infinity": not model.is_mixture and fit._spread and fit._spread.diverging.shape[1],
    }
    return " and ".join(reason for reason, holds in reasons.items() if holds) or None


def chi_square(statistic: float, df: float, caveat: str | None = None) -> Verdict:
    p_value = float(stats.chi2.sf(statistic, df)) if df > 0 else 1.0
    return Verdict(statistic, int(df) if df == int(df) else df, p_value, caveat)


def wald_test(fit: Fit) -> Verdict | None:
    """That every estimable context term is zero, by the fit's own kind of errors. None where they cannot say.

    With G clusters the statistic is referred to Hotelling's F, since chi-square rejects too often.
    """
    model, spread = fit.model, fit._spread
    if spread is None or model.is_mixture:
        return None
    term = model.layout.terms[0, model.layout.term]
    context = ((term >= 1) & (term <= model.design.features)) | (term >= model.design.linear_terms)
    left, sizes, _ = torch.linalg.svd(torch.cat([spread.lost, spread.diverging], 1)[context])
    contrasts = left[:, int((sizes > spread.tolerance).sum()) :]
    covariance = contrasts.T @ spread.covariance[context][:, context] @ contrasts
    df, clusters = int(torch.linalg.matrix_rank(covariance, hermitian=True)), spread.clusters
    if df == 0 or (clusters is not None and clusters <= contrasts.shape[1]):
        return None
    estimates = model.vector.detach()[context] @ contrasts
    statistic = float(estimates @ torch.linalg.pinv(covariance, hermitian=True) @ estimates)
    if clusters is None:
        return chi_square(statistic, df, _caveat(fit))
    p_value = stats.f.sf(statistic * (clusters - df) / (df * (clusters - 1)), df, clusters - df)
    return Verdict(statistic, df, float(p_value), _caveat(fit))


def wilcoxon(ranks: np.ndarray, baseline_ranks: np.ndarray) -> tuple[float | None, float]:
    """The two-sided signed-rank statistic and p-value. Equal ranks throughout give no statistic, and p = 1."""
    if np.array_equal(ranks, baseline_ranks):
        return None, 1.0
    found = stats.wilcoxon(ranks, baseline_ranks)
    return float(found.statistic), float(found.pvalue)

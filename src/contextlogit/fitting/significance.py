"""Tests of a model against the baseline that it contains."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import stats

from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel

THRESHOLD = 0.001  # The paper's.


@dataclass(frozen=True)
class Verdict:
    """A test that there are no context effects. `caveat` says why its p-value is only approximate, if it is."""

    statistic: float
    df: float
    p_value: float
    caveat: str | None = None


def likelihood_ratio_test(fit: Fit, baseline: Fit) -> Verdict:
    """Twice the gap in NLL, against chi-square on the difference in rank; d^2 for the DLCL.

    >>> test = cl.likelihood_ratio_test(fit, cl.fit(cl.MNL(), choices))
    >>> test.df, test.p_value < 0.001
    (9, True)
    """
    model, facts, other = fit.model, fit._facts, baseline._facts
    if facts["sampling_weights"]:
        raise ContextLogitError("The likelihood-ratio test does not hold with sampling weights. Use the Wald tests.")
    if not facts.get("likelihood_holds", True):
        raise ContextLogitError(
            "The likelihood-ratio test does not hold with data.several or tied ranks. Use the Wald tests."
        )
    smaller = baseline.model
    same_data = np.isclose(facts["null_nll"], other["null_nll"])
    same_names = model.standardisation.names == smaller.standardisation.names
    same_data &= same_names or _without_constants(model) == _without_constants(smaller)
    larger = len(model.flat_parameters()) >= len(smaller.flat_parameters())
    if not same_data or not larger or (model.is_exact and model.is_mixture != smaller.is_mixture):
        raise ContextLogitError("Give a fit, and then the fit of a smaller model of its kind to the same choices.")
    if not model.is_exact and type(model.baseline()) is not type(smaller):
        raise ContextLogitError(
            f"The likelihood-ratio test holds only if the {model.title} contains the {smaller.title}. If it does, "
            "return that model from its baseline method. Otherwise compare them on held-out choices."
        )
    df = max(facts["estimated_parameters"] - other["estimated_parameters"], 0)
    if isinstance(model, ExactModel) and model.is_mixture and model.has_context and not smaller.has_context:
        df = int(model.context_parameters().sum())  # A mixture's rank is unreliable.
    statistic = 2 * (baseline.nll - fit.nll)
    if -1e-8 * fit.nll - 1e-8 < statistic < 0:  # Rounding, between two fits of one optimum.
        statistic = 0.0
    worse = "the model fits worse than the baseline that it should contain" if statistic < 0 else None
    return chi_square(statistic, df, _caveat(fit, baseline) or worse)


def _without_constants(model: ChoiceModel) -> list[str]:
    """Its features. One model may have columns for the constants that another looks up."""
    scales = model.standardisation
    return [name for place, name in enumerate(scales.names) if place not in scales.constants]


def _caveat(fit: Fit, *others: Fit) -> str | None:
    model, known = fit.model, fit._uncertainty
    single = model if isinstance(model, ExactModel) and not model.is_mixture else None
    reasons = {
        "a fit did not converge": not all(each.converged for each in (fit, *others)),
        "the fit was stopped early": model.progress.converged and model.progress.stopped_early,
        "the models are mixtures": model.is_mixture,
        "the fit is penalised": single and (single.is_penalised or single.term_ridge().any()),
        "its shrinkage makes p far too large, which l2=0 would not": model.has_learnt_prior,
        "A has a low rank": single and single.is_low_rank,
        "the optimum is at infinity": single and known and known.diverging.shape[1],
    }
    return " and ".join(reason for reason, holds in reasons.items() if holds) or None


def chi_square(statistic: float, df: float, caveat: str | None = None) -> Verdict:
    p_value = float(stats.chi2.sf(statistic, df)) if df > 0 else 1.0
    return Verdict(statistic, int(df) if df == int(df) else df, p_value, caveat)


def wald_test(fit: Fit) -> Verdict | None:
    """That every estimable context term is zero, by the fit's own kind of errors. None where they cannot say.

    With G clusters the statistic is referred to Hotelling's F, since chi-square rejects too often.
    """
    model, known = fit.model, fit._uncertainty
    if known is None or not isinstance(model, ExactModel) or model.is_mixture:
        return None
    context = model.context_parameters()
    left, sizes, _ = torch.linalg.svd(torch.cat([known.lost, known.diverging], 1)[context])
    contrasts = left[:, int((sizes > known.tolerance).sum()) :]
    covariance = contrasts.T @ known.covariance[context][:, context] @ contrasts
    df, clusters = int(torch.linalg.matrix_rank(covariance, hermitian=True)), known.clusters
    if df == 0 or (clusters is not None and clusters <= contrasts.shape[1]):
        return None
    estimates = model.vector.detach()[context] @ contrasts
    statistic = float(estimates @ torch.linalg.pinv(covariance, hermitian=True) @ estimates)
    if clusters is None:
        return chi_square(statistic, df, _caveat(fit))
    p_value = stats.f.sf(statistic * (clusters - df) / (df * (clusters - 1)), df, clusters - df)
    return Verdict(statistic, df, float(p_value), _caveat(fit))

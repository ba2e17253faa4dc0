"""Adaptive shrinkage (Stephens 2017): many estimates show how large such effects tend to be: their prior."""

import torch
from torch import Tensor

# The prior is a mixture of normals with these variances, the last of which is the one that the fit began with.
_VARIANCES = torch.tensor([0.02, 0.05, 0.1, 0.2, 0.4, 1.0], dtype=torch.float64) ** 2
_STEPS = 500


def learnt_variances(means: Tensor, variances: Tensor) -> Tensor:
    """From posteriors under a standard normal prior: for each, the variance of the normal prior that would shrink it
    as the best-fitting mixture does. Estimates that stand out stay nearly whole, and noise goes to nearly zero.
    """
    # 1. Take the first prior out. Each estimate's likelihood is then exp(score * h - information * h^2 / 2).
    information, score = (1 / variances - 1).clamp(min=0)[:, None], (means / variances)[:, None]
    spread = 1 / (1 / _VARIANCES + information)  # (estimates, components) the posterior's variance.
    log_evidence = (score**2 * spread + (spread / _VARIANCES).log()) / 2

    # 2. Fit the mixture's weights by EM. One extra count for the widest keeps it where the data say little.
    weights, extra = torch.ones_like(_VARIANCES), _VARIANCES == 1
    for _ in range(_STEPS):
        shares = (log_evidence + weights.log()).softmax(1)
        weights = shares.sum(0) + extra

    # 3. The posterior's mean is the score times this, as it would be under one normal prior.
    matched = (shares * spread).sum(1, keepdim=True)
    return (1 / (1 / matched - information))[:, 0]

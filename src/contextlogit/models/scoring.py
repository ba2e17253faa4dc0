"""What needs every item's probability: predictions, ranks and simulated choices."""

from collections.abc import Iterator

import torch
from torch import Tensor

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Order
from contextlogit.models.likelihood import Likelihood


def _log_probabilities(likelihood: Likelihood, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
    """Each chunk of this rank's sets, with the log-probability of every item in it."""
    layout, basis = likelihood.layout, likelihood.design.basis
    vector = vector.detach().to(likelihood.context.device)
    for chunk in likelihood.chunks(layout.components * len(basis.source), values_a_row=layout.components):
        sets, beta = chunk.choices, likelihood.coefficients(vector, chunk)
        chosen = logit.moments(sets, basis, beta, Order.VALUE).log_probability + layout.log_shares(vector)[:, None]
        joint = logit.utilities(sets, basis, beta)
        for each, shift in zip(joint, chosen, strict=True):
            each += shift.repeat_interleave(sets.sizes)
        yield sets, joint[0] if len(joint) == 1 else joint.logsumexp(0)


def _set_sums(values: Tensor, sets: ChoiceSets) -> Tensor:
    return torch.segment_reduce(values, "sum", lengths=sets.sizes)


def probabilities(likelihood: Likelihood, vector: Tensor) -> Tensor:
    """(rows,) in the order of this rank's `features`."""
    return torch.cat([vector.new_zeros(0), *(each.exp() for _, each in _log_probabilities(likelihood, vector))])


def relative_ranks(likelihood: Likelihood, vector: Tensor) -> Tensor:
    """(n,) the chosen item's 0-based place by falling probability, ties averaged, over |C| - 1; NaN for |C| = 1."""
    ranks = [likelihood.context.new_zeros(0)]
    for sets, each in _log_probabilities(likelihood, vector):
        lead = each - each[sets.ptr[:-1] + sets.chosen].repeat_interleave(sets.sizes)
        # Rivals ahead count 1 and level ones a half. So does the chosen item, which is then taken off.
        ranks.append((_set_sums(lead.sign_(), sets) + sets.sizes - 1) / 2 / (sets.sizes - 1))
    return shards.gathered(likelihood.choices, torch.cat(ranks))


def draw(likelihood: Likelihood, vector: Tensor, seed: int) -> Tensor:
    """(n,) a choice from each set, by inverting its cumulative probabilities."""
    generator = torch.Generator().manual_seed(seed)
    drawn = [likelihood.local.sizes[:0]]
    for sets, each in _log_probabilities(likelihood, vector):
        cumulative, ptr = torch.cat([each.new_zeros(1), each.exp().cumsum(0)]), sets.ptr
        uniform = torch.rand(len(sets), generator=generator, dtype=torch.float64).to(each.device)
        row = torch.searchsorted(cumulative, cumulative[ptr[:-1]].lerp(cumulative[ptr[1:]], uniform), right=True) - 1
        drawn.append((row - ptr[:-1]).minimum(sets.sizes - 1))
    return shards.gathered(likelihood.choices, torch.cat(drawn))

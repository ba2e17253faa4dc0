"""Latent classes that last: all of a person's choices are made by one component."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from contextlogit.kernels import logit
from contextlogit.kernels.basis import Moments, Order
from contextlogit.models.panels.people import Group, PanelLikelihood


class _Found(NamedTuple):
    log_likelihood: Tensor
    posterior: Tensor  # (people, K) the chance of each class.
    scores: Tensor | None = None
    hessian: Tensor | None = None
    complete: Tensor | None = None


class ClassLikelihood(PanelLikelihood):
    """A person's likelihood is the sum over k of pi_k times the product of their choices' probabilities in class k."""

    def of_people(self, vector: Tensor, order: Order) -> Iterator[tuple[Group, _Found]]:
        layout, columns = self.layout, len(self.scale)
        pairs = sum(size * size for size in layout.free.shape) // 2
        needed = Order.HESSIAN if order == Order.COMPLETE else order
        for group in self.groups(layout.components * (pairs + 3 * layout.block), 0):
            beta = self.coefficients(vector, group.chunk)
            each, gradient, covariance = logit.moments(group.chunk.choices, self.basis, beta, needed)
            moments = Moments(each, gradient[..., :columns], covariance[..., : columns * (columns + 1) // 2])
            yield group, self._of_group(group, moments, layout.log_shares(vector), order)

    def _of_group(self, group: Group, moments: Moments, log_shares: Tensor, order: Order) -> _Found:
        layout, joint = self.layout, group.by_person(moments.log_probability) + log_shares[:, None]
        mixed = joint.logsumexp(0)
        posterior = (joint - mixed).clamp_(min=-200).exp_()  # Products of smaller ones would be subnormal, and slow.
        if order == Order.VALUE:
            return _Found(mixed, posterior.T)
        z, pi = group.chunk.context[layout.contexts], log_shares.exp()
        own = group.by_person(self._component_scores(z, moments))
        logits = slice(layout.block - 1, None, layout.block)
        own[:, -1] = -1
        shared = own * posterior[:, None]
        scores = shared.flatten(0, 1).T.clone()
        scores[:, logits] += pi
        if order == Order.GRADIENT:
            return _Found(mixed, posterior.T, scores)

        p, q = torch.tril_indices(z.shape[1], z.shape[1])
        products = (z[:, p] * z[:, q] * (posterior * group.weights)[:, None, group.owner]) @ moments.covariance
        scale = self.scale[layout.column]
        blocks = products.flatten(1)[:, self._places] / (scale * scale[:, None])
        complete = torch.block_diag(*torch.nn.functional.pad(blocks, (0, 1, 0, 1)))
        complete[logits, logits] = group.weights.sum() * (pi.diag() - pi * pi[:, None])
        # Less the covariance of a person's score, over which class is theirs.
        weighted = shared * group.weights
        hessian = complete - torch.block_diag(*weighted @ own.mT) + weighted.flatten(0, 1) @ shared.flatten(0, 1).T
        return _Found(mixed, posterior.T, scores, hessian, complete)

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Group, Tensor]]:
        pi = self.layout.log_shares(vector).exp().cpu()
        classes = torch.multinomial(pi, self.people, replacement=True, generator=generator).to(vector.device)
        for group in self.groups(self.layout.size, 2):
            sets, beta = group.chunk.choices, self.coefficients(vector, group.chunk)
            own = beta[classes[group.people][group.owner], torch.arange(len(sets))]
            yield group, logit.utilities(sets, self.basis, own[None])[0]

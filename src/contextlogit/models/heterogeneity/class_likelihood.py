"""The likelihood of latent classes, whether a class is drawn for each choice or for each person."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn.functional import pad

from contextlogit.choices import ChoiceSets
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Moments, Order
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity.membership import Membership
from contextlogit.models.heterogeneity.people import Panel, PanelLikelihood
from contextlogit.models.kernel_likelihood import Chunk, ComponentSums, KernelLikelihood
from contextlogit.models.layout import Layout


class ClassLikelihood(KernelLikelihood):
    """An observation's likelihood is the sum over k of pi_k times the product of its choices' probabilities in class k.

    pi is a softmax of G u, where u holds the chooser's traits and then 1. u follows the design's contexts.
    """

    def __init__(
        self, design: Design, layout: Layout, choices: ChoiceSets, shared: bool = True, *, membership: Membership
    ) -> None:
        self.membership = membership
        super().__init__(design, layout, choices, shared)

    def _contexts(self, choices: ChoiceSets) -> Tensor:
        return torch.cat([self.design.context(choices), self.membership.regressors(choices)])

    def _of(self, choices: ChoiceSets) -> "ClassLikelihood":
        return ClassLikelihood(self.design, self.layout, choices, self.shard.shared, membership=self.membership)

    def _log_shares(self, vector: Tensor, chunk: Chunk) -> Tensor:
        u = chunk.context[-self.layout.logits :]
        return (self.layout.logit_coefficients(vector).to(u) @ u).log_softmax(0)

    def _log_likelihoods(self, vector: Tensor, chunk: Chunk) -> Tensor:
        each = logit.log_probability(chunk.choices, self.basis, self.coefficients(vector, chunk))
        return (chunk.summed(each) + self._log_shares(vector, chunk)[:, chunk.firsts]).logsumexp(0)

    def _classes(self, vector: Tensor, chunk: Chunk, moments: Moments) -> tuple[Tensor, Tensor, Tensor]:
        """Each observation's log-likelihood, and its (K, observations) chance of each class: prior, then posterior."""
        log_shares = self._log_shares(vector, chunk)[:, chunk.firsts]
        joint = chunk.summed(moments.log_probability) + log_shares
        mixed = joint.logsumexp(0)
        # Products of smaller ones would be subnormal, which is slow.
        return mixed, log_shares.clamp(min=-200).exp(), (joint - mixed).clamp_(min=-200).exp_()

    def _class_scores(self, chunk: Chunk, moments: Moments) -> Tensor:
        """(K, block, observations) the gradient if the class were known, less the part that all classes share."""
        u = chunk.context[-self.layout.logits :, chunk.firsts]
        own = chunk.summed(self._component_scores(chunk, moments))
        return torch.cat([own, -u.expand(len(own), -1, -1)], 1)

    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """A row for each observation, whose first set stands for it."""
        layout, vector = self.layout, vector.to(self.scale)
        for chunk in self.groups(2 * layout.components * layout.free.numel()):
            moments = self._moments(vector, chunk, Order.GRADIENT)
            _, prior, posterior = self._classes(vector, chunk, moments)
            scores = self._class_scores(chunk, moments) * posterior[:, None]
            scores[:, -layout.logits :] += prior[:, None] * chunk.context[-layout.logits :, chunk.firsts]
            yield chunk.choices[chunk.firsts], scores.flatten(0, 1).T

    def _second_order(self, vector: Tensor, order: Order) -> list[Tensor]:
        """Louis's identity: the Hessian if classes were known, less the covariance of the score over the classes."""
        layout, zeros, exact = self.layout, vector.new_zeros, order == Order.HESSIAN
        count, logits, sums = layout.components, layout.logits, ComponentSums(layout, self.scale)
        nll, logit_gradient, logit_hessian = zeros(()), zeros(count, logits), zeros(count * logits, count * logits)
        within, between = zeros(count, layout.block, layout.block), zeros(layout.size, layout.size)
        for chunk in self.groups(sums.values_a_set + (3 * layout.size if exact else 0)):
            moments, weights = self._moments(vector, chunk, Order.HESSIAN), chunk.weights[chunk.firsts]
            log_likelihood, prior, posterior = self._classes(vector, chunk, moments)
            nll -= weights @ log_likelihood
            # 1. Each class's coefficients: a logit whose sets are weighted by the posterior.
            sums.add(chunk.context, chunk.repeated(posterior) * chunk.weights, moments)
            # 2. The shares: a multinomial logit whose outcome is the posterior.
            u = chunk.context[-logits:, chunk.firsts]
            logit_gradient += (prior - posterior) * weights @ u.T
            expected = prior[:, None] * u
            logit_hessian += torch.block_diag(*expected * weights @ u.T)
            logit_hessian -= expected.flatten(0, 1) * weights @ expected.flatten(0, 1).T
            # 3. The score's covariance: the mean of its square, less the square of its mean.
            if exact:
                scores = self._class_scores(chunk, moments).mul_(weights.sqrt())
                weighted = scores * posterior[:, None]
                within.baddbmm_(weighted, scores.mT)
                between.addmm_(weighted.flatten(0, 1), weighted.flatten(0, 1).T)
        gradient = torch.cat([sums.gradients(), logit_gradient], 1).flatten()
        complete = torch.block_diag(*pad(sums.hessians(), (0, logits, 0, logits)))
        places = layout.logit_coefficients(torch.arange(layout.size)).flatten()
        complete[places[:, None], places] = logit_hessian
        return [nll, gradient, complete - torch.block_diag(*within) + between if exact else complete[:0], complete]


class PanelClassLikelihood(PanelLikelihood, ClassLikelihood):
    """All of a person's choices are made by one class."""

    def posterior(self, vector: Tensor) -> Tensor:
        vector = vector.to(self.scale)
        panels = self.groups(3 * self.layout.size)
        return torch.cat(
            [self._classes(vector, each, self._moments(vector, each, Order.VALUE))[2].T for each in panels]
        )

    def _utilities_of_drawn_people(self, vector: Tensor, generator: torch.Generator) -> Iterator[tuple[Panel, Tensor]]:
        uniform = torch.rand(self.people, generator=generator, dtype=torch.float64).to(vector.device)
        for panel in self.groups(self.layout.size, 2):
            cumulative = self._log_shares(vector, panel)[:-1, panel.firsts].exp().cumsum(0)
            classes = panel.repeated((uniform[panel.people] > cumulative).sum(0))
            own = self.coefficients(vector, panel)[classes, torch.arange(len(classes))]
            yield panel, logit.utilities(panel.choices, self.basis, own[None])[0]


class AnswerClassLikelihood(PanelClassLikelihood):
    """Outside a panel, the stages of one answer, such as a ranking, are still made by one class."""

    def _people(self, choices: ChoiceSets) -> Tensor:
        assert choices.answers is not None
        return choices.answers.unique(return_inverse=True)[1]

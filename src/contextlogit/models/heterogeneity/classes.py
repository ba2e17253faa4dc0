"""Latent classes."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Generator, Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity.base import Errors, Heterogeneity, Improve
from contextlogit.models.heterogeneity.class_likelihood import (
    AnswerClassLikelihood,
    ClassLikelihood,
    PanelClassLikelihood,
)
from contextlogit.models.heterogeneity.membership import Membership
from contextlogit.models.heterogeneity.people import people_of, require_one_weight_each, taste_columns
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.keys import NOT_NEGATIVE, POSITIVE, Key, Settings
from contextlogit.models.layout import Layout
from contextlogit.models.parts import Label, Part
from contextlogit.models.standardisation import weight_unit

if TYPE_CHECKING:
    from contextlogit.models.exact import ExactModel

_MOST_FOR_A_QUICK_FIT = 50_000
_DECISIVE = 10.0  # Log-odds for one deviation of a trait, at which it all but decides the class.
# `theta` and `A` are one vector and one matrix in every result, so the classes' own have other names.
_RENAMED = {"theta": "B", "A": "A_by_class"}

_SHARES = Part("The classes", "Each is a class's share.", "share of class {component}", null=None)
_MEMBERSHIP = {
    "membership_constant": Part(
        "The odds of each class",
        "Each is the log of the odds of a class against class 0, where every trait is zero.",
        "class {component} against class 0",
    ),
    "membership": Part(
        "Who is in each class",
        "Each is the change in the log of the odds of a class against class 0, for one more unit of a trait.",
        "{on}, for class {component} against class 0",
    ),
}


class LatentClasses(Heterogeneity):
    """K logits with shares pi. Each has its own coefficients for every term."""

    has_many_optima = True
    keys = (
        Key("l2", float, 1e-5, NOT_NEGATIVE),  # Without a penalty, classes drift to infinity.
        Key("components", int | None, None, POSITIVE),
        Key("restarts", int | None, None, POSITIVE),
        Key("panel", bool, False),
        Key("membership", list[str] | str | None, None),
    )

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return True

    @classmethod
    def notes(cls, settings: Settings) -> Iterator[str]:
        yield from ()

    @property
    def is_convex(self) -> bool:
        return self.model.layout.components == 1

    @property
    def is_panel(self) -> bool:
        return bool(self.settings["panel"])

    @property
    def is_fixed_mixture(self) -> bool:
        return not self._has_traits

    @property
    def membership(self) -> Membership:
        return Membership(**self.model.learnt)

    @property
    def _has_traits(self) -> bool:
        return self.model.layout.logits > 1

    def learn(self, choices: ChoiceSets) -> dict[str, Any]:
        person = (
            torch.arange(len(choices)) if choices.answers is None else choices.answers.unique(return_inverse=True)[1]
        )
        if self.is_panel:
            if choices.choosers is None:
                raise ContextLogitError(
                    "model.panel=true needs to know who chose. Name their column with data.chooser."
                )
            require_one_weight_each(choices, person := people_of(choices))
        if not (columns := self.settings["membership"]):
            return {}
        columns = [columns] if isinstance(columns, str) else list(dict.fromkeys(map(str, columns)))
        membership = Membership.learn(choices, columns, person)
        if self.model.schema is not None:  # So that a what-if carries these columns too.
            read = [name for name in columns if name not in choices.control_names]
            self.model.schema = self.model.schema | {"set_columns": read}
        return asdict(membership)

    def layout(self, design: Design, fixed: Layout) -> Layout:
        contexts = fixed.contexts.repeat(int(self.settings["components"] or design.features), 1)
        return Layout(contexts, fixed.free, logits=len(self.membership.names) + 1)

    def likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        if self.model.layout.components == 1:
            return super().likelihood(choices, shared)
        kind = ClassLikelihood if choices.answers is None else AnswerClassLikelihood
        kind = PanelClassLikelihood if self.is_panel else kind
        return kind(self.model.design, self.model.layout, choices, shared, membership=self.membership)

    def start(self, choices: ChoiceSets, baseline: "ExactModel | None", improve: Improve, seed: int) -> None:
        super().start(choices, baseline, improve, seed)
        if baseline is None:  # Identical classes get identical gradients for ever.
            theta = self.model.dense()[0, : self.model.design.features, 0]
            self.model.set_vector(self.random_start(theta, Generator().manual_seed(seed)))

    def random_start(self, theta: Tensor, generator: Generator) -> Tensor:
        """Classes of equal share around theta, with every other term at zero."""
        design, layout = self.model.design, self.model.layout
        dense = theta.new_zeros(layout.components, design.columns, design.contexts)
        noise = torch.randn(layout.components, len(theta), generator=generator, dtype=theta.dtype)
        dense[:, : len(theta), 0] = theta + noise
        return layout.flatten(dense)

    def shares(self, vector: Tensor) -> Tensor:
        """(K,) pi, averaged over the training people."""
        if self.model.layout.components == 1:
            return vector.new_ones(1)
        return self.membership.average_shares(self.model.layout.logit_coefficients(vector))

    def unpack(self, blocks: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        parts = {"pi": self.shares(vector)}
        parts |= {_RENAMED.get(part, part): block.movedim(0, -1) for part, block in blocks.items()}
        if not self._has_traits:
            return parts
        logits, membership = self.model.layout.logit_coefficients(vector), self.membership
        slopes, constants = (logits - logits[0]).T[:-1], (logits - logits[0]).T[-1]
        if original_units:
            slopes = slopes / membership.scale[:, None]
            constants = constants - membership.mean @ slopes
        return parts | {"membership_constant": constants, "membership": slopes}

    def labels(self, of_terms: list[Label]) -> list[Label]:
        once = [Label("pi"), *(each._replace(parameter=_RENAMED.get(each[0], each[0])) for each in of_terms)]
        if self._has_traits:
            once += [Label("membership_constant"), *(Label("membership", name) for name in self.membership.names)]
        return [each._replace(component=k) for each in once for k in range(self.model.layout.components)]

    def parts(self, of_terms: dict[str, Part]) -> dict[str, Part]:
        parts = {"pi": _SHARES}
        for name, part in of_terms.items():
            wording = part.wording and part.wording + ", in class {component}"
            parts[_RENAMED.get(name, name)] = replace(part, heading=f"{part.heading}, in each class", wording=wording)
        if not self._has_traits:
            return parts
        return parts | {
            name: replace(part, names=self.membership.readable_names()) for name, part in _MEMBERSHIP.items()
        }

    def cautions(self, choices: ChoiceSets, errors: Errors | None, improve: Improve) -> Iterator[str]:
        yield from self._empty_classes(choices)
        yield from self._needless_classes(choices, improve)
        yield from self._about_membership(errors)
        if errors is not None and self.model.layout.components > 1:
            yield from self._runaway_classes(errors)

    def prediction_notes(self, choices: ChoiceSets) -> Iterator[str]:
        return self.membership.notes(choices)

    def _empty_classes(self, choices: ChoiceSets) -> Iterator[str]:
        shares = self.shares(self.model.vector.detach().cpu())
        if (empty := (shares < 1e-3) | (shares * len(choices) < 1)).any():
            yield (
                f"The {self.model.title} has {_components(empty)} all but empty, of weight "
                f"{shares[empty].max():.1g} or less, so those coefficients mean little. The data need fewer components."
            )

    def _needless_classes(self, choices: ChoiceSets, improve: Improve) -> Iterator[str]:
        model = self.model
        coefficients, count = model.dense().flatten(1), model.layout.components
        repeats = int((torch.cdist(coefficients, coefficients, p=torch.inf) < 0.02).tril(-1).any(1).sum())
        if count > 1 and not model.has_context and (repeats or len(choices) <= _MOST_FOR_A_QUICK_FIT):
            improve(single := model.with_fixed_tastes(), choices)
            gain = (single.nll(choices) - model.nll(choices)) / weight_unit(choices)
            observations = float(choices.set_weights().sum()) / weight_unit(choices)
            if 2 * gain < model.layout.block * math.log(observations):  # By BIC, not even a second class would pay.
                yield (
                    f"The data support one class: all {count} together lower the MNL's NLL by only {abs(gain):.1f}. "
                    "Their weights and the differences between them mean nothing. Use model=mnl."
                )
                return
        if repeats:
            yield (
                f"Some of the {count} components came out identical, so their weights mean nothing. "
                f"The data support at most {count - repeats}."
            )

    def _about_membership(self, errors: Errors | None) -> Iterator[str]:
        layout, membership = self.model.layout, self.membership
        if membership.levels and layout.components == 1:
            yield "model.membership has no effect with one class. Raise model.components."
            return
        steady = [column for column, levels in membership.levels.items() if levels and len(levels) == 1]
        steady += [name for name, scale in zip(membership.names, membership.scale, strict=True) if scale.isinf()]
        if steady:
            yield f"Everyone has the same {first_few(steady)}, which so has no effect in model.membership."
        if not self._has_traits:
            return
        slopes = layout.logit_coefficients(self.model.vector.detach().cpu())[:, :-1]
        if names := _marked(membership.names, slopes.amax(0) - slopes.amin(0) > _DECISIVE):
            yield (
                f"People's {names} all but decides their class, so those membership coefficients and their errors mean "
                "little. Try a larger model.l2, or fewer traits."
            )
        if errors is not None:
            lost = errors.lost[layout.logit_coefficients(torch.arange(layout.size))[:, :-1]]
            moved = (lost - lost[0]).norm(dim=(0, 2)) > 1e-3
            if names := _marked(membership.names, moved & membership.scale.isfinite()):
                yield f"In model.membership, {names} are collinear, so they have no errors. Drop one."

    def _runaway_classes(self, errors: Errors) -> Iterator[str]:
        model, reach = self.model, errors.diverging.norm(dim=1)
        if (runaway := (model.layout.blocks(reach)[:, : len(model.layout.column)] > 0.05).any(1)).any():
            names = model.design.names_in(model.dense(reach), 0.05 * float(reach.max()))["on"]
            yield (
                f"The {model.title} has {_components(runaway)} that would run off to infinity without a "
                f"penalty, in the coefficients of {first_few(names)}. Those have no errors. Try a larger model.l2."
            )

    def runaway_directions(self, information: Tensor) -> Tensor:
        """The coefficients of each class that are large along directions where only the penalty resists them."""
        layout, vector = self.model.layout, self.model.vector.detach().cpu()
        runaway = torch.zeros(layout.size, dtype=torch.bool)
        for first in range(0, layout.size, layout.block):
            block = slice(first, first + len(layout.column))
            values, directions = torch.linalg.eigh(information[block, block])
            weak = directions[:, values < max(20 * self.model.l2, 1e-6)]
            drift = weak @ (vector[block] @ weak)
            if drift.norm() > 5:
                runaway[block] = drift.abs() > 0.2 * drift.abs().max()
        return torch.eye(layout.size, dtype=torch.float64)[:, runaway]

    def posterior_tastes(self, choices: ChoiceSets, slopes: Tensor) -> dict[str, Tensor]:
        likelihood, posterior = self.likelihood(choices, shared=False), slopes.new_ones(slopes.shape[1], 1)
        if isinstance(likelihood, PanelClassLikelihood):
            posterior = likelihood.posterior(self.model.vector.detach())
        mean = torch.einsum("pk,kpd->pd", posterior, slopes)
        deviation = torch.einsum("pk,kpd->pd", posterior, (slopes - mean) ** 2).sqrt()
        chances = {f"component_{k}": chance for k, chance in enumerate(posterior.T)}
        return chances | taste_columns(self.model.design.names, mean, deviation)


def _components(marked: Tensor) -> str:
    return f"{'components' if marked.sum() > 1 else 'a component'} ({first_few(marked.nonzero()[:, 0].tolist())})"


def _marked(names: list[str], marked: Tensor) -> str:
    return first_few(name for name, is_marked in zip(names, marked, strict=True) if is_marked)

"""Random coefficients."""

import copy
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.kernels.basis import Order
from contextlogit.kernels.simulated.draws import quantiles, sobol_points
from contextlogit.kernels.simulated.inputs import Tastes
from contextlogit.models.design import Design
from contextlogit.models.heterogeneity.base import Errors, Heterogeneity, Improve
from contextlogit.models.heterogeneity.people import people_of, require_one_weight_each, taste_columns
from contextlogit.models.heterogeneity.simulated_likelihood import SimulatedLikelihood
from contextlogit.models.keys import Key, Settings
from contextlogit.models.layout import Layout
from contextlogit.models.parts import Label, Part

if TYPE_CHECKING:
    from contextlogit.models.exact import ExactModel

_SIGNS = {"normal": 0, "lognormal": 1, "negative_lognormal": -1}
_FIRST_DEVIATION = 0.5  # At zero the likelihood is flat in a standard deviation.
_DRAWS, _CORRELATED_DRAWS = 1024, 4096
_FIRST_DRAWS, _GROWTH = 64, 8
_TOLERABLE_SHIFT = 0.5  # In standard errors.
_POPULATION = 2**14

_PARTS = {
    "sd": Part(
        "How much tastes vary",
        "Each is the standard deviation of a coefficient, from person to person.",
        "{on}: standard deviation",
        null=None,
        within=(0, math.inf),
    ),
    "sd_of_log": Part(
        "How much tastes of one sign vary",
        "Each is the standard deviation of the logarithm of a coefficient's size, from person to person.",
        "{on}: standard deviation of the logarithm",
        null=None,
        within=(0, math.inf),
    ),
    "correlation": Part(
        "Which tastes go together",
        "Each is the correlation of two coefficients over people. For a lognormal, it is of the log of its size.",
        "{on} with {of}: correlation",
        within=(-1, 1),
    ),
}


class RandomCoefficients(Heterogeneity):
    """Each person's coefficients differ from the median person's by a draw from a multivariate normal.

    Its covariance is L L^T. The free entries of L, row by row, are the layout's extra parameters.
    """

    keys = (
        Key("random", dict[str, Literal["normal", "lognormal", "negative_lognormal"]] | None, None),
        Key("draws", int | None, None, (16, 2**20)),
        Key("correlated", bool, False),
    )

    @classmethod
    def check(cls, settings: Settings) -> None:
        if not hasattr(random := settings["random"], "items"):
            raise ContextLogitError(
                f"model.random must map features to distributions, as in {{time:normal}} (got {random!r})."
            )
        for name, kind in random.items():
            if kind not in _SIGNS:
                raise ContextLogitError(f"model.random.{name} cannot be {kind!r}. {suggest(kind, _SIGNS)}")
        if settings.get("l1") or settings.get("rank"):
            raise ContextLogitError("model.random cannot be combined with model.l1 or model.rank. Try model.effects.")

    @classmethod
    def implied(cls, settings: Settings) -> dict[str, Any]:
        return {"draws": settings["draws"] or (_CORRELATED_DRAWS if settings["correlated"] else _DRAWS)}

    @classmethod
    def notes(cls, settings: Settings) -> Iterator[str]:
        yield from super().notes({**settings, "draws": None} if settings["draws"] == _DRAWS else settings)
        if settings["correlated"] and len(settings["random"] or ()) == 1:
            yield "model.correlated has no effect unless model.random names two features or more."

    @property
    def is_panel(self) -> bool:
        return True

    @property
    def distributions(self) -> dict[str, str]:
        """By the name of each random feature, in the order of the features."""
        given = {str(name): kind for name, kind in self.settings["random"].items()}
        return {name: given[name] for name in self.model.design.names if name in given}

    @property
    def features(self) -> Tensor:
        """(R,) the places of the random features."""
        return torch.tensor([self.model.design.names.index(name) for name in self.distributions])

    @property
    def signs(self) -> Tensor:
        """(R,) 0 for a normal coefficient, and for a lognormal one the sign that it should have."""
        return torch.tensor([_SIGNS[kind] for kind in self.distributions.values()])

    @property
    def _places(self) -> Tensor:
        """(2, E) the row and the column of each free entry of L."""
        count = len(self.settings["random"])
        return torch.tril_indices(count, count) if self.settings["correlated"] else torch.arange(count).expand(2, -1)

    def _tastes(self, vector: Tensor) -> Tastes:
        points = sobol_points(len(self.signs), int(self.settings["draws"]))
        return Tastes(
            self.model.layout.extras(vector),
            self._places,
            self.signs != 0,
            points,
            self.model.learnt.get("widening", 1.0),
        )

    def learn(self, choices: ChoiceSets) -> dict[str, Any]:
        require_one_weight_each(choices, people_of(choices))
        # Few standard normal draws land near a person of extreme tastes, and such people then carry most of the
        # simulation's error. Wider draws reach them; but in many dimensions most would be wasted.
        return {"widening": min(1.5, 1 + 4.5 / len(self.settings["random"]) ** 2)}

    def layout(self, design: Design, fixed: Layout) -> Layout:
        for name in map(str, self.settings["random"]):
            if name not in design.names:
                raise ContextLogitError(
                    f"model.random names {name!r}, which is no feature. {suggest(name, design.names)}"
                )
        return Layout(fixed.contexts, fixed.free, extra=self._places.shape[1])

    def first_values(self) -> Tensor:
        return _FIRST_DEVIATION * (self._places[0] == self._places[1])

    def likelihood(self, choices: ChoiceSets, shared: bool, seed: int = 0) -> SimulatedLikelihood:
        """`seed` picks the draws."""
        model, tastes = self.model, self._tastes(self.model.vector.detach())
        tastes = tastes._replace(points=sobol_points(*tastes.points.shape, seed))
        return SimulatedLikelihood(model.design, model.layout, choices, shared, self.features, tastes, seed)

    def start(self, choices: ChoiceSets, baseline: "ExactModel | None", improve: Improve, seed: int) -> None:
        """Without a baseline, at its optimum on far fewer draws, whose steps are cheap."""
        super().start(choices, baseline, improve, seed)
        if baseline is not None:
            return
        model, draws, (row, column) = self.model, _FIRST_DRAWS, self._places
        medians = model.vector.data[self.features]
        model.vector.data[self.features] = torch.where(medians * self.signs < 0, 0.1 * self.signs, medians)
        while 4 * draws <= self.settings["draws"]:
            improve(trial := copy.deepcopy(model).change(draws=draws), choices)
            entries = model.layout.extras(model.set_vector(trial.vector).vector.data)
            entries *= torch.where(entries[row == column] < 0, -1, 1)[column]  # A column's sign means nothing.
            draws *= _GROWTH

    def _pairs(self) -> Tensor:
        """(2, pairs) the random features that have a correlation."""
        count = len(self.signs)
        return torch.triu_indices(count, count, 1 if self.settings["correlated"] else count)

    def unpack(self, blocks: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        tastes, (first, second) = self._tastes(vector), self._pairs()
        factor, lognormal = tastes.cholesky(), tastes.lognormal
        deviations, directions = factor.norm(dim=1), torch.nn.functional.normalize(factor, eps=1e-300)
        if original_units:
            deviations = deviations / self.model.design.column_scale[self.features].masked_fill(lognormal, 1)
        correlations = (directions[first] * directions[second]).sum(1)
        own = {"sd": deviations[~lognormal], "sd_of_log": deviations[lognormal], "correlation": correlations}
        return super().unpack(blocks, vector, original_units) | {part: own[part] for part in own if len(own[part])}

    def labels(self, of_terms: list[Label]) -> list[Label]:
        names = list(self.distributions)
        return [
            *of_terms,
            *(Label("sd", name) for name, kind in self.distributions.items() if kind == "normal"),
            *(Label("sd_of_log", name) for name, kind in self.distributions.items() if kind != "normal"),
            *(Label("correlation", names[first], names[second]) for first, second in self._pairs().T),
        ]

    def parts(self, of_terms: dict[str, Part]) -> dict[str, Part]:
        return of_terms | {label.parameter: _PARTS[label.parameter] for label in self.labels([])}

    def cautions(self, choices: ChoiceSets, errors: Errors | None, improve: Improve) -> Iterator[str]:
        vector = self.model.vector.detach()
        if choices.choosers is None and choices.answers is None:
            yield (
                "Without data.chooser, every choice is taken to be a new person's, which says little about how tastes "
                "vary. If people chose more than once, name their column."
            )
        for (name, kind), median in zip(self.distributions.items(), vector[self.features], strict=True):
            if median * _SIGNS[kind] < 0:
                yield (
                    f"{name} was given a {kind} coefficient, but the best fit makes it "
                    f"{'positive' if median > 0 else 'negative'} for everyone. Check the feature, or change its "
                    "distribution."
                )
        if errors is not None and self.model.progress.converged:
            if names := self._unsettled(errors):
                yield (
                    f"The data show no variation in the taste for {first_few(names)} beyond what goes with the other "
                    "tastes, so those correlations mean little, and have no errors. Try fewer features in "
                    "model.random, or model.correlated=false."
                )
            yield from self._too_few_draws(choices, errors)

    def _unsettled(self, errors: Errors) -> list[str]:
        """The features whose diagonal entry of L is near zero. The covariance is then on the edge of what it can be."""
        if not self._pairs().numel():
            return []
        layout, diagonal = self.model.layout, self._places[0] == self._places[1]
        entries = layout.extras(self.model.vector.detach().cpu())[diagonal]
        near_zero = entries.abs() < layout.extras(errors.covariance.diagonal())[diagonal].sqrt()
        return [name for name, is_near in zip(self.distributions, near_zero, strict=True) if is_near]

    def labels_without_errors(self, errors: Errors) -> list[Label]:
        """On that edge a correlation is often -1 or 1 by chance, where its error by the delta method vanishes."""
        names = self._unsettled(errors)
        return [each for each in self.labels([]) if each.of is not None and (each.on in names or each.of in names)]

    def _too_few_draws(self, choices: ChoiceSets, errors: Errors) -> Iterator[str]:
        """How far one Newton step on other draws would move the estimates."""
        vector, draws, own = self.model.vector.detach(), int(self.settings["draws"]), self.model.likelihood(choices)
        here, other = own(vector, Order.HESSIAN), self.likelihood(choices, True, seed=1)(vector, Order.GRADIENT)
        stiffness = here.hessian + (own.weight * self.model.penalties()[0]).diag()
        step = torch.linalg.pinv(stiffness, rtol=1e-10, hermitian=True) @ (other.gradient - here.gradient)
        settled = torch.cat([errors.lost, errors.diverging], 1).norm(dim=1) < 1e-3
        # The two sets of draws both err, and only one of them is in the fit.
        shifts = (step / errors.covariance.diagonal().sqrt())[settled].abs() / 2**0.5
        if len(shifts) and (shift := float(shifts.max())) > _TOLERABLE_SHIFT:
            nll = f" With other draws the NLL differs by {abs(other.nll - here.nll):.1f}."
            yield (
                f"{draws:,} draws are too few: they leave an error of about {shift:.1f} standard errors in some "
                f"estimates.{'' if choices.origin.weight_type == 'sampling' else nll} "
                f"Try model.draws={2 ** (8 * draws - 1).bit_length()}."
            )

    def posterior_tastes(self, choices: ChoiceSets, slopes: Tensor) -> dict[str, Tensor]:
        taste, square = self.likelihood(choices, shared=False).posterior(self.model.vector.detach()).unbind(1)
        medians, unit, lognormal = (
            slopes[0][:, self.features],
            self.model.design.scales.scale[self.features],
            self.signs != 0,
        )
        mean = torch.where(lognormal, medians * taste, medians + taste / unit)
        deviation = (square - taste**2).clamp(min=0).sqrt() * torch.where(lognormal, medians.abs(), 1 / unit)
        return taste_columns(list(self.distributions), mean, deviation)

    def population(self, medians: Tensor) -> Tensor:
        features, tastes = self.features, self._tastes(self.model.vector.detach().cpu())
        drawn = tastes.of(quantiles()[sobol_points(len(features), _POPULATION)])
        slopes, own = medians[:, None].repeat(1, _POPULATION), medians[features, None]
        normal = own + drawn / self.model.design.scales.scale[features, None]
        slopes[features] = torch.where(tastes.lognormal[:, None], own * drawn, normal)
        return slopes

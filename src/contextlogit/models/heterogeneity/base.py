"""What a way that people differ must know."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.models.design import Design
from contextlogit.models.kernel_likelihood import KernelLikelihood
from contextlogit.models.keys import HasKeys
from contextlogit.models.layout import Layout
from contextlogit.models.lookups.likelihood import LookupLikelihood
from contextlogit.models.parts import Label, Part

if TYPE_CHECKING:
    from contextlogit.models.exact import ExactModel

# Solvers lie above models, so they lend this: it optimises a built model in place, from where it stands.
Improve = Callable[["ExactModel", ChoiceSets], object]


class Errors(Protocol):
    """What a fit knows of its vector: the covariance, and the directions that are undetermined or run to infinity."""

    covariance: Tensor
    lost: Tensor
    diverging: Tensor


class Heterogeneity(HasKeys):
    """The part of an exact model that says how the terms' coefficients differ between people.

    It is a view of its model, which holds the settings, the vector, and what `learn` gave. The defaults are those of
    people who do not differ.

    Attributes:
        has_many_optima: whether a fit must search from several starts.
        takes_lookups: whether its likelihood can look constants up by label. If not, they get a column each.
        ridge: an L2 weight on its extra parameters, besides `l2`.
    """

    has_many_optima: ClassVar[bool] = False
    takes_lookups: ClassVar[bool] = False
    ridge: ClassVar[float] = 0.0

    def __init__(self, model: "ExactModel") -> None:
        self.model, self.settings = model, model.settings

    @property
    def is_convex(self) -> bool:
        """Whether the NLL is convex in the vector."""
        return False

    @property
    def is_panel(self) -> bool:
        """Whether a chooser keeps tastes of their own, so that their choices are not independent."""
        return False

    @property
    def is_fixed_mixture(self) -> bool:
        """Whether probabilities are a sum of logits, one for each component, with the same weights in every set."""
        return False

    def learn(self, choices: ChoiceSets) -> dict[str, Any]:
        """Refuse training sets that do not suit it, and give what it must remember of them, as plain values."""
        return {}

    def layout(self, design: Design, fixed: Layout) -> Layout:
        """Where its parameters lie, from the layout of the terms' free coefficients alone."""
        return fixed

    def first_values(self) -> Tensor | float:
        """Those of the layout's extra parameters, before any fitting."""
        return 0.0

    def likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        return KernelLikelihood(self.model.design, self.model.layout, choices, shared)

    def start(self, choices: ChoiceSets, baseline: "ExactModel | None", improve: Improve, seed: int) -> None:
        """Move the model to where its descent starts: at a fitted `baseline` if given, so that it ends no worse."""
        if baseline is None:
            improve(baseline := self.model.with_fixed_tastes(), choices)
        self.model.start_from(baseline)

    def unpack(self, blocks: dict[str, Tensor], vector: Tensor, original_units: bool) -> dict[str, Tensor]:
        """The model's parameters by name, from each term's (K, ...) coefficients."""
        return {part: block[0] for part, block in blocks.items()}

    def labels(self, of_terms: list[Label]) -> list[Label]:
        """For the entries of `unpack`, each part in row-major order."""
        return of_terms

    def parts(self, of_terms: dict[str, Part]) -> dict[str, Part]:
        return of_terms

    def labels_without_errors(self, errors: Errors) -> list[Label]:
        return []

    def cautions(self, choices: ChoiceSets, errors: Errors | None, improve: Improve) -> Iterator[str]:
        """Its own reasons not to trust the fitted model. `errors` is None where there are none."""
        yield from ()

    def prediction_notes(self, choices: ChoiceSets) -> Iterator[str]:
        """What it assumes for whatever in these sets it has never seen."""
        yield from ()

    def runaway_directions(self, information: Tensor) -> Tensor:
        """(P, b) in which only the penalty holds the optimum, by the complete-data information in one choice."""
        return information[:, :0]

    def posterior_tastes(self, choices: ChoiceSets, slopes: Tensor) -> dict[str, Tensor]:
        """For a panel, the columns of `Fit.tastes`, from each person's (K, people, d) slopes in original units."""
        raise NotImplementedError

    def population(self, medians: Tensor) -> Tensor | None:
        """(d, people) the slopes of an even sample of people, from the median person's. None unless they vary so."""
        return None


class FixedTastes(Heterogeneity):
    """Everyone has the same coefficients."""

    takes_lookups = True

    @property
    def is_convex(self) -> bool:
        return True

    @property
    def is_fixed_mixture(self) -> bool:
        return True

    def layout(self, design: Design, fixed: Layout) -> Layout:
        looked_up = self.model.item_parameters.size
        return Layout(fixed.contexts, fixed.free, extra=looked_up) if looked_up else fixed

    def first_values(self) -> Tensor | float:
        lookups = self.model.item_parameters.lookups
        return torch.cat([each.start() for each in lookups]) if lookups else 0.0

    def likelihood(self, choices: ChoiceSets, shared: bool) -> KernelLikelihood:
        model = self.model
        if lookups := model.item_parameters.lookups:
            return LookupLikelihood(model.design, model.layout, lookups, choices, shared)
        return super().likelihood(choices, shared)

    def start(self, choices: ChoiceSets, baseline: "ExactModel | None", improve: Improve, seed: int) -> None:
        if baseline is None and (simpler := self.model.baseline()) is not None:
            improve(baseline := simpler.build_on(self.model.design), choices)
        if baseline is not None:
            self.model.start_from(baseline)

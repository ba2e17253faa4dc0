"""ChoiceModel: the LightningModule that every model extends."""

import copy
import itertools
from dataclasses import replace
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

import contextlogit
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models.autograd_likelihood import AutogradLikelihood, at_vector, item_log_probabilities
from contextlogit.models.batch import Batch, batch_of, fields_read
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.likelihood import Likelihood
from contextlogit.models.objective import MOST_FOR_AUTOGRAD, Objective
from contextlogit.models.parts import Label, Part
from contextlogit.models.saving import Saveable
from contextlogit.models.simulation import simulated
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.training import Progress
from contextlogit.tables.constants import constants_of, with_constant_columns
from contextlogit.tables.features import MAX_GENERATED

_STEPS = {"train": "training_step", "test": "test_step", "predict": "predict_step"}


class ChoiceModel(Saveable):
    """A choice model in ordinary torch. A subclass writes `create` and `utility`; docs/own-models.md has the rest.

    Its constructor's arguments are its hyperparameters. The parameters exist only once it has seen the training
    sets, in `build`, which `fit` and `Trainer.fit` call.

    Attributes:
        name: what results call it. By default the class's name.
        default_solver: `lbfgs`, or `adam` for mini-batches with early stopping.
        feature_slopes: the `reported` parts whose last axis multiplies `batch.x`. They get original units too.
        chunk_rows: about how many item rows `utility` gets at once. Lower it if a row costs much memory.

    >>> class Linear(cl.ChoiceModel):
    ...     def create(self, names):
    ...         self.theta = torch.nn.Parameter(torch.zeros(len(names)))
    ...
    ...     def utility(self, batch):
    ...         return batch.x @ self.theta
    >>> cl.fit(Linear(), choices).converged
    True
    """

    feature_slopes: ClassVar[tuple[str, ...]] = ()
    chunk_rows: ClassVar[int] = 32_768
    for_a_new_item: ClassVar[str] = "Their places in batch.labels are past the end of its label_names."
    is_exact: ClassVar[bool] = False
    is_mixture: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls) and not cls.is_exact:
            cls.name = cls.__name__

    def __init__(self) -> None:
        super().__init__()
        self._objective: Objective | None = None
        self._created: tuple[Any, dict[str, Tensor]] | None = None

    def create(self, names: list[str]) -> None:
        """Make the parameters for features with these names. They are then cast to float64."""

    def utility(self, batch: Batch) -> Tensor:
        """(rows,) each item's utility. A softmax within each set gives the probabilities."""
        raise NotImplementedError

    def baseline(self) -> "ChoiceModel | None":
        """A smaller model that this one contains, not yet fitted. Naming one allows the likelihood-ratio test."""
        return None

    def compared_with(self) -> "ChoiceModel | None":
        """What a run fits beside it: its baseline, or else the MNL."""
        return self.baseline() or contextlogit.MNL()

    def check(self, batch: Batch) -> None:
        """Raise if the model does not suit the training data. It gets a few of the sets, before any fitting."""

    def reported(self) -> dict[str, Tensor]:
        """What the coefficient table shows, as functions of the parameters. By default, the parameters if few."""
        return dict(self.named_parameters()) if sum(map(Tensor.numel, self.parameters())) <= MOST_FOR_AUTOGRAD else {}

    def parts(self) -> dict[str, Part]:
        """The words for each part of the coefficient table, in its order."""
        return {name: Part(name, is_taste=name in self.feature_slopes) for name in self.unpack()}

    def labels_without_errors(self, errors: Any) -> list[Label]:
        """Rows of the coefficient table for which the delta method would mislead, given the fit's covariance."""
        return []

    def notes(self) -> list[str]:
        """About settings that have no effect."""
        if not (self.schema or {}).get("coding", {}).get("looked_up"):
            return []
        return [f"The labels are too many for a column each, so the {self.title} has no constants but any of its own."]

    def keys_to_choose(self) -> dict[str, tuple[Any, ...]]:
        """The settings that a fit is to choose on held-out data, with their candidates, the simplest first."""
        return {}

    @property
    def control_names(self) -> list[str]:
        """The columns of `batch.controls`. Known from `create` on."""
        return self.standardisation.control_names

    @property
    def label_names(self) -> list[Any] | None:
        """The items' labels, in the order that `batch.labels` counts them. Known from `create` on."""
        return self.known.items

    @property
    def chooser_names(self) -> list[Any] | None:
        """The choosers' ids, in the order that `batch.choosers` counts them. Known from `create` on."""
        return self.known.choosers

    def prediction_notes(self, choices: ChoiceSets) -> list[str]:
        """What was assumed for items and choosers that the model has never seen."""
        return self.known.notes(choices, self.for_a_new_item)

    @property
    def has_context(self) -> bool:
        """Whether an item's utility may depend on the others."""
        return True

    @property
    def has_effects(self) -> bool:
        """Whether it estimates one d x d matrix A, of the set's means on the coefficients."""
        return False

    @property
    def shares_solver_with_baseline(self) -> bool:
        """Only the paper's pairs do. Another baseline gets its usual one, since stopping short would flatter us."""
        return False

    @property
    def batch_objection(self) -> str | None:
        """Why it cannot be fitted on mini-batches, if it cannot."""
        return "mini-batches would cut a person's choices apart" if self.is_panel else None

    @property
    def is_panel(self) -> bool:
        """Whether a chooser keeps tastes of their own, so that their choices are not independent."""
        return False

    @property
    def needs_lightnings_loop(self) -> bool:
        return self.has_own_optimizer or (not self.is_exact and self._overrides("training_step"))

    def build(self, choices: ChoiceSets, seed: int = 0) -> Self:
        """Learn the scales from the training sets, and start every parameter afresh."""
        if not choices.has_choices or len(choices) == 0:
            raise ContextLogitError("These sets hold no choices, so they can be predicted but not fitted.")
        if not self._looks_up_constants(choices):
            choices = with_constant_columns(choices)
        self.schema, self.progress, self._objective = choices.origin.schema, Progress(), None
        self.known = KnownLabels.learn(choices)
        self._build(choices, seed)
        return self

    def _looks_up_constants(self, choices: ChoiceSets) -> bool:
        """Whether it does without a column for each of many labels. One that writes `utility` has them if they fit."""
        return (coding := constants_of(choices)) is not None and len(coding.labels) > MAX_GENERATED

    def as_fitted(self, choices: ChoiceSets) -> ChoiceSets:
        """The sets, with a column for each label's constant if the model has those and the sets do not."""
        return choices if choices.names == self.standardisation.names else with_constant_columns(choices)

    def _build(self, choices: ChoiceSets, seed: int) -> None:
        self._create(Standardisation.learn(choices), seed)
        self.check(batch := self.batch_of(choices[:100]))
        with torch.no_grad():
            read = at_vector(self, self.flat_parameters(), lambda: fields_read(batch, self.utility))
        self.known.used = [kind for kind, name in (("items", "labels"), ("choosers", "choosers")) if name in read]
        if self.schema is not None and "choosers" in self.known.used:
            self.schema = self.schema | {"reads_choosers": True}

    def _create(self, scales: Standardisation, seed: int) -> None:
        """`create` runs once. A later fit of the same features goes back to the values that it gave."""
        if type(self).utility is ChoiceModel.utility:
            raise ContextLogitError(f"{type(self).__name__} needs a method utility(self, batch), giving each row's.")
        self.standardisation, made_for = scales, (scales.names, scales.control_names, seed, *self.known.sizes)
        if self._created is not None and self._created[0] == made_for:
            self.load_state_dict(self._created[1] | {"_extra_state": ()})
            return
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.create(list(scales.names))
        if not any(each.requires_grad for each in self.double().parameters()):
            raise ContextLogitError(f"{type(self).__name__} has nothing to fit. Make an nn.Parameter in its create.")
        self._created = made_for, copy.deepcopy(self.state_dict())

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.is_built:
            if not hasattr(data := getattr(self.trainer, "datamodule", None), "split"):
                raise ContextLogitError("Pass Trainer.fit a contextlogit datamodule, or call model.build(choices).")
            self.build(data.split.train, torch.initial_seed() % 2**32)  # type: ignore[union-attr]

    def flat_parameters(self) -> Tensor:
        """(P,) the trainable parameters as one float64 vector, differentiable in them."""
        self._require_built()
        return torch.cat([each.flatten() for each in self.parameters() if each.requires_grad]).double()

    def penalties(self) -> tuple[Tensor, Tensor]:
        """Each parameter's L2 and L1 weight in the mean objective."""
        zeros = torch.zeros(len(self.flat_parameters()), dtype=torch.float64)
        return zeros, zeros.clone()

    @property
    def has_learnt_prior(self) -> bool:
        """Whether the choices set each parameter's L2 weight. No test against the baseline then holds its level."""
        return False

    def error_ridge(self) -> Tensor:
        """The L2 weights that the standard errors allow for."""
        return self.penalties()[0]

    def unpack(self, vector: Tensor | None = None, *, original_units: bool = False) -> dict[str, Tensor]:
        """The parameters by name, on standardised features unless `original_units`: NaN where those are unknown."""
        vector = self.flat_parameters().detach() if vector is None else vector
        parts = {name: each.double().cpu() for name, each in at_vector(self, vector, self.reported).items()}
        scale = self.standardisation.scale[: self.standardisation.features]
        if original_units:
            parts = {name: each / (scale if name in self.feature_slopes else torch.nan) for name, each in parts.items()}
        return {name: each for name, each in parts.items() if each.numel()}

    def coefficient_labels(self) -> list[Label]:
        """For the entries of `unpack`. Axes as long as the features are named after them, and others numbered."""
        names, labels = self.standardisation.names, []
        for part, values in self.unpack().items():
            axes = [axis for axis, size in enumerate(values.shape) if size == len(names)][-2:]
            others = [axis for axis in range(values.ndim) if axis not in axes]
            numbers: dict[tuple[int, ...], int] = {}
            for place in itertools.product(*map(range, values.shape)):
                number = numbers.setdefault(tuple(place[axis] for axis in others), len(numbers))
                on, of = [*(names[place[axis]] for axis in axes), None, None][:2]
                labels.append(Label(part, on, of, number if others else None))
        return labels

    def batch_of(self, choices: ChoiceSets) -> Batch:
        """The sets as `utility` gets them."""
        self._require_built()
        return batch_of(self.as_fitted(choices), self.standardisation, next(self.parameters()), self.known)

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """A step of the subclass's own gets a Batch."""
        step = _STEPS.get(self.trainer.state.stage or "", "validation_step")
        return batch if self.is_exact or not self._overrides(step) else self._with_choices(batch)

    def _with_choices(self, sets: ChoiceSets) -> Batch:
        batch = self.batch_of(sets)
        return replace(batch, chosen=batch.ptr[:-1] + sets.chosen.to(batch.ptr), sets=sets)

    def _likelihood(self, choices: ChoiceSets, shared: bool) -> Likelihood:
        return AutogradLikelihood(self, choices, shared)

    def likelihood(self, choices: ChoiceSets, shared: bool = True) -> Likelihood:
        """`shared` divides the sets among the ranks of a distributed fit."""
        self._require_built()
        kept, choices = self._objective and self._objective.likelihood, self.as_fitted(choices)
        if kept and kept.choices is choices and (shared or not kept.shard.shared):
            return kept
        return self._likelihood(choices, shared)

    def objective(self, choices: ChoiceSets) -> Objective:
        """Kept while the same sets come back, as they do in each full-batch epoch."""
        if self._objective is None or self._objective.likelihood.choices is not self.as_fitted(choices):
            self._objective = self._objective_of(self.likelihood(choices))
        return self._objective

    def _objective_of(self, likelihood: Any) -> Objective:
        return Objective(likelihood, *self.penalties())

    def release(self) -> Self:
        """Let go of the objective, and so of the training sets."""
        self._objective = None
        return self

    def forward(self, choices: ChoiceSets | Batch) -> Tensor:
        """(n,) the log-probability of each choice, twice differentiable."""
        if isinstance(choices, Batch):
            return item_log_probabilities(self, choices)[choices.chosen]
        return self.likelihood(choices, shared=False).of_choices(self.flat_parameters())

    def _mean_loss(self, batch: Any) -> Tensor:
        batch = batch if isinstance(batch, Batch) else self._with_choices(batch)
        each = item_log_probabilities(self, replace(batch, chosen=None, sets=None))[batch.chosen]
        return -batch.weights @ each / batch.weights.sum().clamp(min=1e-30)

    def nll(self, choices: ChoiceSets) -> float:
        """The weighted total over the choices, without penalties."""
        return self.likelihood(choices).nll(self.flat_parameters().detach())

    def log_probabilities(self, choices: ChoiceSets) -> Tensor:
        """(rows,) each item's log-probability, in the order of `choices.features`."""
        return self.likelihood(choices, shared=False).of_items(self.flat_parameters())

    def probabilities(self, choices: ChoiceSets) -> Tensor:
        """(rows,) each item's probability, in the order of `choices.features`."""
        return self.log_probabilities(choices).exp()

    def relative_ranks(self, choices: ChoiceSets) -> Tensor:
        """(n,) from 0, where the chosen item is the likeliest, to 1; NaN for a set of one."""
        return self.likelihood(choices).relative_ranks(self.flat_parameters())

    def simulate(self, choices: ChoiceSets, seed: int = 0) -> ChoiceSets:
        """The same sets, with choices drawn from this model."""
        return simulated(self, choices, seed)

    def _reshape(self, scales: Standardisation, saved: dict[str, Any]) -> None:
        self._objective = None
        self._create(scales, self._created[0][2] if self._created else 0)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_objective": None}

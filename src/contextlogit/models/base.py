"""The LightningModule that the four models share."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Protocol, Self

import torch
from numpy.typing import ArrayLike
from pytorch_lightning import LightningModule
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models import scoring
from contextlogit.models.design import Design
from contextlogit.models.layout import Layout, layout_from
from contextlogit.models.likelihood import Chunk, Likelihood
from contextlogit.models.objective import Objective
from contextlogit.models.titles import title_of
from contextlogit.solvers.descent import Descent
from contextlogit.solvers.first_order import LimitedMemoryBFGS
from contextlogit.solvers.newton import LineSearchNewton
from contextlogit.solvers.trust_region import TrustRegionNewton

CHECKPOINT_FORMAT = 1


class OptimizerSource(Protocol):
    @property
    def batch(self) -> int | None: ...

    def optimizer(self, model: "ChoiceModel") -> Descent: ...


@dataclass
class Progress:
    """How a fit has gone so far."""

    losses: list[float] = field(default_factory=list)  # The mean objective after each epoch.
    validation_nlls: list[float] = field(default_factory=list)
    converged: bool = False
    finished: bool = False


class ChoiceModel(LightningModule):
    """A mixture of K logits whose coefficients depend on a summary of the choice set.

    A subclass says which coefficients are free (`_layout`) and what they are called (`_named`). Sizes and scales
    come from the training sets, so the parameters exist only after `build`, which `fit` and `Trainer.fit` call.
    """

    kind: ClassVar[str]  # The built-in model that can load this one's checkpoints.
    name: ClassVar[str]  # What results call it.
    is_mixture: ClassVar[bool] = False
    design: Design
    layout: Layout
    vector: torch.nn.Parameter

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        for key, value in settings.items():
            if key in ("l2", "l1", "smoothing") and value is not None and not 0 <= value < math.inf:
                raise ContextLogitError(f"model.{key} must be zero or more (got {value}).")
            if key in ("rank", "knots", "components", "restarts") and value is not None and value < 1:
                raise ContextLogitError(f"model.{key} must be 1 or more (got {value}).")
        # Plain values only: a numpy number would save, then fail to load.
        self.hparams.update({key: value.item() if hasattr(value, "item") else value for key, value in settings.items()})
        self.automatic_optimization = False
        self.solver: OptimizerSource | None = None
        self.log_prefix: str | None = ""  # None where nothing listens, since logging costs as much as a small step.
        self.progress = Progress()
        self.schema: dict[str, Any] | None = None
        self._objective: Objective | None = None
        self._epoch_losses: list[float] = []

    def _layout(self, design: Design) -> Layout:
        raise NotImplementedError

    def _named(self, dense: Tensor, shares: Tensor) -> dict[str, Tensor]:
        raise NotImplementedError

    def baseline(self) -> "ChoiceModel | None":
        """The context-free model that this one contains, not yet fitted."""
        return None

    def penalties(self) -> tuple[Tensor, Tensor]:
        """Each parameter's L2 and L1 weight in the mean objective."""
        ones = torch.ones(self.layout.size, dtype=torch.float64)
        return self.hparams["l2"] * ones, 0 * ones

    @property
    def title(self) -> str:
        return title_of(self.name)

    @property
    def is_built(self) -> bool:
        return hasattr(self, "vector")

    def build(self, choices: ChoiceSets) -> Self:
        """Learn scales and knots from the training sets, and start every parameter afresh."""
        if not choices.has_choices or len(choices) == 0:
            raise ContextLogitError("These sets hold no choices, so they can be predicted but not fitted.")
        hinges = self.hparams["knots"] if self.hparams.get("curves") else 0
        self.schema = choices.origin.schema
        return self.adopt(Design.learn(choices, hinges, self.hparams.get("context") == "spline"))

    def adopt(self, design: Design, layout: Layout | None = None) -> Self:
        """Like `build`, with scales and knots that are already known."""
        self.design, self.layout = design, layout or self._layout(design)
        self.progress, self._objective = Progress(), None
        zeros = torch.zeros(self.layout.components, len(design.column_scale), design.terms, dtype=torch.float64)
        self.vector = torch.nn.Parameter(self.layout.flatten(zeros))
        return self

    def place(self, vector: Tensor) -> Self:
        with torch.no_grad():
            self.vector.copy_(vector)
        return self

    def start_from(self, other: "ChoiceModel") -> Self:
        """Take over the coefficients of a model of the same columns, as far as they are free here."""
        theirs = other.vector.detach()
        dense = other.layout.dense(theirs, max(self.design.terms, other.design.terms))
        return self.place(self.layout.flatten(dense[..., : self.design.terms], other.layout.log_shares(theirs)))

    def _given(self, dense: Tensor, names: list[str] | None, pi: ArrayLike | None = None) -> Self:
        names = [f"x{place}" for place in range(dense.shape[1])] if names is None else list(names)
        shares = torch.ones(1) if pi is None else shaped(pi, "pi", len(dense))
        if len(names) != dense.shape[1] or not (shares > 0).all() or abs(shares.sum() - 1) > 1e-6:
            raise ContextLogitError(f"Give {dense.shape[1]} names, and positive mixture weights that sum to 1.")
        self.adopt(Design.unscaled(names))
        return self.place(self.layout.flatten(dense, shares.log()))

    def unpack(self, vector: Tensor | None = None, *, original_units: bool = False) -> dict[str, Tensor]:
        """The parameters by name, on standardised features unless `original_units`."""
        self._require_built()
        vector = self.vector.detach().cpu() if vector is None else vector
        dense = self.layout.dense(vector, self.design.terms)
        dense = self.design.in_original_units(dense) if original_units else dense
        return self._named(dense, self.layout.log_shares(vector).exp())

    def _require_built(self) -> None:
        if not self.is_built:
            raise ContextLogitError(f"This {self.title} has no parameters yet. Fit it first: fit(model, choices).")

    def likelihood(self, choices: ChoiceSets) -> Likelihood:
        self._require_built()
        if self._objective is not None and self._objective.likelihood.choices is choices:
            return self._objective.likelihood
        return Likelihood(self.design, self.layout, choices)

    def objective(self, choices: ChoiceSets) -> Objective:
        """Kept while the same sets come back, as they do in each full-batch epoch."""
        if self._objective is None or self._objective.likelihood.choices is not choices:
            full_batch = self.solver is None or self.solver.batch is None
            self._objective = Objective(self.likelihood(choices), *self.penalties(), pin=full_batch)
        return self._objective

    def release(self) -> Self:
        """Let go of the objective, and so of the training sets."""
        self._objective = None
        return self

    def forward(self, choices: ChoiceSets) -> Tensor:
        """(n,) the log-probability of each choice, twice differentiable."""
        likelihood = self.likelihood(choices)
        sets = likelihood.local
        return likelihood.log_probability(self.vector, Chunk(sets, likelihood.context, sets.set_weights()))

    def nll(self, choices: ChoiceSets) -> float:
        """The weighted total over the choices, without penalties."""
        return self.likelihood(choices).nll(self.vector)

    def probabilities(self, choices: ChoiceSets) -> Tensor:
        """(rows,) each item's probability, in the order of `choices.features`."""
        return scoring.probabilities(self.likelihood(choices), self.vector)

    def relative_ranks(self, choices: ChoiceSets) -> Tensor:
        """(n,) from 0, where the chosen item is the likeliest, to 1; NaN for a set of one."""
        return scoring.relative_ranks(self.likelihood(choices), self.vector)

    def simulate(self, choices: ChoiceSets, seed: int = 0) -> ChoiceSets:
        """The same sets, with choices drawn from this model."""
        return choices.with_chosen(scoring.draw(self.likelihood(choices), self.vector, seed))

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.is_built:
            if not hasattr(data := getattr(self.trainer, "datamodule", None), "split"):
                raise ContextLogitError("Pass Trainer.fit a contextlogit datamodule, or call model.build(choices).")
            self.build(data.split.train)  # type: ignore[union-attr]

    def configure_optimizers(self) -> Descent:
        if self.solver is not None:
            return self.solver.optimizer(self)
        return self.newton() if self.layout.rank is None else LimitedMemoryBFGS(self.vector)

    def newton(self, **settings: float) -> Descent:
        return (LineSearchNewton if self.layout.components == 1 else TrustRegionNewton)(self.vector, **settings)

    def training_step(self, batch: ChoiceSets) -> None:
        wrapper: Any = self.optimizers()
        loss = self.objective(batch).step(wrapper)
        self._epoch_losses.append(loss)
        self._log("loss", loss, batch)
        self.progress.converged, self.progress.finished = (wrapper.optimizer.converged, wrapper.optimizer.finished)
        self.trainer.should_stop |= self.progress.finished

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        # Here, because callbacks save checkpoints before this module hears that the epoch has ended.
        if self.trainer.is_last_batch:
            self.progress.losses.append(sum(self._epoch_losses) / len(self._epoch_losses))
            self._epoch_losses.clear()

    def validation_step(self, batch: ChoiceSets) -> None:
        nll = self.nll(batch)
        if not self.trainer.sanity_checking:
            self.progress.validation_nlls.append(nll)
        self._log("val_loss", nll / float(batch.set_weights().sum()), batch)

    def _log(self, name: str, value: float, batch: ChoiceSets) -> None:
        if self.log_prefix is not None:
            self.log(self.log_prefix + name, value, batch_size=len(batch))

    def test_step(self, batch: ChoiceSets) -> None:
        loss, rank = self.nll(batch) / float(batch.set_weights().sum()), self.relative_ranks(batch).nanmean()
        self.log_dict({"test_loss": loss, "test_relative_rank": rank}, batch_size=len(batch))

    def predict_step(self, batch: ChoiceSets) -> Tensor:
        return self.probabilities(batch)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["contextlogit"] = {
            "format": CHECKPOINT_FORMAT,
            "kind": self.kind,
            "design": self.design.state(),
            "layout": self.layout.state(),
            "schema": self.schema,
            "progress": asdict(self.progress),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        saved = saved_part(checkpoint)
        self.adopt(Design(**saved["design"]), layout_from(saved["layout"]))
        self.schema, self.progress = saved["schema"], Progress(**saved["progress"])

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_objective": None}


def saved_part(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """What a model adds to a Lightning checkpoint, refused if a later release wrote it."""
    saved = checkpoint["contextlogit"]
    if saved["format"] > CHECKPOINT_FORMAT:
        raise ContextLogitError(
            f"This checkpoint has format {saved['format']}, and this contextlogit reads up to {CHECKPOINT_FORMAT}. "
            "Upgrade contextlogit."
        )
    return saved


def shaped(values: ArrayLike | Tensor, name: str, *shape: int) -> Tensor:
    """Given parameters as float64, checked against a shape in which -1 allows any length."""
    tensor = torch.as_tensor(values, dtype=torch.float64)
    fits = tensor.ndim == len(shape) and all(want in (-1, got) for want, got in zip(shape, tensor.shape, strict=True))
    if not fits or not tensor.isfinite().all():
        raise ContextLogitError(f"{name} must be finite, of shape {shape} (got shape {tuple(tensor.shape)}).")
    return tensor

"""How a model behaves under a Lightning Trainer."""

import warnings
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.accelerators import MPSAccelerator
from pytorch_lightning.trainer.states import TrainerStatus
from torch import Tensor

import contextlogit
from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.models import identity
from contextlogit.models.batch import Batch
from contextlogit.models.objective import Objective

# Solvers lie above models, so a model names its own as a config does: by its public name.
_SOLVERS = {"newton": "Newton", "lbfgs": "LBFGS", "adam": "Adam"}


class OptimizerSource(Protocol):
    @property
    def batch(self) -> int | None: ...

    def optimizer(self, model: Any) -> torch.optim.Optimizer: ...


@dataclass
class Progress:
    """How a fit has gone so far."""

    losses: list[float] = field(default_factory=list)  # The mean objective after each epoch.
    validation_nlls: list[float] = field(default_factory=list)
    converged: bool = False
    finished: bool = False  # The solver has nothing more to try.
    stopped_early: bool = False  # By a callback, or by the validation sets.


class Trainable(LightningModule):
    """Newton, EM and L-BFGS take a whole epoch in one step of their own. Any other optimiser gets Lightning's loop."""

    default_solver: ClassVar[str] = "lbfgs"
    default_patience: ClassVar[int | None] = 20
    is_exact: ClassVar[bool]

    def __init__(self) -> None:
        super().__init__()
        self.solver: OptimizerSource | None = None
        self.log_prefix: str | None = ""  # None where nothing listens, since logging costs as much as a small step.
        self.progress = Progress()
        self.starts: Any = None  # What a search from several starts found, for a later fit that goes on from this one.
        self._step_losses: list[float] = []
        self._on_device: dict[object, tuple[ChoiceSets, ChoiceSets]] = {}  # Each loader's last batch, and its copy.

    @property
    def has_hessian(self) -> bool:
        """Whether its objective has an exact Hessian that is quick enough for Newton's method."""
        return self.hessian_objection is None

    @property
    def hessian_objection(self) -> str | None:
        """Why it has no such Hessian. Before it is built, why it could have none."""
        return "it needs the exact Hessian that only the MNL, the LCL and their mixtures have"

    @property
    def has_many_optima(self) -> bool:
        """Whether a fit must search from several starts."""
        return False

    @property
    def is_sparse(self) -> bool:
        """Whether it has an L1 penalty."""
        return False

    def start(self, choices: ChoiceSets, baseline: Any, improve: Any, seed: int = 0) -> None:
        """Move a built model to where its descent starts. By default that is where it was made."""

    def objective(self, choices: ChoiceSets) -> Objective:
        raise NotImplementedError

    def nll(self, choices: ChoiceSets) -> float:
        raise NotImplementedError

    def probabilities(self, choices: ChoiceSets) -> Tensor:
        raise NotImplementedError

    def relative_ranks(self, choices: ChoiceSets) -> Tensor:
        raise NotImplementedError

    def release(self) -> Any:
        raise NotImplementedError

    def _mean_loss(self, batch: Any) -> Tensor:
        raise NotImplementedError

    def _overrides(self, method: str) -> bool:
        """Whether a subclass from outside this package has its own."""
        return not getattr(getattr(type(self), method), "__module__", "").startswith("contextlogit.")

    @property
    def has_own_optimizer(self) -> bool:
        return self._overrides("configure_optimizers")

    @property
    def needs_lightnings_loop(self) -> bool:
        """Whether it overrides a hook that only Lightning's own loop would honour."""
        return self.has_own_optimizer

    @property
    def usual_solver(self) -> str:
        return "adam" if self.needs_lightnings_loop else self.default_solver

    @property
    def automatic_optimization(self) -> bool:
        ours = self._trainer is not None and any(hasattr(each, "order") for each in self._trainer.optimizers)
        return self._automatic_optimization and not ours

    @automatic_optimization.setter
    def automatic_optimization(self, automatic: bool) -> None:
        self._automatic_optimization = automatic

    def prepare_data(self) -> None:
        # Lightning warns of a model's batch hooks whenever there is a datamodule, even one that has none.
        warnings.filterwarnings("ignore", "You have overridden `(transfer_batch_to_device|on_after_batch_transfer)` in")
        if self._trainer is not None and isinstance(self._trainer.accelerator, MPSAccelerator):
            raise ContextLogitError("Apple's GPU has no float64, which fits need. Give the Trainer accelerator='cpu'.")

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        """A batch is a view of all the rows. Only its own are copied, and only once if it comes again each epoch."""
        if not isinstance(batch, ChoiceSets):
            return super().transfer_batch_to_device(batch, device, dataloader_idx)
        if batch.columns.device == device or not self.is_exact:  # `batch_of` moves another model's, chunk by chunk.
            return batch
        loader = (self._trainer and self._trainer.state.stage, dataloader_idx)
        if loader not in self._on_device or self._on_device[loader][0] is not batch:
            own = batch if batch.items == batch.columns.shape[1] else batch.compacted()
            self._on_device[loader] = batch, own.to(device)
        return self._on_device[loader][1]

    def _apply(self, fn: Any, recurse: bool = True) -> Any:
        """What was kept for one device is of no use on another."""
        before = [each.device for each in self.parameters()]
        super()._apply(fn, recurse)
        if before != [each.device for each in self.parameters()]:
            self._on_device.clear()
            self.release()
        return self

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is not None:
            identity.mark(self, self._trainer, checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is not None and self._trainer.state.status == TrainerStatus.RUNNING:
            identity.set_aside_if_foreign(self, self._trainer, checkpoint)

    def configure_optimizers(self) -> Any:
        return (self.solver or getattr(contextlogit, _SOLVERS[self.usual_solver])()).optimizer(self)

    def training_step(self, batch: ChoiceSets | Batch, batch_idx: int = 0) -> Tensor | None:
        if self.automatic_optimization:
            return self._mean_loss(batch)
        wrapper: Any = self.optimizers()
        if self.trainer.gradient_clip_val:
            raise ContextLogitError("Gradient clipping would spoil a line search. Drop it, or use solver=adam.")
        self._step_losses.append(self.objective(_sets(batch)).step(wrapper))
        self.progress.converged, self.progress.finished = wrapper.optimizer.converged, wrapper.optimizer.finished
        self.trainer.should_stop |= self.progress.finished
        return None

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        if outputs and "loss" in outputs and (self.automatic_optimization or not self._automatic_optimization):
            self._step_losses.append(float(outputs["loss"]))
        elif not self._step_losses and self._automatic_optimization and not self.automatic_optimization:
            raise ContextLogitError(
                f"{type(self).__name__}.training_step took no step, and this solver cannot use a loss of your own. "
                "Call super().training_step, or use solver=adam, or subclass contextlogit.ChoiceModel."
            )
        if self._step_losses:
            self._log("loss", self._step_losses[-1], batch)
        # Here, because callbacks save checkpoints before this module hears that the epoch has ended.
        if self.trainer.is_last_batch and self._step_losses:
            self.progress.losses.append(sum(self._step_losses) / len(self._step_losses))
            self._step_losses.clear()
            if self.log_prefix and self.trainer.enable_validation:  # A point for each epoch, as `val_loss` has.
                self.log(self.log_prefix + "train_loss", self.progress.losses[-1], batch_size=len(batch))

    def validation_step(self, batch: ChoiceSets | Batch, batch_idx: int = 0) -> None:
        nll = self.nll(sets := _sets(batch))
        if not self.trainer.sanity_checking and self.solver is not None and self.solver.batch:
            self.progress.validation_nlls.append(nll)
        self._log("val_loss", nll / float(sets.set_weights().sum()), sets)

    def _log(self, name: str, value: float, batch: ChoiceSets | Batch) -> None:
        """A logger gets the name under the fit's stage. Callbacks get the bare name too, which never changes."""
        if self.log_prefix is not None:
            self.log(self.log_prefix + name, value, batch_size=len(batch))
        if self.log_prefix:
            self.log(name, value, batch_size=len(batch), logger=False)

    def test_step(self, batch: ChoiceSets | Batch, batch_idx: int = 0) -> None:
        sets = _sets(batch)
        loss, rank = self.nll(sets) / float(sets.set_weights().sum()), self.relative_ranks(sets).nanmean()
        self.log_dict({"test_loss": loss, "test_relative_rank": rank}, batch_size=len(sets))

    def predict_step(self, batch: ChoiceSets | Batch, batch_idx: int = 0) -> Tensor:
        return self.probabilities(_sets(batch))


def _sets(batch: Any) -> ChoiceSets:
    return batch.sets if isinstance(batch, Batch) else batch  # type: ignore[return-value]

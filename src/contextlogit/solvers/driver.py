"""Runs one optimisation through `Trainer.fit`, and resumes it from its checkpoint."""

import logging
import pickle
import signal
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import EarlyStopping
from pytorch_lightning.utilities.exceptions import SIGTERMException
from pytorch_lightning.utilities.warnings import PossibleUserWarning

from contextlogit import shards
from contextlogit.choices import ChoiceSets
from contextlogit.data.module import Batches
from contextlogit.data.split import validation_and_rest
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel
from contextlogit.models.identity import problem_digest
from contextlogit.solvers.callbacks import KeepBest, KeepSigterm, WholeBatchesForLBFGS, for_stage, is_a
from contextlogit.solvers.machine import on_usable_devices, with_cluster
from contextlogit.solvers.solvers import Solver

MAIN_STAGE = "fit"
SAVE_SECONDS = 1.0
QUIET_TRAINER: dict[str, Any] = {
    "accelerator": "cpu",
    "devices": 1,
    "logger": False,
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
    "log_every_n_steps": 1,
    "use_distributed_sampler": False,
}


@dataclass(frozen=True)
class Driver:
    """How fits are run.

    Args:
        trainer: arguments for each `Trainer`.
        checkpoints: a folder in which fits save their progress, and from which they resume.
        stage: names this fit in the log and among the checkpoints.
        main_stage: the fit that the run keeps, which is the one that a user's ModelCheckpoint saves.
        validation: sets to score after each epoch, for a mini-batch solver, a callback or a logger.
        start: the same model, fitted to some of the sets. Where a search is dear, its optimum takes the search's place.
    """

    solver: Solver
    seed: int = 0
    trainer: dict[str, Any] = field(default_factory=dict)
    checkpoints: Path | None = None
    stage: str = MAIN_STAGE
    main_stage: str = MAIN_STAGE
    validation: ChoiceSets | None = None
    start: ChoiceModel | None = None

    def unlogged(self, part: str) -> "Driver":
        return replace(self, stage=f"{self.stage}-{part}", trainer=self.trainer | {"logger": False}, start=None)

    def run(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        """Optimise a built model from where it stands."""
        solver, saved = self.solver, self._checkpoint(model, choices)
        options: dict[str, Any] = QUIET_TRAINER | {"max_epochs": solver.max_iterations}
        if solver.seconds is not None:
            options["max_time"] = timedelta(seconds=solver.seconds)
        main = self.stage == self.main_stage
        options = for_stage(options | self.trainer, self.stage, main)
        stoppers = [each for each in options["callbacks"] if is_a(each, EarlyStopping)]
        watched, patience = bool(options["callbacks"]), solver.patience_for(model)
        heard = watched or options["logger"] or options["enable_progress_bar"]
        model.solver, model.log_prefix = solver, f"{self.stage}/" if heard else None
        model._log_hyperparams = main
        training, validation = self._sets(choices, stops_early=patience is not None, watched=watched)
        batches = Batches(training, solver.batch, self.seed)
        keep_best = None if patience is None or validation is None else KeepBest(validation, patience)
        options["callbacks"] += [keep_best] if keep_best else []
        options["callbacks"] += [WholeBatchesForLBFGS(batches, choices, keep_best)] if model.has_own_optimizer else []
        options["callbacks"] += [] if saved is None else [_SaveProgress(saved)]
        resume = saved is not None and _restore(model, saved)
        if not (resume and model.progress.finished):
            # Only the first rank has the logger, and all must validate together.
            plotted = shards.agreed(bool(options["logger"])) and "baseline" not in self.stage
            scored = watched or plotted or (solver.batch and (heard or not keep_best))
            loaders = batches, Batches(validation) if scored and validation is not None else None
            _fit(options, model, loaders, saved if resume else None)
            model.progress.stopped_early |= any(each.stopped_epoch for each in stoppers)
        model.log_prefix, model._log_hyperparams = "", True
        if solver.batch and not model.progress.converged:  # No batch can tell, so ask the whole data.
            found = model.objective(choices)(model.flat_parameters(), Order.GRADIENT)
            model.progress.converged = found.gradient_is_noise()

    def _sets(self, choices: ChoiceSets, stops_early: bool, watched: bool) -> tuple[ChoiceSets, ChoiceSets | None]:
        """Those to train on and those to validate on. Only early stopping takes any away from a fit to all."""
        if self.validation or not (stops_early or watched):
            return choices, self.validation or None  # A user's own split may have no validation part.
        try:
            validation, rest = validation_and_rest(choices, self.seed)
        except ContextLogitError:  # Too few.
            return choices, None
        return rest if stops_early else choices, validation

    def _checkpoint(self, model: ChoiceModel, choices: ChoiceSets) -> Path | None:
        """The name holds a digest of the problem, so that no other problem's progress is taken up."""
        if self.checkpoints is None:
            return None
        digest = problem_digest(model, choices, replace(self.solver, max_iterations=1), self.seed)
        return self.checkpoints / f"{self.stage}-{digest}.ckpt"


def _fit(options: dict[str, Any], model: ChoiceModel, loaders: tuple[Any, Any], resume: Path | None) -> None:
    options, notes = on_usable_devices(options)
    for note in notes:
        warnings.warn(note, ContextLogitWarning, stacklevel=1)
    with quiet_lightning():
        trainer = Trainer(**with_cluster(options | {"callbacks": [KeepSigterm(), *options["callbacks"]]}))
        # Otherwise, under Slurm, Lightning looks for an hpc_ckpt_N.ckpt to load. It has no public switch for that.
        trainer._checkpoint_connector._user_managed = resume is None
        try:
            trainer.fit(model, *loaders, ckpt_path=resume, weights_only=True)
        except SIGTERMException:  # It came before KeepSigterm could act, and this would exit with 0.
            raise SystemExit(128 + signal.SIGTERM) from None


def _restore(model: ChoiceModel, path: Path) -> bool:
    if not path.exists():
        return False
    try:
        checkpoint = torch.load(path, weights_only=True, map_location="cpu")
        weights = checkpoint["state_dict"]
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, LookupError, TypeError) as error:
        raise ContextLogitError(
            f"The checkpoint {path} is damaged or cut short, so its fit cannot be taken up. "
            "Delete that file, and the fit starts afresh. If it was the only one, leave out resume too."
        ) from error
    model.on_load_checkpoint(checkpoint)
    model.load_state_dict(weights)
    logging.getLogger(__name__).info("Resuming %s after %d iterations.", path.stem, len(model.progress.losses))
    return True


class _SaveProgress(Callback):
    """Saves between epochs, at most every SAVE_SECONDS, and at the last."""

    def __init__(self, path: Path) -> None:
        self.path, self.saved_at = path, time.monotonic()

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if trainer.strategy.broadcast(last or time.monotonic() - self.saved_at >= SAVE_SECONDS):
            partial = self.path.with_suffix(".partial")
            trainer.save_checkpoint(partial, weights_only=False)
            if trainer.is_global_zero:
                partial.replace(self.path)
            self.saved_at = time.monotonic()


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """One run makes many Trainers, and each would repeat its banner and its tips."""
    packages = ("pytorch_lightning", "lightning_fabric", "lightning.pytorch", "lightning.fabric")
    loggers = [logging.getLogger(name) for name in packages]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", message=".*LeafSpec.*")  # Lightning's own use of torch.
        try:
            for logger in loggers:
                logger.setLevel(logging.WARNING)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)

"""The callbacks of each of a run's many fits: the user's, and early stopping."""

import copy
import math
import signal
import threading
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint

from contextlogit.choices import ChoiceSets
from contextlogit.data.module import Batches
from contextlogit.errors import ContextLogitError

# Beside `checkpoints`, which holds progress and is removed once a run has converged.
USERS_CHECKPOINTS = "model_checkpoints"

# Lightning is published under both names, and neither's classes extend the other's.
_LIGHTNINGS = ("pytorch_lightning.", "lightning.pytorch.")


def is_a(callback: object, kind: type) -> bool:
    """`isinstance`, for a callback from either of Lightning's packages."""
    return any(
        each.__name__ == kind.__name__ and each.__module__.startswith(_LIGHTNINGS) for each in type(callback).__mro__
    )


def for_stage(options: dict[str, Any], stage: str, main: bool) -> dict[str, Any]:
    """Trainer arguments whose callbacks suit one fit. Lightning's own keep state that must not pass between fits.

    ModelCheckpoint saves the `main` fit only. EarlyStopping starts afresh in each, and never cuts a baseline short.
    """
    given: Any = options.get("callbacks") or []
    given = [given] if is_a(given, Callback) else list(given)
    if options.get("enable_checkpointing") and not any(is_a(each, ModelCheckpoint) for each in given):
        given.append(ModelCheckpoint())
    callbacks = []
    for callback in given:
        if is_a(callback, ModelCheckpoint):
            if not main:
                continue
            if callback.dirpath is None and options.get("default_root_dir"):
                callback.dirpath = str(Path(options["default_root_dir"]) / USERS_CHECKPOINTS)
        elif is_a(callback, EarlyStopping):
            if "baseline" in stage:
                continue
            callback = callback if main else copy.deepcopy(callback)
            best = torch.tensor(math.inf if callback.mode == "min" else -math.inf)
            callback.load_state_dict(callback.state_dict() | {"wait_count": 0, "stopped_epoch": 0, "best_score": best})
        elif is_a(callback, LearningRateMonitor) and not options.get("logger"):
            if main:
                raise ContextLogitError("LearningRateMonitor needs a logger to write to. Choose one, as in logger=csv.")
            continue
        callbacks.append(callback)
    # The Trainer knows only its own package's, and if asked to save would add one beside the other's.
    saves = any(isinstance(each, ModelCheckpoint) for each in callbacks)
    return options | {"callbacks": callbacks, "enable_checkpointing": saves}


class KeepSigterm(Callback):
    """Gives SIGTERM back to its owner. Lightning's handler would exit with 0, as if the fit had succeeded."""

    def __init__(self) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, model: Any) -> None:
        if self.handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()  # A spawned rank has a handler of its own.


class KeepBest(Callback):
    """Early stopping that also goes back to the best epoch's weights, which Lightning's does not."""

    def __init__(self, validation: ChoiceSets, patience: int) -> None:
        self.validation, self.patience = validation, patience
        self.state: dict[str, Any] = {"nll": math.inf, "waited": 0, "weights": None}

    def on_train_epoch_end(self, trainer: Trainer, model: Any) -> None:
        self.state["waited"] += 1
        if (nll := model.nll(self.validation)) < self.state["nll"]:
            # A gain too small to matter is kept, but buys no more time.
            waited = 0 if nll < self.state["nll"] - 1e-5 * nll else self.state["waited"]
            self.state = {"nll": nll, "waited": waited, "weights": copy.deepcopy(model.state_dict())}
        if self.state["waited"] >= self.patience:
            model.progress.converged = model.progress.finished = model.progress.stopped_early = True
            trainer.should_stop = True
        if self.state["weights"] and (trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs):
            model.load_state_dict(self.state["weights"])
            model.progress.validation_nlls.clear()

    def state_dict(self) -> dict[str, Any]:
        return self.state

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.state = state_dict


class WholeBatchesForLBFGS(Callback):
    """A model's own L-BFGS needs the same loss at every step. It gets all the sets, and stops when that is still."""

    def __init__(self, batches: Batches, whole: ChoiceSets, keep_best: KeepBest | None) -> None:
        self.batches, self.whole, self.keep_best = batches, whole, keep_best

    def on_fit_start(self, trainer: Trainer, model: Any) -> None:
        if any(isinstance(each, torch.optim.LBFGS) for each in trainer.optimizers):
            self.batches.choices, self.batches.size = self.whole, None
            trainer.callbacks = [each for each in trainer.callbacks if each is not self.keep_best]  # type: ignore[attr-defined]

    def on_train_epoch_end(self, trainer: Trainer, model: Any) -> None:
        last = model.progress.losses[-2:]
        if self.batches.size is None and len(last) == 2 and math.isclose(*last, rel_tol=1e-13):
            model.progress.finished = trainer.should_stop = True

"""Tells one fitting problem from another, so that no checkpoint replaces a model that it does not belong to."""

import hashlib
import inspect
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from pytorch_lightning import Trainer
from pytorch_lightning.trainer.states import TrainerFn

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitWarning

_MARK = "contextlogit_problem"


def problem_digest(model: Any, choices: ChoiceSets, *others: object) -> str:
    """Of a built model's code, settings and scales, the choices that it is fitted to, and `others`."""
    scales = model.standardisation
    problem = [model.name, _own_code(type(model)), model.described_settings(), *others, choices.names]
    problem += [f"{value:.9g}" for value in (*scales.mean, *scales.scale)]
    digest = hashlib.sha256(repr(problem).encode())
    for values in (choices.starts, choices.chosen, choices.set_weights()):
        digest.update(values.cpu().numpy().tobytes())
    return digest.hexdigest()[:12]


def _own_code(kind: type) -> list[str]:
    """A user may edit a model between a fit and its resumption."""
    code = []
    for each in kind.__mro__:
        if each.__module__.startswith("contextlogit."):
            break
        code.append(each.__qualname__)
        with suppress(OSError, TypeError):  # It was typed at a prompt.
            code.append(inspect.getsource(each))
    return code


def mark(model: Any, trainer: Trainer, checkpoint: dict[str, Any]) -> None:
    if "SLURM_NTASKS" in os.environ:
        checkpoint[_MARK] = _being_fitted(model, trainer)


def set_aside_if_foreign(model: Any, trainer: Trainer, checkpoint: dict[str, Any]) -> None:
    """Under Slurm, Lightning loads any `hpc_ckpt_N.ckpt` of its root folder, unasked, into whatever it is given.

    Only the fit that wrote it may take it up. Any other model gets its own state back, and starts from the beginning.
    """
    path = Path(trainer.ckpt_path or "")
    if not (path.name.startswith("hpc_ckpt_") and "SLURM_NTASKS" in os.environ and model.is_built):
        return
    if (problem := _being_fitted(model, trainer)) is not None and checkpoint.get(_MARK) == problem:
        return
    warnings.warn(
        f"Lightning found {path}, which is not from this fit of {model.title}, so it was not loaded.",
        ContextLogitWarning,
        stacklevel=2,
    )
    version = checkpoint["pytorch-lightning_version"]
    checkpoint.clear()
    checkpoint |= {"pytorch-lightning_version": version, "optimizer_states": [], "lr_schedulers": []}
    checkpoint["state_dict"] = model.state_dict()
    model.on_save_checkpoint(checkpoint)


def _being_fitted(model: Any, trainer: Trainer) -> str | None:
    if trainer.state.fn != TrainerFn.FITTING:
        return None
    # `trainer.train_dataloader` is only set after the checkpoint has been loaded.
    choices = getattr(trainer.fit_loop._data_source.dataloader(), "choices", None)
    return None if choices is None else problem_digest(model, choices, model.solver)

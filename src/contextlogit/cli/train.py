"""`python train.py` and `contextlogit-train`. Nothing here imports torch until a job starts."""

import logging
import os
import sys
from argparse import Namespace

import hydra
from hydra._internal.utils import get_args_parser
from omegaconf import DictConfig

from contextlogit.cli.errors import plain_errors
from contextlogit.experiment.grammar import mended
from contextlogit.experiment.overrides import explaining, key_of
from contextlogit.experiment.task import task

_NOT_A_SWEEP = ("help", "hydra_help", "cfg", "info", "run", "shell_completion", "experimental_rerun")


@hydra.main(version_base="1.3", config_path=None, config_name="config")
def _job(config: DictConfig) -> float | None:
    with plain_errors(), explaining():  # Else Hydra would first repeat the whole command line.
        return task(config)


def main() -> None:
    # Hydra then raises errors, for us to word, in place of printing them.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    logging.raiseExceptions = False  # On a full disk, each line of W&B's log would print a traceback.
    with plain_errors(), explaining():
        if (exit_code := _sweep(_arguments())) is None:
            _job()
    if exit_code:
        raise SystemExit(exit_code)


def _arguments() -> Namespace:
    """Hydra reads `sys.argv` itself, so the overrides are mended there."""
    typed = get_args_parser().parse_args()
    if not typed.shell_completion:
        sweeping = typed.multirun or _may_sweep_by_config(typed.overrides)
        sys.argv[1:] = [mended(each, sweeping) if each in typed.overrides else each for each in sys.argv[1:]]
    return get_args_parser().parse_args()


def _may_sweep_by_config(overrides: list[str]) -> bool:
    return any(key_of(override) in ("experiment", "hydra.mode") for override in overrides)


def _sweep(arguments: Namespace) -> int | None:
    """The exit code of the sweep that the command line asks for; None if it asks for something else."""
    possible = arguments.multirun or arguments.config_name or _may_sweep_by_config(arguments.overrides)
    if not possible or any(getattr(arguments, flag) for flag in _NOT_A_SWEEP):
        return None

    from contextlogit.experiment.sweeps.sweep import sweep

    return sweep(arguments)

"""`python train.py` and `contextlogit-train`. Nothing here imports torch until a job starts."""

import logging
import os
from typing import Any

import hydra
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from contextlogit.cli.errors import plain_errors
from contextlogit.experiment.overrides import explaining, key_of, settle


@hydra.main(version_base="1.3", config_path=None, config_name="config")
def _job(config: DictConfig) -> None:
    hydra_config: Any = HydraConfig.get()
    with plain_errors(), explaining():  # Else Hydra would first repeat the whole command line.
        settle(config, hydra_config)

        from contextlogit.experiment.run import run

        run(config)


def main() -> None:
    # Hydra then raises errors, for us to word, in place of printing them.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    logging.raiseExceptions = False  # On a full disk, each line of W&B's log would print a traceback.
    with plain_errors(), explaining():
        if (exit_code := _sweep()) is None:
            _job()
    if exit_code:
        raise SystemExit(exit_code)


def _sweep() -> int | None:
    """The exit code of the sweep that the command line asks for; None if it asks for something else."""
    arguments = get_args_parser().parse_args()
    flags = ("help", "hydra_help", "cfg", "info", "run", "shell_completion", "experimental_rerun")
    by_config = any(key_of(override) in ("experiment", "hydra.mode") for override in arguments.overrides)
    if any(getattr(arguments, flag) for flag in flags) or not (arguments.multirun or by_config):
        return None

    from contextlogit.experiment.sweeps.sweep import sweep

    return sweep(arguments)

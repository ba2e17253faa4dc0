"""Runs the commands, and stands in for a job's fit so that a sweep's logic is tested without importing torch."""

import io
import json
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import OmegaConf

from contextlogit.cli import train as train_cli
from contextlogit.errors import ContextLogitError
from tests.composing import files_read_once

ROOT = Path(__file__).resolve().parents[3]
RUN_MODULE = "contextlogit.experiment.run"
THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
TINY = ("data.nodes=60", "data.closures=400")
# The stand-in goes wrong on these seeds.
REFUSED, BUGGY, KILLED, INTERRUPTED = 13, 14, 15, 16
SPAWNS = 17  # It starts a process, as DDP does.


def call(main, *arguments):
    """A command in this process, which is left as it was. Gives `code`, `out` and `err`."""
    out, err, code, log = io.StringIO(), io.StringIO(), 0, logging.getLogger()
    with (
        mock.patch.object(sys, "argv", ["train.py", *map(str, arguments)]),
        mock.patch.dict(os.environ),
        mock.patch.multiple(log, handlers=[], level=log.level),
        mock.patch.object(logging, "raiseExceptions", True),
        mock.patch.object(HydraConfig.instance(), "cfg", None),
        files_read_once(),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def train(*arguments):
    return call(train_cli.main, *arguments)


def sweep(folder, *overrides):
    return train("-m", f"hydra.sweep.dir='{folder}'", *overrides)


def dry_sweep(folder, *overrides):
    """A sweep whose jobs fit nothing. `fitted` holds the configs of those that ran."""
    run = mock.Mock(side_effect=stand_in)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, RUN_MODULE, SimpleNamespace(run=run))
        done = sweep(folder, *overrides)
    done.fitted = [each.args[0] for each in run.call_args_list]
    return done


def launched(folder, launcher, callback, *overrides, **variables):
    """A sweep in a process of its own, with one of this module's callbacks. A variable that is None is unset."""
    keys = [f"hydra.sweep.dir={folder}", f"hydra/launcher={launcher}", *overrides]
    if launcher == "joblib":
        keys.append("hydra.launcher.n_jobs=2")  # On one core it would start no worker.
    keys.append(f"+hydra.callbacks.test._target_={__name__}.{callback.__name__}")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT)])} | variables
    return subprocess.run(
        [sys.executable, ROOT / "train.py", "-m", *keys],
        env={name: str(value) for name, value in variables.items() if value is not None},
        capture_output=True,
        text=True,
        timeout=600,
    )


def summary(folder):
    return pd.read_csv(folder / "summary.csv")


def stand_in(config):
    """In place of `run`. Its validation NLL is least at lr = 0.01, and at l2 = seed / 1000."""
    OmegaConf.resolve(config)
    if config.seed == REFUSED:
        raise ContextLogitError("No such luck.\nTry another seed.")
    if config.seed == BUGGY:
        raise KeyError("a bug")
    if config.seed == KILLED:
        os.kill(os.getpid(), signal.SIGKILL)
    if config.seed == INTERRUPTED:
        try:
            raise KeyboardInterrupt
        finally:
            raise ConnectionError("The logger was stopped too.")
    if config.seed == SPAWNS:
        (rank := multiprocessing.get_context("spawn").Process(target=os.getpid)).start()
        rank.join()
        assert rank.exitcode == 0
    miss = abs(config.solver.get("lr", 0) - 0.01) + abs(config.model.l2 - config.seed / 1000)
    result = {
        "format": 1,
        "seed": config.seed,
        "fit": {"nll": 1000.0 + config.seed, "converged": True},
        "holdout": {"nll": 200 - miss, "validation_nll": 200 + miss},
        "threads": [os.environ.get(name) for name in THREADS],
    }
    Path(HydraConfig.get().runtime.output_dir, "result.json").write_text(json.dumps(result))
    return result


class StandIn(Callback):
    def on_job_start(self, config, **_):
        sys.modules[RUN_MODULE] = SimpleNamespace(run=stand_in)


class CountBuilds(Callback):
    """Adds a line to builds.txt for each data set that is stored, and is slow enough for another job to arrive."""

    def on_job_start(self, config, **_):
        from contextlogit.data import storage

        write = getattr(storage.write, "original", storage.write)

        def counted(*arguments):
            with Path(config.hydra.sweep.dir, "builds.txt").open("a") as builds:
                print(os.getpid(), file=builds)
            time.sleep(1)
            write(*arguments)

        storage.write, counted.original = counted, write

"""One run, from a Hydra config to a folder of results."""

import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Trainer

from contextlogit import shards
from contextlogit.errors import ContextLogitError
from contextlogit.experiment.distributed import all_ranks
from contextlogit.experiment.outputs import write_run
from contextlogit.experiment.settings import Settings, checked, instantiated
from contextlogit.experiment.signals import exiting_on_signals, stop_behind
from contextlogit.experiment.study import Findings, Study
from contextlogit.experiment.tracking.loggers import Tracker, tracking
from contextlogit.experiment.working_folder import anchored, anchored_variables, starting_folder
from contextlogit.report.screen import show_run
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.machine import on_usable_devices


def run(config: DictConfig, folder: str | Path | None = None) -> dict[str, Any] | None:
    """Do what `train.py` does for a config with `model` and `data`, and return what `result.json` holds.

    `folder` defaults to the running Hydra job's. Under DDP, ranks other than the first return None.

    >>> from hydra import compose, initialize
    >>> with initialize(version_base="1.3", config_path=None):
    ...     config = compose("config", ["data=synthetic-decoy", "model=mnl", "logger=none"])
    >>> result = cl.run(config, "outputs/decoy")
    MNL on ...
    >>> result["fit"]["converged"]
    True
    """
    plain: Any = OmegaConf.to_container(config, resolve=True)
    plain.pop("hydra", None)
    with anchored_variables():
        return _run(plain, folder)


def _run(plain: dict[str, Any], folder: str | Path | None) -> dict[str, Any] | None:
    started = time.perf_counter()
    settings = Settings.of(anchored(plain))
    study, logger = Study(settings), checked(tracking, settings.logger, "logger.")
    folder = _folder(folder)
    checkpoints = _checkpoints(folder, settings.resume)
    stoppable = nullcontext() if _sweep_name() else _stoppable(checkpoints)  # A sweep says how to take up its jobs.
    with stoppable, all_ranks(_trainer(settings)[0], _other_rank, settings, folder, checkpoints):
        if not shards.is_first_rank():
            _carry_out(study, folder, checkpoints, Tracker())
            return None
        labels = {"model": study.model.name, "data": study.data.name, "sweep": _sweep_name()}
        with tracking(folder, plain, labels, **logger) as tracker:
            findings = _carry_out(study, folder, checkpoints, tracker)
            result = write_run(findings, folder, tracker, started)
            with chdir(starting_folder()):  # The user reads the folder's name from there.
                show_run(result, folder, findings.fit.warnings)
    if result["fit"]["converged"]:
        shutil.rmtree(folder / "checkpoints", ignore_errors=True)
    return result


def _carry_out(study: Study, folder: Path, checkpoints: Path, tracker: Tracker) -> Findings:
    trainer, notes = _trainer(study.settings)
    study.state.notes += notes
    trainer = {"default_root_dir": str(shards.agreed(folder))} | trainer
    trainer |= {"logger": tracker.logger} if tracker.logger else {}
    return study.carry_out(study.read(), Driver(study.solver, study.settings.seed, trainer, shards.agreed(checkpoints)))


def _other_rank(settings: Settings, folder: Path, checkpoints: Path) -> None:
    _carry_out(Study(settings), folder, checkpoints, Tracker())


def _trainer(settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The Trainer's arguments, and notes on any that were changed."""
    options = instantiated(settings.trainer)
    checked(Trainer, dict.fromkeys(options.keys() - Trainer.__init__.__annotations__), "trainer.")
    return on_usable_devices(options)


@contextmanager
def _stoppable(checkpoints: Path) -> Iterator[None]:
    try:
        with exiting_on_signals():
            yield
    except BaseException as error:
        # rich exits when a reader such as `head` has had enough. The results are written by then.
        if (stop := stop_behind(error)) is None or isinstance(stop.__context__, BrokenPipeError):
            raise
        resume = shlex.quote(f"resume={checkpoints.parent}")
        remedy = f"To take up its fits, repeat the command with {resume}"
        remedy = remedy if any(checkpoints.glob("*.ckpt")) else "No fit had been saved to resume, so run it again."
        print(f"Error: The run was stopped before it finished. {remedy}", file=sys.stderr)
        raise stop from None


def _folder(given: str | Path | None) -> Path:
    if given is None and not HydraConfig.initialized():
        raise ContextLogitError("Outside a Hydra job, run needs a folder to write to.")
    folder = Path(HydraConfig.get().runtime.output_dir if given is None else given).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _checkpoints(folder: Path, resume: str | None) -> Path:
    checkpoints = (folder if resume is None else Path(resume).expanduser().absolute()) / "checkpoints"
    if resume is not None and not any(checkpoints.glob("*.ckpt")):
        raise ContextLogitError(f"resume={resume} holds no checkpoints. Give the folder of a run that was interrupted.")
    return checkpoints


def _sweep_name() -> str | None:
    if HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN:
        return "/".join(Path(HydraConfig.get().sweep.dir).parts[-2:])
    return None

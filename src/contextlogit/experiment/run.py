"""One run, from a Hydra config to a folder of results."""

import shutil
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Trainer

from contextlogit import shards
from contextlogit.errors import ContextLogitError
from contextlogit.experiment.distributed import all_ranks
from contextlogit.experiment.outputs import write_run
from contextlogit.experiment.settings import Settings, checked
from contextlogit.experiment.study import Findings, Study
from contextlogit.experiment.tracking.loggers import Tracker, tracking
from contextlogit.experiment.working_folder import anchored, anchored_variables, starting_folder
from contextlogit.report.screen import show_run
from contextlogit.solvers.driver import Driver


def run(config: DictConfig, folder: str | Path | None = None) -> dict[str, Any] | None:
    """Do what `train.py` does for a config with `model` and `data`, and return what `result.json` holds.

    `folder` defaults to the running Hydra job's. Under DDP, ranks other than the first return None.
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
    with all_ranks(_trainer(settings), _other_rank, settings, folder, checkpoints):
        if not shards.is_first_rank():
            _carry_out(study, folder, checkpoints, Tracker())
            return None
        labels = {"model": study.model.name, "data": study.data.name, "sweep": _sweep_name()}
        with tracking(folder, plain, labels, **logger) as tracker:
            findings = _carry_out(study, folder, checkpoints, tracker)
            (folder / "result.json").unlink(missing_ok=True)
            result = write_run(findings, folder, tracker, started)
            with chdir(starting_folder()):  # The user reads the folder's name from there.
                show_run(result, folder)
    if result["fit"]["converged"]:
        shutil.rmtree(folder / "checkpoints", ignore_errors=True)
    return result


def _carry_out(study: Study, folder: Path, checkpoints: Path, tracker: Tracker) -> Findings:
    trainer = {"default_root_dir": str(shards.agreed(folder))} | _trainer(study.settings)
    trainer |= {"logger": tracker.logger} if tracker.logger else {}
    return study.carry_out(study.read(), Driver(study.solver, study.settings.seed, trainer, shards.agreed(checkpoints)))


def _other_rank(settings: Settings, folder: Path, checkpoints: Path) -> None:
    _carry_out(Study(settings), folder, checkpoints, Tracker())


def _trainer(settings: Settings) -> dict[str, Any]:
    options = instantiate(settings.trainer, _convert_="all")
    checked(Trainer, dict.fromkeys(options.keys() - Trainer.__init__.__annotations__), "trainer.")
    return options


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

"""What a launcher calls for each job of a sweep, perhaps in another process or on another node."""

import logging
import multiprocessing
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, read_write
from omegaconf.errors import OmegaConfBaseException

from contextlogit.errors import plain_message
from contextlogit.experiment.overrides import as_typed, explaining
from contextlogit.experiment.signals import stop_behind
from contextlogit.experiment.sweeps.jobs import Job, record_failure
from contextlogit.experiment.sweeps.plan import identify
from contextlogit.experiment.task import task

STARTED = ".started"


def planned_job(numbers: dict[str | None, int], config: DictConfig) -> None:
    """`numbers` gives each folder's place in the plan. A launcher counts only the jobs that it is given."""
    hydra: Any = HydraConfig.get()
    with read_write(hydra.job):
        hydra.job.num = numbers[hydra.sweep.subdir]
    with suppress(Exception):  # It is on record, and a launcher would report only the first.
        _recorded(config)


def trial(config: DictConfig) -> float | None:
    """A job that another sweeper chose. That sweeper gets the validation NLL, or the error."""
    hydra: Any = HydraConfig.get()
    job = Job(as_typed(hydra.overrides.task), folder=str(hydra.sweep.subdir))
    with suppress(OmegaConfBaseException):  # The job itself will say what cannot be resolved.
        identify(job, config, hydra)
    job.claim(Path(hydra.runtime.output_dir))
    return _recorded(config)


def _recorded(config: DictConfig) -> float | None:
    """Leaves a result or an error in the job's folder; or `STARTED`, if the job is stopped."""
    folder = Path(HydraConfig.get().runtime.output_dir)
    logging.raiseExceptions = False  # As the command sets it, but this may be a worker.
    if multiprocessing.get_start_method(allow_none=True) == "loky":
        multiprocessing.set_start_method("spawn", force=True)  # DDP's ranks inherit it, and do not know joblib's.
    (folder / STARTED).touch()
    try:
        with explaining():
            value = task(config)
    except Exception as error:
        if stop := stop_behind(error):
            raise stop from None
        message = plain_message(error)
        details = "" if message else traceback.format_exc()
        print(details or f"Error: {message}", file=sys.stderr)
        record_failure(folder, message or "".join(traceback.format_exception_only(error)), details)
        (folder / STARTED).unlink(missing_ok=True)
        raise
    (folder / STARTED).unlink(missing_ok=True)
    return value

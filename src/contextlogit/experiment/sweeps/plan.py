"""From a sweep's command line to its jobs, each with a digest of its whole config, and a folder."""

import itertools
import re
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from contextlogit.errors import ContextLogitError
from contextlogit.experiment import digests
from contextlogit.experiment.overrides import as_typed, explaining, key_of, settle, unknown_key
from contextlogit.experiment.sweeps.jobs import Job


def grid(overrides: list[str], loader: ConfigLoader) -> dict[str, list[str]]:
    """For each key, an override for each of its values. A later list for a key replaces an earlier."""
    axes = {}
    for override in OverridesParser.create(config_loader=loader).parse_overrides(overrides):
        line, key = str(override.input_line), override.get_key_element()
        if not override.is_sweep_override():
            axes[key_of(line)] = [line]
        elif override.is_discrete_sweep():
            axes[key_of(line)] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            raise ContextLogitError(f"{line} is not a list of values. List them, as in {key}=0.1,0.2.")
        if not axes[key_of(line)]:
            raise ContextLogitError(f"{line} gives no values, so the sweep has no jobs.")
    return axes


def combinations(axes: dict[str, list[str]]) -> list[Job]:
    return [Job(list(overrides)) for overrides in itertools.product(*axes.values())]


class Planner:
    """Composes jobs' configs, as a launcher will, for the sweep whose own config is `master`."""

    def __init__(self, master: DictConfig, loader: ConfigLoader) -> None:
        self.master, self.loader = master, loader
        self.left_out: dict[str, str] = {}  # Keys that some job lacks, each with the error that it gives.

    def compose(self, job: Job, number: int = 0) -> DictConfig | None:
        """The job's config; or None, and it has a refusal. It loses overrides of keys that it lacks.

        So `model=mnl,lcl model.l1=0,0.01` means three jobs, since an MNL has no `l1`.
        """
        try:
            with explaining():
                config = self.loader.load_sweep_config(self.master, job.overrides)
                settle(config, config.hydra)
                _as_launched(config, number)
                job.digest = digests.job_digest(identify(job, config, config.hydra))
                job.folder = _subdir(config) or _folder_name(job)
        except ContextLogitError as error:
            lacking = unknown_key(error.__cause__)
            kept = [each for each in job.overrides if key_of(each) != lacking]
            if lacking and kept != job.overrides:
                self.left_out.setdefault(lacking, str(error))
                job.overrides = kept
                return self.compose(job, number)
            job.refusal = " ".join(str(error).split())
        else:
            return config
        job.labels = {key: job.typed.get(key) for key in ("model", "data", "seed")}
        return None

    def prepare(self, jobs: list[Job]) -> list[Job]:
        """The distinct jobs, with their folders. A mistake that they all share is raised, as in a single run."""
        distinct: dict[object, Job] = {}
        for job in jobs:
            self.compose(job, len(distinct))
            distinct.setdefault((job.digest if job.folder else tuple(job.overrides), job.part), job)
        sound = [job for job in jobs if job.folder]
        if jobs and not sound:
            raise ContextLogitError(jobs[0].refusal)
        for key, message in self.left_out.items():
            if sound and not any(key == key_of(each) for job in sound for each in job.overrides):
                # The key may be meant for a job whose own name is mistyped.
                raise ContextLogitError(next((job.refusal for job in jobs if job.refusal), message))
        _refuse_shared_folders([job for job in distinct.values() if job.folder])
        return list(distinct.values())


def identify(job: Job, config: DictConfig, hydra: DictConfig) -> dict[str, Any]:
    """Give the job what places it in the tables. Returns its config as plain values."""
    plain = {key: _resolved(config, key) for key in map(str, config) if key not in digests.INCIDENTAL}
    choices = hydra.runtime.choices
    data = config.data.get("name") or choices.get("data")
    job.labels = {"model": choices.get("model"), "data": data, "seed": config.get("seed")}
    job.setting_digest, job.data_digest = digests.setting_digest(plain), digests.data_digest(plain)
    return plain


def _as_launched(config: DictConfig, number: int) -> None:
    """Let `${hydra:...}` resolve. Some of what it may name is only set by a launcher."""
    config.hydra.job.id = config.hydra.job.num = number
    config.hydra.runtime.output_dir = "the job's folder"
    HydraConfig.instance().set_config(config)


def names_its_folders(config: DictConfig) -> bool:
    """Whether the user has set `hydra.sweep.subdir`."""
    written: Any = OmegaConf.to_container(config.hydra.sweep)
    typed = "hydra.sweep.subdir" in map(key_of, as_typed(config.hydra.overrides.hydra))
    return typed or written["subdir"] != "${hydra.job.num}"


def _subdir(config: DictConfig) -> str | None:
    if not names_its_folders(config):
        return None
    subdir = Path(str(config.hydra.sweep.subdir))
    if not subdir.parts or subdir.is_absolute() or ".." in subdir.parts:
        raise ContextLogitError(f"hydra.sweep.subdir must name a folder within the sweep's (got '{subdir}').")
    return subdir.as_posix()


def _refuse_shared_folders(jobs: list[Job]) -> None:
    owners: dict[str | None, Job] = {}
    for job in jobs:
        if (owner := owners.setdefault(job.folder, job)).digest != job.digest:
            raise ContextLogitError(
                f"hydra.sweep.subdir gives the jobs ({' '.join(owner.overrides)}) and ({' '.join(job.overrides)}) "
                f"the same folder, {job.folder}. Add what tells them apart, such as ${{hydra.job.num}}."
            )


def _folder_name(job: Job) -> str:
    name = re.sub(r"[^\w-]+", "_", f"{job.labels['model']}-{job.labels['data']}", flags=re.ASCII)
    return f"{name[:60]}-{job.digest}"


def _resolved(config: DictConfig, key: str) -> Any:
    value = config[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value

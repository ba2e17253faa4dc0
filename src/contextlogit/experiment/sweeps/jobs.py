"""A sweep's folder: the list of its jobs in `sweep.json`, and what became of each."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from contextlogit.errors import ContextLogitError
from contextlogit.experiment.overrides import key_of
from contextlogit.files import write_atomically
from contextlogit.report.result_files import read_result, write_json

SWEEP_FILE, SWEEP_FORMAT = "sweep.json", 1
_ERROR_FILE, _JOB_FILE = "error.txt", "job.json"


@dataclass
class Job:
    """One run of a sweep.

    Attributes:
        overrides: as they would be typed for a single run.
        part: what an experiment wants this job for.
        labels: its model, data and seed, for the table.
        folder: within the sweep's. A job whose config cannot be composed has a `refusal` in its place.
        digest: of everything that decides its result.
        setting_digest, data_digest: see `experiment.digests`. Jobs of earlier releases have neither.
    """

    overrides: list[str]
    part: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)
    folder: str | None = None
    refusal: str | None = None
    digest: str | None = None
    setting_digest: str | None = None
    data_digest: str | None = None

    @property
    def typed(self) -> dict[str, str]:
        """The overrides' values, by key."""
        return {key_of(each): each.partition("=")[2] for each in self.overrides}

    def replaces(self, other: "Job") -> bool:
        """Whether it has the other's folder or overrides, as when a command is repeated after its data was edited."""
        return self.folder == other.folder or sorted(self.overrides) == sorted(other.overrides)

    def claim(self, folder: Path) -> None:
        """Mark the folder as this job's. What another job left there must not pass for this one's result."""
        earlier = claimant(folder)
        # Before folders were marked, each was named after its job's digest.
        ours = self.digest and (earlier.digest == self.digest if earlier else folder.name.endswith(self.digest))
        if not ours:
            (folder / "result.json").unlink(missing_ok=True)
        (folder / _ERROR_FILE).unlink(missing_ok=True)
        write_json(asdict(self), folder / _JOB_FILE)


def claimant(folder: Path) -> Job | None:
    """The job that last marked this folder."""
    with suppress(OSError, ValueError, TypeError):
        return Job(**json.loads((folder / _JOB_FILE).read_text(encoding="utf-8")))
    return None


@dataclass
class Sweep:
    """The jobs that one command asked for.

    Attributes:
        missing: how to get each data set that an experiment had to leave out.
        searched: whether a sweeper such as Optuna's chose the jobs, to find the least validation NLL.
        earlier: the finished jobs of earlier commands into this folder. They keep their place in its tables.
    """

    folder: Path
    jobs: list[Job]
    experiment: str | None = None
    missing: dict[str, str] = field(default_factory=dict)
    searched: bool = False
    earlier: list[Job] = field(default_factory=list)

    @property
    def all_jobs(self) -> list[Job]:
        """Earlier commands' jobs, but for those that this one replaces; then its own."""
        return [old for old in self.earlier if not any(job.replaces(old) for job in self.jobs)] + self.jobs

    def take_over_folder(self) -> None:
        """Keep what earlier commands finished here, and mark the folders of this one's jobs."""
        with suppress(FileNotFoundError, ContextLogitError):  # A damaged list is written anew.
            self.earlier = [job for job in Sweep.read(self.folder).all_jobs if self.result(job)]
        for job in self.jobs:
            if job.folder:
                job.claim(self.folder_of(job))

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "folder"}
        write_json({"format": SWEEP_FORMAT, **content}, self.folder / SWEEP_FILE)

    @classmethod
    def read(cls, folder: Path) -> "Sweep":
        path = folder / SWEEP_FILE
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] <= SWEEP_FORMAT:
                jobs, earlier = ([Job(**job) for job in each] for each in (saved["jobs"], saved.get("earlier", [])))
                return cls(folder, jobs, saved["experiment"], saved["missing"], saved.get("searched", False), earlier)
        except (ValueError, KeyError, TypeError) as error:
            raise ContextLogitError(
                f"{path} is damaged. Run the sweep again into this folder; its finished jobs are kept."
            ) from error
        raise ContextLogitError(f"{path} was written by a later contextlogit. Upgrade contextlogit.")

    def folder_of(self, job: Job) -> Path:
        return self.folder / str(job.folder)

    def result(self, job: Job) -> dict[str, Any] | None:
        """None unless the job is finished. One whose result is damaged is not."""
        with suppress(FileNotFoundError, ContextLogitError):
            return read_result(self.folder_of(job)) if job.folder else None
        return None

    def failure(self, job: Job) -> str | None:
        """Why the job failed, if it did."""
        path = self.folder_of(job) / _ERROR_FILE
        if job.folder is None or not path.is_file():
            return job.refusal
        return path.read_text(encoding="utf-8", errors="replace").partition("\n")[0]

    def pending(self, jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if self.failure(job) is None and self.result(job) is None]

    def claims(self) -> dict[Path, int]:
        """Each marked folder with the time of its mark, the oldest first."""
        times = {path.parent: path.stat().st_mtime_ns for path in self.folder.rglob(_JOB_FILE)}
        return dict(sorted(times.items(), key=lambda each: each[1]))

    def jobs_since(self, earlier: dict[Path, int]) -> list[Job]:
        """The jobs that have marked a folder since `claims` gave these."""
        found = (claimant(folder) for folder, time in self.claims().items() if earlier.get(folder) != time)
        return [job for job in found if job]


def record_failure(folder: Path, reason: str, details: str = "") -> None:
    """The reason is the file's first line."""
    write_atomically(folder / _ERROR_FILE, f"{' '.join(reason.split())}\n{details}")

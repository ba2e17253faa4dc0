"""A sweep's folder: the list of its jobs in `sweep.json`, and what became of each."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from contextlogit.errors import ContextLogitError
from contextlogit.files import write_atomically
from contextlogit.report.result_files import read_result, write_json

SWEEP_FILE, SWEEP_FORMAT = "sweep.json", 1
_ERROR_FILE = "error.txt"


@dataclass
class Job:
    """One run of a sweep.

    Attributes:
        overrides: as they would be typed for a single run.
        part: what an experiment wants this job for.
        labels: its model, data and seed, for the table.
        folder: within the sweep's. A job whose config cannot be composed has a `refusal` in its place.
    """

    overrides: list[str]
    part: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)
    folder: str | None = None
    refusal: str | None = None


@dataclass
class Sweep:
    """`missing` says how to get each data set that an experiment had to leave out."""

    folder: Path
    jobs: list[Job]
    experiment: str | None = None
    missing: dict[str, str] = field(default_factory=dict)

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "folder"}
        write_json({"format": SWEEP_FORMAT, **content}, self.folder / SWEEP_FILE)

    @classmethod
    def read(cls, folder: Path) -> "Sweep":
        path = folder / SWEEP_FILE
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] <= SWEEP_FORMAT:
                return cls(folder, [Job(**job) for job in saved["jobs"]], saved["experiment"], saved["missing"])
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

    def forget_failures(self) -> None:
        for job in self.jobs:
            (self.folder_of(job) / _ERROR_FILE).unlink(missing_ok=True)


def record_failure(folder: Path, reason: str, details: str = "") -> None:
    """The reason is the file's first line."""
    write_atomically(folder / _ERROR_FILE, f"{' '.join(reason.split())}\n{details}")

"""Makes the tables and pages again from the finished runs under a folder. Nothing is refitted."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from omegaconf import OmegaConf

from contextlogit.errors import ContextLogitError
from contextlogit.experiment.overrides import as_typed
from contextlogit.experiment.sweeps.jobs import SWEEP_FILE, Job, Sweep, claimant
from contextlogit.experiment.sweeps.summary import summarise
from contextlogit.report import screen
from contextlogit.report.page import write_run_page
from contextlogit.report.result_files import read_result

_Found = TypeVar("_Found")


def rebuild(folder: Path) -> None:
    """`folder` is a run's, a sweep's, or any that has them below it."""
    if not folder.is_dir():
        raise ContextLogitError(f"There is no folder {folder}. Give a run's folder, or a sweep's.")
    folder = folder.absolute()
    if (folder / "result.json").is_file():
        screen.show_run(_rebuild_run(folder), folder)
        return
    runs = _read_all(folder, "result.json", _rebuild_run)
    sweeps = _read_all(folder, SWEEP_FILE, Sweep.read)
    if not runs and folder not in sweeps:
        raise ContextLogitError(f"There is no finished run under {folder}: none has a result.json.")
    sweeps.setdefault(folder, Sweep(folder, []))
    for sweep in sweeps.values():
        own = {sweep.folder_of(job) for job in sweep.earlier + sweep.jobs}
        others = [
            _as_job(run, result, sweep.folder)
            for run, result in runs.items()
            if run.is_relative_to(sweep.folder) and run not in own
        ]
        summarise(sweep, others, show=sweep.folder == folder)


def _read_all(root: Path, name: str, read: Callable[[Path], _Found]) -> dict[Path, _Found]:
    """What `read` makes of each folder that has this file. A damaged one below the root costs only itself."""
    found = {}
    for path in sorted(root.rglob(name)):
        try:
            found[path.parent] = read(path.parent)
        except ContextLogitError as error:
            if path.parent == root:
                raise
            screen.console().print(f"Skipped: {error}", soft_wrap=True)
    return found


def _rebuild_run(folder: Path) -> dict[str, Any]:
    result = read_result(folder)
    if "fit" not in result:
        raise ContextLogitError(f"{folder / 'result.json'} is not a contextlogit result.")
    from contextlogit.sections.stored import reopened  # It imports torch, which a wrong folder should not wait for.

    result = reopened(folder, result)
    write_run_page(folder, result)
    return result


def _as_job(run: Path, result: dict[str, Any], root: Path) -> Job:
    folder = run.relative_to(root).as_posix()
    if job := claimant(run):
        return replace(job, folder=folder)
    overrides = []
    with suppress(OSError):  # A run made from Python has none.
        overrides = as_typed(OmegaConf.load(run / ".hydra" / "overrides.yaml"))
    labels = {"model": result["fit"]["model"], "data": result["data"]["name"], "seed": result["seed"]}
    return Job(overrides, labels=labels, folder=folder)

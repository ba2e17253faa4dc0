"""Hands jobs to a Hydra launcher, so that they share the cores and one that dies costs only its own result."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import joblib
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.types import HydraContext
from omegaconf import DictConfig

from contextlogit.experiment.grammar import quoted
from contextlogit.experiment.sweeps.jobs import Job, Sweep, record_failure
from contextlogit.experiment.sweeps.worker import STARTED, planned_job

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_KILLED = "Its process was killed, perhaps for want of memory or time."


class Launch:
    """Runs a sweep's pending jobs until each has a result or an error."""

    def __init__(self, sweep: Sweep, master: DictConfig, context: HydraContext) -> None:
        self.sweep, self.master, self.context = sweep, master, context
        self.options = master.hydra.launcher
        self.kind = self.options._target_.rpartition(".")[2]

    def run(self) -> None:
        jobs = list({job.folder: job for job in self.sweep.pending(self.sweep.jobs)}.values())
        most = self.master.hydra.sweeper.max_batch_size
        if jobs and self.kind == "LocalLauncher":
            self._queue(jobs, most)
        while pending := self.sweep.pending(jobs):
            batch = pending[:most]
            error = self._attempt(batch)
            started = [job for job in self.sweep.pending(batch) if self._marker(job).exists()]
            if started and len(batch) > 1 and self.kind == "JoblibLauncher":
                # One dead worker ends the whole pool. Alone, only the job at fault dies again.
                for job in started:
                    self._give_up([job], self._attempt([job]))
            else:
                self._give_up(batch, error)

    def _queue(self, jobs: list[Job], most: int | None) -> None:
        """submitit's local launcher starts all that it is given at once, each with a thread for every core."""
        cores = joblib.cpu_count()
        each = (self.options.cpus_per_task or 1) * self.options.tasks_per_node
        workers = min(most or max(cores // each, 1), len(jobs))
        threads = str(self.options.cpus_per_task or max(cores // (workers * each), 1))
        with env_override({name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}):
            pool = ThreadPoolExecutor(workers)
            try:
                list(pool.map(lambda job: self._give_up([job], self._attempt([job])), jobs))
            finally:
                pool.shutdown(cancel_futures=True)

    def _attempt(self, jobs: list[Job]) -> Exception | None:
        """Returns the launcher's own error, once none of these jobs is running."""
        config = copy.deepcopy(self.master)
        if self.kind == "JoblibLauncher":
            # joblib divides the cores among n_jobs, busy or not. With one, it would run jobs in this process.
            workers = joblib.effective_n_jobs(self.options.n_jobs)
            config.hydra.launcher.update(n_jobs=min(workers, max(len(jobs), 2)), batch_size=1)
        for job in jobs:
            self._marker(job).unlink(missing_ok=True)
        earlier = self._slurm_ids()
        numbers = {job.folder: number for number, job in reversed(list(enumerate(self.sweep.jobs)))}
        try:
            launcher = Plugins.instance().instantiate_launcher(self.context, partial(planned_job, numbers), config)
            overrides = [[*job.overrides, f"hydra.sweep.subdir={quoted(str(job.folder))}"] for job in jobs]
            launcher.launch(overrides, initial_job_idx=self.sweep.jobs.index(jobs[0]))
        except Exception as error:
            self._wait_for(self._slurm_ids() - earlier)
            return error
        return None

    def _give_up(self, jobs: list[Job], error: Exception | None) -> None:
        said = f"{type(error).__name__}: {error}" if error else "It returned without a result."
        for job in self.sweep.pending(jobs):
            lines = [line for line in str(error or said).splitlines() if line.strip()] or [said]
            reason = f"The launcher did not run it: {' '.join(lines[:3])}"
            record_failure(self.sweep.folder_of(job), _KILLED if self._marker(job).exists() else reason, said)

    def _marker(self, job: Job) -> Path:
        return self.sweep.folder_of(job) / STARTED

    def _slurm_ids(self) -> set[str]:
        """The Slurm jobs that submitit has submitted from this folder."""
        if self.kind != "SlurmLauncher":
            return set()
        root = Path(self.options.submitit_folder.partition("%")[0])
        return {path.name.removesuffix("_submitted.pkl") for path in root.rglob("*_submitted.pkl")}

    def _wait_for(self, slurm_ids: set[str]) -> None:
        """The Slurm launcher raises at the first job that dies, while the rest of its array runs on."""
        for slurm_id in sorted(slurm_ids):
            import submitit

            submitit.SlurmJob(self.options.submitit_folder, slurm_id).wait()

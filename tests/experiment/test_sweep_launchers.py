import json

import joblib
import pandas as pd
import pytest
import wandb

from tests.experiment.runs import records
from tests.experiment.sweeps import (
    KILLED,
    REFUSED,
    SPAWNS,
    THREADS,
    TINY,
    CountBuilds,
    StandIn,
    launched,
    summary,
    sweep,
)

JOBS = ("model=lcl,mixed_logit", "model.restarts=2", "model.components=2", *TINY)
PARALLEL = pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])


@pytest.fixture(scope="module")
def basic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basic")
    done = sweep(folder, *JOBS)
    wandb.teardown()
    assert done.code == 0, done.err
    return folder


def test_each_job_is_its_own_wandb_run_in_the_sweeps_group(basic):
    runs = [
        next(record["run"] for record in records(basic / name) if record["type"] == "run")
        for name in summary(basic)["folder"]
    ]
    assert len({run["run_id"] for run in runs}) == 2
    assert [run["job_type"] for run in runs] == ["lcl", "mixed_logit"]
    assert {run["run_group"] for run in runs} == {"/".join(basic.parts[-2:])}


@PARALLEL
def test_parallel_jobs_build_the_data_once_and_give_the_same_numbers(basic, tmp_path, launcher):
    done = launched(tmp_path, launcher, CountBuilds, *JOBS, CONTEXTLOGIT_CACHE=tmp_path / "cache")
    assert done.returncode == 0, done.stderr
    ours, theirs = (summary(folder).drop(columns="seconds") for folder in (tmp_path, basic))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-8, atol=0)
    assert len((tmp_path / "builds.txt").read_text().split()) == 1
    assert len(list(tmp_path.glob("*/wandb/offline-run-*"))) == 2


@PARALLEL
def test_workers_share_the_cores_and_one_that_is_killed_costs_only_its_own_result(tmp_path, launcher):
    cores = min(joblib.cpu_count(), 2)
    variables = dict.fromkeys(THREADS) | {"LOKY_MAX_CPU_COUNT": cores}
    done = launched(tmp_path, launcher, StandIn, f"seed={REFUSED},{KILLED},{SPAWNS}", **variables)
    table = summary(tmp_path)
    assert done.returncode == 1
    assert list(table["status"]) == ["failed", "failed", "finished"]
    assert table["reason"][0].startswith("No such luck")
    assert "killed" in table["reason"][1]
    assert json.loads((tmp_path / table["folder"][2] / "result.json").read_text())["threads"] == ["1"] * len(THREADS)


def test_without_a_cluster_each_slurm_job_fails_with_the_reason(tmp_path):
    done = launched(tmp_path, "slurm", StandIn, "seed=0,1", PATH=tmp_path)
    assert done.returncode == 1
    assert list(summary(tmp_path)["status"]) == ["failed", "failed"]
    assert "Failed 2 jobs" in done.stdout
    assert 'Could not detect "srun"' in done.stdout
    assert "Traceback" not in done.stderr

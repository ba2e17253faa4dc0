import json

import pandas as pd
import pytest
import wandb

from tests.experiment.runs import records
from tests.experiment.sweeps.launching import (
    KILLED,
    SPAWNS,
    THREADS,
    TINY,
    CountBuilds,
    StandIn,
    launched,
    summary,
    sweep,
)

QUICK = (*TINY, "evidence=false")
JOBS = ("model=lcl,mixed_logit", "model.restarts=2", "model.components=2", *QUICK)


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


def assert_same_numbers(folder, basic, rows):
    ours, theirs = (summary(each).drop(columns="seconds") for each in (folder, basic))
    columns = ours.dropna(axis="columns", how="all").columns
    assert {"nll", "lrt", "relative_rank", "folder"} <= set(columns)
    pd.testing.assert_frame_equal(ours[columns], theirs.head(rows)[columns], rtol=1e-8, atol=0, check_dtype=False)


@pytest.mark.slow
def test_joblibs_workers_build_the_data_once_and_give_the_same_numbers(basic, tmp_path):
    done = launched(tmp_path, "joblib", CountBuilds, *JOBS, "logger=none", CONTEXTLOGIT_CACHE=tmp_path / "cache")
    assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path, basic, rows=2)
    assert len((tmp_path / "builds.txt").read_text().split()) == 1


@pytest.mark.slow
def test_submitit_gives_the_same_numbers(basic, tmp_path):
    done = sweep(tmp_path, "hydra/launcher=submitit_local", "model=lcl", "logger=none", *QUICK)
    assert done.code == 0, done.out
    assert_same_numbers(tmp_path, basic, rows=1)


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_workers_share_the_cores_and_one_that_is_killed_costs_only_its_own_result(tmp_path, launcher):
    variables = dict.fromkeys(THREADS) | {"LOKY_MAX_CPU_COUNT": 2}
    done = launched(tmp_path, launcher, StandIn, f"seed={KILLED},{SPAWNS}", **variables)
    table = summary(tmp_path)
    assert done.returncode == 1
    assert list(table["status"]) == ["failed", "finished"]
    assert "killed" in table["reason"][0]
    assert json.loads((tmp_path / table["folder"][1] / "result.json").read_text())["threads"] == ["1"] * len(THREADS)


@pytest.mark.slow
def test_without_a_cluster_each_slurm_job_fails_with_the_reason(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = sweep(tmp_path, "hydra/launcher=slurm", "seed=0,1")
    assert done.code == 1
    assert list(summary(tmp_path)["status"]) == ["failed", "failed"]
    assert "Failed 2 jobs" in done.out
    assert 'Could not detect "srun"' in done.out

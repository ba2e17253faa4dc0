import pandas as pd
import pytest
from filelock import FileLock

from tests.experiment.sweeps.launching import BUGGY, INTERRUPTED, REFUSED, dry_sweep, summary


def test_a_sweep_ends_with_a_row_for_each_job(tmp_path):
    folder = tmp_path / "my sweep"
    done = dry_sweep(folder, "model=mnl,lcl", "model.l1=0,0.01", "seed=3")
    table = summary(folder)
    assert done.code == 0
    # An MNL has no l1, so it runs once.
    assert list(table["model"]) == ["mnl", "lcl", "lcl"]
    assert list(table["model.l1"].fillna(-1)) == [-1, 0, 0.01]
    assert [config.model.get("l1") for config in done.fitted] == [None, 0, 0.01]
    assert table[["data", "seed", "status", "nll"]].drop_duplicates().to_numpy().tolist() == [
        ["synthetic-lcl", 3, "finished", 1003]
    ]
    assert all((folder / name / "result.json").is_file() for name in table["folder"])
    shown = ["lcl", "synthetic-lcl", "0", "200.01", "199.99", "1,003.00", "chosen"]
    assert shown in map(str.split, done.out.splitlines())
    assert "jobs that have no model.l1 run without" in done.out
    assert "3 jobs: 3 finished." in (folder / "report.html").read_text()


def test_a_bad_job_costs_only_its_own_result_and_is_tried_again(tmp_path):
    done = dry_sweep(tmp_path, f"seed={REFUSED},{BUGGY},0")
    table = summary(tmp_path)
    assert done.code == 1
    assert list(table["status"]) == ["failed", "failed", "finished"]
    assert list(table["reason"].fillna("")) == ["No such luck. Try another seed.", "KeyError: 'a bug'", ""]
    assert f"seed={REFUSED}): No such luck." in done.out
    assert f"hydra.sweep.dir={tmp_path}" in done.out
    details = [(tmp_path / name / "error.txt").read_text() for name in table["folder"][:2]]
    assert ["Traceback" in text for text in details] == [False, True]

    again = dry_sweep(tmp_path, f"seed={REFUSED},0")
    assert ([config.seed for config in again.fitted], again.code) == ([REFUSED], 1)


def test_a_mistyped_name_fails_only_its_own_job(tmp_path):
    done = dry_sweep(tmp_path, "data=colege-msg,sms-c")
    table = summary(tmp_path)
    assert done.code == 1
    assert table[["data", "status"]].to_numpy().tolist() == [["colege-msg", "failed"], ["sms-c", "finished"]]
    assert "Did you mean 'college-msg'" in table["reason"][0]


def test_a_rerun_skips_finished_jobs_however_they_are_listed(tmp_path):
    dry_sweep(tmp_path, "seed=1,2")
    (tmp_path / summary(tmp_path)["folder"][1] / "result.json").write_text('{"format": 1, "fi')
    done = dry_sweep(tmp_path, "logger=none", "model.l2=0", "seed=range(3)")
    assert [config.seed for config in done.fitted] == [0, 2]
    assert "Skipping 1 of 3 jobs" in done.out
    assert list(summary(tmp_path)["nll"]) == [1000, 1001, 1002]


def test_a_job_runs_again_once_its_file_is_edited(tmp_path):
    (path := tmp_path / "trips.csv").write_text("a,b\n")
    arguments = (tmp_path / "sweep", "data=table", f"data.path={path}")
    before = [len(dry_sweep(*arguments).fitted) for _ in range(2)]
    path.write_text("a,b\n1,2\n")
    assert [*before, len(dry_sweep(*arguments).fitted)] == [1, 0, 1]


def test_an_interrupted_sweep_writes_its_table_and_fails_no_job_even_if_cleaning_up_raises(tmp_path):
    done = dry_sweep(tmp_path, f"seed=0,{INTERRUPTED},1")
    assert done.code == 130
    assert list(summary(tmp_path)["status"]) == ["finished", "unfinished", "unfinished"]


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"):
        done = dry_sweep(tmp_path)
    assert (done.code, done.fitted) == (1, [])
    assert "Another sweep is running" in done.err


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model.l3=1,2", "There is no key model.l3."),
        ("+model.l3=1,2", "There is no key model.l3."),
        ("model.l2=interval(0,1)", "is not a list of values"),
        ("seed=range(0)", "gives no values"),
        ("hydra/launcher=basic,joblib", "holds for the whole sweep"),
        ("+experiment=adam_grid holdout=false", "leave out holdout=false"),
    ],
)
def test_a_mistake_that_all_jobs_share_is_refused_before_anything_is_written(tmp_path, overrides, message):
    done = dry_sweep(tmp_path / "sweep", *overrides.split())
    assert done.code == 1
    assert message in done.err
    assert len(done.err.splitlines()) == 1
    assert not (tmp_path / "sweep").exists()


def test_the_adam_grid_chooses_the_least_validation_nll_for_each_problem(tmp_path):
    done = dry_sweep(tmp_path, "+experiment=adam_grid", "solver.lr=0.01", "model.l2=0,0.001", "seed=0,1")
    table = summary(tmp_path)
    expected = pd.DataFrame({"seed": [0, 1], "model.l2": [0, 0.001], "solver.lr": 0.01})
    pd.testing.assert_frame_equal(table.loc[table["chosen"], list(expected)].reset_index(drop=True), expected)
    assert {config.solver._target_ for config in done.fitted} == {"contextlogit.Adam"}
    assert "seed=1: solver.lr=0.01 model.l2=0.001, with validation NLL 200.00." in done.out

"""Hydra's own features, under our sweeps."""

import json

import pytest
from omegaconf import OmegaConf

from contextlogit.cli.report import main as report
from contextlogit.experiment.sweeps.jobs import Sweep
from tests.experiment.sweeps.launching import REFUSED, call, dry_sweep, summary, sweep, train
from tests.support import ROOT

OPTUNA = ("hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0")
DINERS = ("data=table", "data.situation=outing", "data.choice=chosen", "data.features=[price,speed]", "logger=none")


@pytest.mark.slow
def test_optuna_finds_the_trial_with_the_least_validation_nll(tmp_path):
    path, search = f"data.path={ROOT}/examples/restaurants.csv", "model.l2=tag(log,interval(1e-4,10))"
    done = sweep(tmp_path, *OPTUNA, "hydra.sweeper.n_trials=3", search, path, *DINERS, "model=mnl")
    assert done.code == 0, done.err
    best, table = OmegaConf.load(tmp_path / "optimization_results.yaml"), summary(tmp_path)
    (chosen,) = table[table["chosen"]].to_dict("records")
    assert table["validation_nll"].nunique() == 3
    assert best.best_value == pytest.approx(table["validation_nll"].min(), rel=1e-12)
    assert best.best_params["model.l2"] == pytest.approx(chosen["model.l2"])
    assert "Chosen for data=table seed=0: model=mnl model.l2=" in done.out
    assert "gap to best" not in done.out  # The test split plays no part in the choice.
    assert "Chosen for data=table seed=0: model=mnl model.l2=" in call(report, tmp_path).out


@pytest.mark.slow
def test_a_failed_trial_is_listed_and_trials_on_different_choices_get_a_caution(tmp_path):
    storage = f"hydra.sweeper.storage=sqlite:///{tmp_path}/study.db"
    grid = ("hydra/sweeper=optuna", "hydra/sweeper/sampler=grid", f"seed=0,1,{REFUSED}", "model.l2=0,0.001")
    done = dry_sweep(tmp_path, *grid, "hydra.sweeper.max_failure_rate=1", storage)
    assert done.code == 1
    assert sorted(summary(tmp_path)["status"]) == ["failed"] * 2 + ["finished"] * 4
    assert "The trials differ in seed" in done.out

    done = dry_sweep(tmp_path, *OPTUNA, f"seed={REFUSED}", "model.l2=interval(0,0.1)")
    assert (done.code, list(summary(tmp_path)["status"])) == (1, ["finished"] * 4 + ["failed"] * 2)
    assert list(summary(tmp_path)["folder"].tail(2).sort_values()) == ["search-2/0", "search-2/1"]
    assert "The search stopped early: No such luck." in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("model.l2=interval(0,0.1) holdout=false", "leave out holdout=false"),
        ("model.l2=tag(log,interval(0,0.1))", "The sweeper refuses these settings"),
        ("model.l3=interval(0,0.1)", "There is no key model.l3."),
    ],
)
def test_a_search_that_cannot_work_is_refused(tmp_path, overrides, message):
    done = dry_sweep(tmp_path, *OPTUNA, *overrides.split())
    assert (done.code, done.fitted) == (1, [])
    assert message in done.err


@pytest.mark.slow
def test_a_value_may_name_the_jobs_number_and_folder_even_when_others_are_skipped(tmp_path):
    keys = ("seed=${hydra:job.num}", "+trainer.default_root_dir=${hydra:runtime.output_dir}")
    dry_sweep(tmp_path, "model=mnl", *keys)
    done = dry_sweep(tmp_path, "model=mnl,lcl", *keys)
    table, (config,) = summary(tmp_path), done.fitted
    assert (done.code, list(table["seed"]), list(table["nll"])) == (0, [0, 1], [1000, 1001])
    assert config.trainer.default_root_dir == str(tmp_path / table["folder"][1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("subdir", "folders"),
    [
        ("${hydra.job.num}", ["0", "1"]),
        ("${hydra.job.override_dirname}", ["seed=4", "seed=5"]),
        ("${hydra:runtime.choices.model}/seed-${seed}", ["lcl/seed-4", "lcl/seed-5"]),
    ],
)
def test_subdir_names_the_jobs_folders(tmp_path, subdir, folders):
    assert dry_sweep(tmp_path, "seed=4,5", f"hydra.sweep.subdir={subdir}").code == 0
    assert [json.loads((tmp_path / name / "result.json").read_text())["fit"]["nll"] for name in folders] == [1004, 1005]


@pytest.mark.slow
def test_another_jobs_result_in_a_named_folder_is_not_taken_for_this_ones(tmp_path):
    numbered = "hydra.sweep.subdir=${hydra.job.num}"
    dry_sweep(tmp_path, "seed=1,2,3", numbered)
    done = dry_sweep(tmp_path, f"seed=1,3,{REFUSED}", numbered)
    assert [config.seed for config in done.fitted] == [3, REFUSED]
    assert list(summary(tmp_path)["nll"].fillna(0)) == [1001, 1003, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("subdir", "message"), [("${data.name}", "the same folder"), ("../up", "within the sweep's")])
def test_a_subdir_that_would_lose_results_is_refused(tmp_path, subdir, message):
    done = dry_sweep(tmp_path / "sweep", "seed=1,2", f"hydra.sweep.subdir={subdir}")
    assert (done.code, done.fitted) == (1, [])
    assert message in done.err


@pytest.mark.slow
def test_a_sweep_from_before_folders_were_marked_is_read_and_not_repeated(tmp_path):
    dry_sweep(tmp_path, "seed=1,2")
    saved = json.loads((tmp_path / "sweep.json").read_text())
    del saved["searched"]
    for job in saved["jobs"]:
        del job["digest"]
        (tmp_path / job["folder"] / "job.json").unlink()
    (tmp_path / "sweep.json").write_text(json.dumps(saved))
    assert len(Sweep.read(tmp_path).jobs) == 2
    assert dry_sweep(tmp_path, "seed=1,2").fitted == []


@pytest.mark.slow
def test_the_sweeps_folder_may_be_named_after_a_key(tmp_path):
    assert dry_sweep(f"{tmp_path}/${{data.name}}-${{hydra:job.name}}", "data.name=mine", "seed=0,1").code == 0
    assert len(summary(tmp_path / "mine-train")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("mode", [["hydra.run.dir=out"], ["-m", "hydra.sweep.dir=out"]])
def test_paths_lead_from_where_they_were_typed_when_the_job_changes_folder(tmp_path, monkeypatch, mode):
    (tmp_path / "diners.csv").symlink_to(ROOT / "examples" / "restaurants.csv")
    monkeypatch.chdir(tmp_path)
    done = train(*mode, "hydra.job.chdir=true", "data.path=diners.csv", *DINERS, "model=mnl", "holdout=false")
    assert done.code == 0, done.err
    assert "Results are in out" in done.out


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["-m", "model.l2=0.001,0.01"]], ids=["alone", "swept"])
def test_the_links_experiment_is_a_sweep_only_if_asked(tmp_path, flags):
    folders = [f"hydra.run.dir={tmp_path}", f"hydra.sweep.dir={tmp_path}"]
    small = [f"data.path={ROOT}/examples/messages.csv", "data.features=[in_degree]", "data.controls=[]", "logger=none"]
    done = train(*flags, "+experiment=links", *small, *folders)
    assert done.code == 0, done.err
    mrrs = [json.loads(path.read_text())["ranking"]["mrr"] for path in tmp_path.rglob("result.json")]
    assert (len(mrrs), (tmp_path / "result.json").exists()) == ((2, False) if flags else (1, True))
    if flags:
        assert sorted(summary(tmp_path)["mrr"]) == pytest.approx(sorted(mrrs))

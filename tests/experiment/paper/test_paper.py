import json

import pandas as pd
import pytest
from omegaconf import OmegaConf

from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.experiment.sweeps.launch import Launch
from contextlogit.experiment.sweeps.summary import summarise
from contextlogit.report.paper_tables import published
from tests.experiment.sweeps.launching import ROOT, TINY, summary, sweep

PAPER = "+experiment=paper"
TABLES = ["data", "evidence", "identifiability", "nll", "overview", "relative_rank", "solvers"]


@pytest.fixture(scope="module")
def redone(tmp_path_factory):
    """The experiment on a small generated network, and on two data sets that cannot be had."""
    folder = tmp_path_factory.mktemp("paper")
    quick = ("model.restarts=1", "solver.max_iterations=8", "analysis.binned.bins=10", "logger=none", *TINY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CONTEXTLOGIT_DATA", str(folder / "raw"))
        done = sweep(folder, PAPER, "data=synthetic-mnl,sushi,sms-a", *quick)
    assert done.code == 0, done.err
    results = {job.part: Sweep.read(folder).result(job) for job in Sweep.read(folder).jobs}
    return folder, done.out, results


@pytest.fixture
def planned(tmp_path, monkeypatch):
    """The sweep that some overrides make, with no job run and no raw files."""
    monkeypatch.setattr(Launch, "run", lambda _: None)
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path / "raw"))

    def plan(*overrides):
        sweep(tmp_path, PAPER, *overrides)
        return Sweep.read(tmp_path)

    return plan


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv")


def test_every_table_and_figure_is_written_and_is_on_the_page(redone):
    folder, _, _ = redone
    for ending in ("csv", "tex"):
        assert sorted(path.stem for path in folder.glob(f"tables/*.{ending}")) == TABLES
    assert sorted(path.stem for path in folder.glob("figures/*")) == ["binned-synthetic-mnl", "l1_path-synthetic-mnl"]
    page = (folder / "report.html").read_text()
    assert page.count("data:image/png") == 2
    assert "The embedding of A needs 3 real networks, and this sweep has 0." in page
    assert list(summary(folder)["part"]) == ["lcl", "dlcl", "em"]


def test_each_figure_of_ours_stands_beside_the_published_one(redone):
    folder, screen, results = redone
    lcl, dlcl = results["lcl"], results["dlcl"]
    nll, ranks = table(folder, "nll"), table(folder, "relative_rank")
    assert list(nll["nll"]) == pytest.approx([lcl["fit"]["nll"], dlcl["fit"]["nll"]])
    assert list(nll["baseline_nll"]) == pytest.approx([lcl["baseline"]["nll"], dlcl["baseline"]["nll"]])
    assert nll[["baseline_nll_paper", "nll_paper"]].to_numpy().tolist() == [[210473, 210486], [210503, 210504]]
    assert ranks["baseline_rank_sd"][0] == pytest.approx(lcl["holdout"]["baseline_relative_rank_sd"])
    assert ranks["p_value"][1] == pytest.approx(dlcl["holdout"]["wilcoxon_p"])
    assert list(ranks["p_value_paper"]) == [5.2e-7, 4.4e-5]
    assert f"{lcl['fit']['nll'] / 400:.3f} ({210486 / 50000:.3f})" in screen
    em = results["em"]["fit"]["nll"]
    assert f"synthetic-mnl & - (210,504) & {em:,.0f} (210,462) &" in (folder / "tables" / "solvers.tex").read_text()


def test_data_sets_that_cannot_be_had_are_listed_with_how_to_get_them(redone):
    folder, screen, _ = redone
    for text in (screen, (folder / "report.html").read_text()):
        assert "sushi3-2016.zip" in text
        assert "It also needs sushi3.idata." in text
        assert "10.1073/pnas.1013140107" in text
        assert str(folder / "raw" / "sms-a") in text


def test_real_networks_are_embedded_and_adam_keeps_its_best_rate(redone, tmp_path):
    _, _, results = redone
    jobs = [Job([f"data={name}"], "lcl") for name in ("sms-a", "sms-b", "email-eu", "synthetic-lcl")]
    jobs += [Job(["data=sms-a"], "adam") for _ in range(3)]
    for number, (job, nll) in enumerate(zip(jobs, [1, 1, 1, 1, 30, 20, None], strict=True)):
        fit = {"nll": nll, "parameters": {"A": [[number - row * column for column in range(6)] for row in range(6)]}}
        job.folder = str(number)
        (tmp_path / job.folder).mkdir()
        result = results["lcl"] | {"fit": results["lcl"]["fit"] | fit}
        (tmp_path / job.folder / "result.json").write_text(json.dumps(result))
    summarise(Sweep(tmp_path, jobs, "paper"), show=False)
    assert list(table(tmp_path, "embedding")["data"]) == ["sms-a", "sms-b", "email-eu"]
    assert (tmp_path / "figures" / "embedding.png").is_file()
    assert list(table(tmp_path, "solvers")["adam_nll"]) == [20]

    summarise(Sweep(tmp_path, jobs[:2], "paper"), show=False)
    assert not list(tmp_path.glob("*/embedding.*"))


@pytest.mark.slow
def test_with_no_raw_files_the_generators_run_and_the_other_twenty_are_listed(planned):
    plan = planned()
    assert [(job.labels["data"], job.part) for job in plan.jobs] == [
        (name, part) for name in ("synthetic-mnl", "synthetic-lcl") for part in ("lcl", "dlcl", "em")
    ]
    assert set(plan.missing) == {name for name in published() if not name.startswith("synthetic")}
    assert all("Get " in how for how in plan.missing.values())


def test_adam_is_opt_in_and_takes_the_papers_rates(planned):
    jobs = [job for job in planned("data=synthetic-lcl", "experiment.adam=true").jobs if job.part == "adam"]
    rates = OmegaConf.load(ROOT / "conf/experiment/adam_grid.yaml").hydra.sweeper.params["solver.lr"].split(",")
    assert rates == ["0.0005", "0.001", "0.005", "0.01", "0.05", "0.1"]
    for job, rate in zip(jobs, rates, strict=True):
        assert {"model=dlcl", "solver=adam", f"solver.lr={rate}", "model.l2=0.001"} <= set(job.overrides)


def test_many_features_get_a_shorter_search_unless_the_user_sets_it(planned, tmp_path):
    (tmp_path / "raw" / "district").mkdir(parents=True)
    for name in ("features.csv", "paired_comparisons.csv"):
        (tmp_path / "raw" / "district" / name).write_text("a,b\n")
    jobs = planned("data=district,district-smart").jobs
    overrides = {(job.labels["data"], job.part): job.overrides for job in jobs}
    assert "model.restarts=1" in overrides["district", "dlcl"]
    assert "model.restarts=1" not in overrides["district-smart", "dlcl"]


def test_with_no_data_set_at_all_it_says_how_to_get_them_and_fails(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path))
    done = sweep(tmp_path, PAPER, "data=expedia")
    assert done.code == 1
    assert "Get train.csv from" in done.out


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model=mnl", "leave out model=mnl"),
        ("seed=0,1", "takes a list only for data"),
        ("data=table", "The paper has no data set 'table'"),
        ("experiment.adam=yes", "must be true or false"),
        ("+experiment.adm=true", "Did you mean 'adam'?"),
    ],
)
def test_what_the_experiment_cannot_honour_is_refused(tmp_path, override, message):
    done = sweep(tmp_path / "paper", PAPER, override)
    assert done.code == 1
    assert message in done.err
    assert not (tmp_path / "paper").exists()

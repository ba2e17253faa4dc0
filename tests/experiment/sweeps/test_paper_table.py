"""Settings chosen on the validation split, and test figures over seeds."""

import re
import shlex
import statistics

import numpy as np
import pandas as pd
import pytest

from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.experiment.sweeps.summary import summarise
from tests.experiment.runs import no_account, records
from tests.experiment.sweeps.launching import REFUSED, ROOT, dry_sweep, summary, sweep, train
from tests.experiment.sweeps.test_ranking import scores, stored


def for_paper(folder):
    return pd.read_csv(folder / "paper_table.csv", keep_default_na=False, na_values=[""])


def held_out_nll(l2, seed):
    """As the stand-in gives it. The setting that is best on its validation split is the worst on its test split."""
    return 200 - 0.01 - abs(l2 - seed / 1000)


def test_each_models_setting_is_chosen_by_its_mean_validation_nll_and_scored_over_seeds(tmp_path):
    done = dry_sweep(tmp_path, "model=mnl,lcl", "model.l2=0,0.2,0.5", "seed=100,200,600")
    table, jobs = for_paper(tmp_path), summary(tmp_path)
    nlls = [held_out_nll(0.2, seed) for seed in (100, 200, 600)]
    assert table[["model", "setting", "seeds"]].to_numpy().tolist() == [[m, "model.l2=0.2", 3] for m in ("mnl", "lcl")]
    assert list(table["test_nll_mean"]) == pytest.approx([statistics.mean(nlls)] * 2)
    assert list(table["test_nll_sd"]) == pytest.approx([statistics.stdev(nlls)] * 2)
    assert list(jobs["chosen"]) == list(jobs["model.l2"] == 0.2)
    figure = f"{statistics.mean(nlls):.2f} ± {statistics.stdev(nlls):.2f}"
    for shown in (done.out, *((tmp_path / name).read_text() for name in ("paper_table.md", "report.html"))):
        assert figure in shown
    assert figure.replace("±", r"$\pm$") in (tmp_path / "paper_table.tex").read_text()
    assert "gap to best" not in done.out


def test_changing_the_test_rows_choices_does_not_change_the_setting_chosen(tmp_path):
    random = np.random.default_rng(0)
    price = random.normal(size=(100, 3))
    chosen = (-2 * price + random.gumbel(size=price.shape)).argmax(1)
    contrary = np.where(np.arange(100) < 80, chosen, price.argmax(1))  # The last fifth take the dearest.
    keys = ["data=table", "data.situation=set", "data.choice=chosen", "data.features=[price]", "data.ordered=true"]
    tables, best_on_test = [], []
    for name, picks in {"first": chosen, "second": contrary}.items():
        rows = {"set": np.arange(300) // 3, "price": price.ravel(), "chosen": np.eye(3, dtype=int)[picks].ravel()}
        pd.DataFrame(rows).to_csv(path := tmp_path / f"{name}.csv", index=False)
        done = sweep(tmp_path / name, *keys, f"data.path={path}", "logger=none", "model=mnl", "model.l2=10,0.001")
        assert done.code == 0, done.err
        tables.append(for_paper(tmp_path / name).iloc[0])
        best_on_test.append(summary(tmp_path / name).set_index("model.l2")["holdout_nll"].idxmin())
    assert best_on_test == [0.001, 10]
    assert [table["setting"] for table in tables] == ["model.l2=0.001"] * 2
    assert tables[1]["test_nll_mean"] > 2 * tables[0]["test_nll_mean"]


def test_a_second_sweep_adds_to_the_tables_and_the_folder_remembers_both(tmp_path):
    dry_sweep(tmp_path, "model=lcl", "model.l2=0,0.5", f"seed=1,2,{REFUSED}")
    done = dry_sweep(tmp_path, "model=mnl,lcl", "seed=2,900", "evidence=false")
    table = for_paper(tmp_path).set_index("model")
    assert (done.code, len(summary(tmp_path))) == (0, 8)
    # The default is the setting that was typed as 0. Seed 900 alone would favour 0.5, which never had it.
    assert table["seeds"].to_dict() == {"lcl": 3, "mnl": 2}
    assert table.loc["lcl", "test_nll_mean"] == pytest.approx(np.mean([held_out_nll(0, seed) for seed in (1, 2, 900)]))
    assert "compared on the 2 that they share" in done.out
    before = (tmp_path / "paper_table.csv").read_text()
    (tmp_path / "paper_table.csv").unlink()
    summarise(Sweep.read(tmp_path))
    assert (tmp_path / "paper_table.csv").read_text() == before


@pytest.mark.slow
def test_runs_on_other_data_are_never_averaged_together_nor_chosen_between(tmp_path):
    (path := tmp_path / "trips.csv").write_text("a,b\n")
    keys = (tmp_path / "sweep", "data=table", f"data.path={path}", "data.features=[a],[a,b]")
    dry_sweep(*keys, "seed=1,2", "data.ordered=true,false")
    assert list(for_paper(keys[0])["data"]) == ["table data.ordered=True", "table data.ordered=False"]
    path.write_text("a,b\n1,2\n")
    dry_sweep(*keys, "seed=2,3", "data.ordered=true,false")
    assert list(for_paper(keys[0])["seeds"]) == [1, 1, 2, 2]  # The edited file's seed 2 took the old one's place.
    assert for_paper(keys[0])["data"].is_unique


def test_a_sweep_over_evidence_has_a_row_for_each_job_and_counts_each_fit_once(tmp_path):
    done = dry_sweep(tmp_path, "evidence=true,false")
    assert (done.code, list(summary(tmp_path)["key.evidence"])) == (0, [True, False])
    assert done.out.split("─")[0].splitlines()[-1].split()[:3] == ["model", "data", "evidence"]
    assert list(for_paper(tmp_path)["seeds"]) == [1]


def of_stored_runs(folder, runs):
    """Each run is its model, its overrides, its seed and the rest of what `stored` takes."""
    jobs = []
    for number, (model, overrides, seed, parts) in enumerate(runs):
        parts = {"rows": scores(), "holdout": {"nll": 1.0 + number, "validation_nll": 5.0}} | parts
        stored(folder / str(number), seed=seed, **parts)
        jobs.append(Job(overrides, labels={"model": model, "data": "a_b & c|d", "seed": seed}, folder=str(number)))
    summarise(Sweep(folder, jobs))


@pytest.mark.parametrize("shift", [0, 150])
def test_seeds_that_split_the_data_differently_get_a_note(tmp_path, capsys, shift):
    rows = [scores(set=np.arange(200) + shift * seed) for seed in range(2)]
    of_stored_runs(tmp_path, [("lcl", [f"model.l2={l2}"], s, {"rows": rows[s]}) for l2 in (0, 1) for s in (0, 1)])
    assert ("data.seed=0" in capsys.readouterr().out) == bool(shift)


def test_text_stays_text_the_best_is_bold_and_links_ranked_on_validation_are_no_test_figure(tmp_path):
    holdout = {"nll": 9.0, "validation_nll": 1.0, "accuracy": 0.5, "converged": False}
    runs = [("my_net", [], 0, {"holdout": holdout, "ranking": {"mrr": 0.7, "part": "validation"}})]
    runs += [("lcl", [], 0, {"ranking": {"mrr": 0.6, "part": "test"}, "sizes": {"largest": 7}})]
    of_stored_runs(tmp_path, runs)
    assert (tmp_path / "paper_table.md").read_text().splitlines()[:4] == [
        "| Data | Model | Seeds | NLL | Accuracy | Link MRR |",
        "| --- | --- | --: | --: | --: | --: |",
        r"| a_b & c\|d | my_net† | 1 | 9.00 | 0.5000 | - |",
        r"| a_b & c\|d | lcl | 1 | **2.00** | - | 0.6000 |",
    ]
    assert (tmp_path / "paper_table.tex").read_text().splitlines()[6:8] == [
        r"a\_b \& c\textbar{}d & my\_net$\dagger$ & 1 & 9.00 & 0.5000 & - \\",
        r"a\_b \& c\textbar{}d & lcl & 1 & \textbf{2.00} & - & 0.6000 \\",
    ]
    assert summary(tmp_path)["sizes_largest"].fillna(0).tolist() == [0, 7]  # Any section's figures get columns.


def test_the_manuals_command_gives_the_table_and_one_offline_group(tmp_path, monkeypatch):
    """With shorter lists and fits."""
    page = (ROOT / "docs/comparing-models.md").read_text(encoding="utf-8").replace("\\\n", "")
    path, _, _, *arguments = shlex.split(re.search(r"^PYTHONPATH=(.*)", page, re.MULTILINE)[1])
    monkeypatch.syspath_prepend(ROOT / path)
    monkeypatch.chdir(ROOT)
    quick = ["model=own_lcl,deep_sets", "solver.weight_decay=20,0", "seed=0", "solver.max_iterations=2"]
    with no_account(tmp_path / "home"):
        done = train(*arguments, *quick, f"hydra.sweep.dir={tmp_path}/compare")
    assert done.code == 0, done.err
    table = for_paper(tmp_path / "compare")
    assert table.set_index("model")["setting"].to_dict() == dict.fromkeys(
        ["own_lcl", "deep_sets"], "solver.weight_decay=0"
    )
    for folder in summary(tmp_path / "compare")["folder"]:
        (run,) = (each["run"] for each in records(tmp_path / "compare" / folder) if each["type"] == "run")
        assert run["run_group"] == f"{tmp_path.name}/compare"

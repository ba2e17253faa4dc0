import json

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.experiment.sweeps.ranking import Scored, gap_error
from contextlogit.experiment.sweeps.summary import summarise

RANDOM = np.random.default_rng(0)
HARDNESS = RANDOM.exponential(size=200)


def scores(extra=0.0, **columns):
    """Test choices that every model finds about as hard."""
    nll = HARDNESS + extra + RANDOM.normal(0, 0.1, len(HARDNESS))
    return pd.DataFrame({"set": np.arange(len(nll)), "weight": 1.0, "nll": nll} | columns)


def stored(folder, rows, data="trips", seed=0, kept="csv", fit=(), **parts):
    """A run of a model that has no A, no likelihood ratio and no standard errors."""
    folder.mkdir()
    result = {"format": 1, "seed": seed, "data": {"name": data}, "fit": {"nll": 1.0, "converged": True, **dict(fit)}}
    result |= {"holdout": {"nll": rows["weight"] @ rows["nll"]}} | parts
    (folder / "result.json").write_text(json.dumps(result))
    if kept:
        getattr(rows, f"to_{kept}")(folder / f"holdout.{kept}", index=False)
    return Scored(folder, result, {})


def summarised(folder, runs, typed=()):
    jobs = []
    for name, options in runs.items():
        result = stored(folder / name, **options).result
        labels = {"model": name, "data": result["data"]["name"], "seed": result["seed"]}
        jobs.append(Job(dict(typed).get(name, []), labels=labels, folder=name))
    summarise(Sweep(folder, jobs))
    return pd.read_csv(folder / "summary.csv", index_col="model")


def test_each_data_sets_models_are_listed_best_first_with_paired_errors(tmp_path, capsys):
    worst, best, middle = scores(0.3), scores(), scores(0.1)
    runs = {
        "worst": {"rows": worst, "kept": "parquet"},
        "elsewhere": {"rows": scores(-1), "data": "cars"},
        "best": {"rows": best, "evidence": {"answer": "yes", "named": ["attraction"]}},
        "old": {"rows": middle, "kept": None, "evidence": None},
    }
    table = summarised(tmp_path, runs)
    gaps = worst["nll"] - best["nll"]
    error = scipy.stats.sem(gaps) * len(gaps)
    assert list(table["place"].fillna(0)) == [3, 0, 1, 2]
    assert table.loc["worst", ["holdout_gap", "holdout_gap_error"]].tolist() == pytest.approx([gaps.sum(), error])
    assert table.loc["old", "holdout_gap"] > 0 and np.isnan(table.loc["old", "holdout_gap_error"])
    assert table.loc["best", ["evidence", "evidence_named"]].tolist() == ["yes", "attraction"]
    lines = capsys.readouterr().out.strip().splitlines()
    assert lines[0].split()[:4] == ["model", "data", "context", "effects?"]
    assert [line.split()[0] for line in lines[2:6]] == ["best", "old", "worst", "elsewhere"]
    assert "yes: attraction" in lines[2]
    for shown in (lines[4], (tmp_path / "report.html").read_text()):
        assert f"+{gaps.sum():.2f} ± {error:.2f}" in shown


def test_a_narrow_terminal_keeps_the_answer_and_the_gap_on_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    parts = {"evidence": {"answer": "yes", "named": ["attraction"]}, "lrt": {"p_value": 1e-9}, "seconds": {"total": 1}}
    summarised(tmp_path, {"best": {"rows": scores()}, "mixed_logit": {"rows": scores(1)} | parts})
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "mixed_logit" in line]
    assert all(text in line for text in ("yes: attraction", "±", "finished"))


def test_folds_and_links_get_columns_and_any_fit_that_stopped_short_shows(tmp_path, capsys):
    rows, ranked = scores(1), {"mrr": 0.61, "recency_mrr": 0.52}
    runs = {
        "sound": {"rows": scores(), "folds": {"nll": 1234.5, "converged": True}, "ranking": ranked},
        "short": {"rows": rows, "holdout": {"nll": rows["nll"].sum(), "converged": False}},
        "folded": {"rows": scores(2), "folds": {"nll": 2000.0, "converged": False}},
    }
    assert summarised(tmp_path, runs).loc["sound", ["folds_nll", "mrr"]].tolist() == [1234.5, 0.61]
    lines = capsys.readouterr().out.strip().splitlines()[2:5]
    assert all(text in lines[0] for text in ("1,234.50", "0.6100", "0.5200"))
    assert ["not converged" in line for line in lines] == [False, True, True]


def test_only_runs_with_the_same_test_sets_are_compared(tmp_path):
    runs = {name: {"rows": scores()} for name in ("plain", "more_features", "other_file")}
    runs |= {"other_seed": {"rows": scores(), "seed": 1}, "other_sets": {"rows": scores(set=np.arange(200) + 1)}}
    table = summarised(tmp_path, runs, {"more_features": ["data.features=[a,b]"], "other_file": ["data.path=b.csv"]})
    assert list(table["comparison"].dropna().index) == ["plain", "more_features"]


@pytest.mark.parametrize("content", ["", "set,weight\n0,1\n", scores(5).to_csv(index=False)], ids=range(3))
def test_a_damaged_or_stale_file_costs_only_the_error(tmp_path, content):
    run, best = stored(tmp_path / "run", scores(1)), stored(tmp_path / "best", scores())
    (tmp_path / "run" / "holdout.csv").write_text(content)
    assert gap_error(run, best) is None


def test_a_weight_counts_as_repeats_and_a_choosers_repeats_add_no_precision(tmp_path):
    def error(name, change, **options):
        return gap_error(*(stored(tmp_path / f"{name}{i}", change(rows), **options) for i, rows in enumerate(pair)))

    def repeated(rows, times):
        return rows.loc[rows.index.repeat(times)].assign(set=lambda frame: range(len(frame)))

    pair, weights = (scores(0.1), scores()), RANDOM.integers(0, 4, 200)
    plain = error("plain", lambda rows: rows)
    counted = error("counted", lambda rows: rows.assign(weight=weights))
    assert counted == pytest.approx(error("repeated", lambda rows: repeated(rows, weights)))
    assert error("choosers", lambda rows: repeated(rows.assign(chooser=rows["set"]), 3)) == pytest.approx(3 * plain)
    sampled = error("sampled", lambda rows: rows.assign(weight=3.0), fit={"sampling_weights": True})
    assert sampled == pytest.approx(3 * plain)

import json

import pandas as pd
import pytest

import contextlogit as cl
from contextlogit.report.tradeoff_plots import plot_what_if, plot_willingness
from contextlogit.report.tradeoffs import tradeoff_findings
from tests.fitting.market.travel import trips
from tests.support import config_of

DATA = "data=table data.situation=trip data.choice=chosen data.chooser=person data.features=[cost,time]"
KEY = "analysis.tradeoffs."


@pytest.fixture
def run(saved, tmp_path):
    def run(*keys):
        path = saved(trips(300).to_csv(index=False))
        quick = ["analysis=tradeoffs", "holdout=false", "evidence=false", "logger=none"]
        return cl.run(config_of(*DATA.split(), f"data.path='{path}'", *quick, *keys), tmp_path / "run")

    return run


def test_a_run_gives_what_the_saved_fits_methods_give(run, tmp_path):
    scenario = [
        f"{KEY}add={{express:train}}",
        f"{KEY}change={{express:{{time:'time / 2',cost:3}}}}",
        f"{KEY}remove=car",
    ]
    run("data.item=mode", f"{KEY}price=cost", *scenario, "model.random={time:normal}", "model.draws=64")
    fit, result = cl.load(folder := tmp_path / "run"), json.loads((folder / "result.json").read_text())
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in result["tables"]}
    change = {"express": {"time": "time / 2", "cost": 3}}
    what_if = fit.what_if(trips(300), change, add={"express": "train"}, remove=["car"])
    pd.testing.assert_frame_equal(tables["what_if"], what_if)
    pd.testing.assert_frame_equal(tables["elasticities"], fit.elasticities(trips(300), "cost"))
    pd.testing.assert_frame_equal(tables["willingness_to_pay"], fit.willingness_to_pay("cost"))
    point = tables["willingness_by_set"].iloc[3]
    assert point["estimate"] == pytest.approx(fit.willingness_to_pay("cost", {"cost": point["mean"]})["estimate"][0])

    words = dict(tradeoff_findings(result))
    assert (
        f"time: {tables['willingness_to_pay']['estimate'][0]:+.4g} ("
        in words["What is one more unit worth, in cost?"][0]
    )
    assert f"is {fit.coefficients()['estimate_original'].iloc[-1]:.4g} ±" in words["How do people differ?"][0]
    assert f"direct {100 * what_if['direct'][0]:+.1f} (" in words[f"What if {result['tradeoffs']['scenario']}?"][0]
    assert len(plot_willingness(tables["willingness_by_set"]).axes) == 2
    widths = [bar.get_width() for bar in plot_what_if(what_if).axes[1].patches]
    assert widths == pytest.approx(100 * what_if[["change", "direct", "context"]].to_numpy().T.flatten())


def test_a_model_whose_context_cannot_be_held_still_gets_the_whole_change_only(run):
    result = run("model=regret", "data.item=mode", f"{KEY}remove=[car]")
    assert "direct" not in " ".join(dict(tradeoff_findings(result))["What if car is removed?"])
    assert len(plot_what_if(pd.DataFrame(result["tradeoffs"]["what_if"]).fillna(float("nan"))).axes[1].patches) == 3


def test_latent_classes_are_put_into_words(run):
    result = run("model=mixed_logit", "model.panel=true", "model.restarts=1", f"{KEY}price=cost")
    words, share = dict(tradeoff_findings(result)), f"{result['fit']['parameters']['pi'][0]:.0%}"
    assert f"hold {share}, " in words["How do people differ?"][0]
    assert words["What is one more unit worth, in cost?"][0].startswith(f"time, in component 0 ({share})")


def test_without_labels_there_is_only_willingness_to_pay(run):
    result = run("model=mnl", f"{KEY}price=cost")
    assert result["tradeoffs"]["shares"] is None and len(result["tradeoffs"]["willingness_to_pay"]) == 1
    assert any("They need data.item" in each for each in result["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([], "needs a question"),
        ([f"{KEY}price=costs"], "tradeoffs.price must be a feature"),
        ([f"{KEY}elasticities=[tme]"], "tradeoffs.elasticities names 'tme'"),
        ([f"{KEY}remove=[tram]"], "tradeoffs.remove names 'tram'"),
        ([f"{KEY}change={{bus:2}}"], "tradeoffs.change must be"),
    ],
)
def test_a_mistake_is_refused_before_the_fit(run, monkeypatch, keys, message):
    monkeypatch.delattr("contextlogit.experiment.study.fit_with")
    with pytest.raises(cl.ContextLogitError, match=message):
        run("data.item=mode", *keys)

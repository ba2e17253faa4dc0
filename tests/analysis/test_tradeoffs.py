import json

import pandas as pd
import pytest

import contextlogit as cl
from benchmarks.offer_studies import Study, decoy
from contextlogit.report.tradeoff_plots import plot_what_if, plot_willingness
from contextlogit.sections.base import Section
from contextlogit.sections.built_in import BUILT_IN
from tests.fitting.market.travel import trips
from tests.support import config_of

DATA = "data=table data.situation=trip data.choice=chosen data.chooser=person data.features=[cost,time]"
KEY = "analysis.tradeoffs."


@pytest.fixture
def run(saved, tmp_path):
    def run(*keys):
        path = saved(trips(300).to_csv(index=False))
        quick = ["analysis=tradeoffs", "holdout=false", "evidence=false", "logger=none"]
        result = cl.run(config_of(*DATA.split(), f"data.path='{path}'", *quick, *keys), tmp_path / "run")
        assert not result["failed"]
        return result

    return run


def cells(result):
    return {each["heading"]: each["tables"][0]["rows"] for each in result["sections"] if each["tables"]}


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

    shown = cells(result)
    assert shown["What is one more unit worth, in cost?"][0][1].startswith(
        f"{tables['willingness_to_pay']['estimate'][0]:+.4g} ("
    )
    assert shown[f"What if {result['tradeoffs']['scenario']}?"][0][4].startswith(f"{100 * what_if['direct'][0]:+.1f} (")
    assert len(plot_willingness(tables["willingness_by_set"]).axes) == 2
    widths = [bar.get_width() for bar in plot_what_if(what_if).axes[1].patches]
    assert widths == pytest.approx(100 * what_if[["change", "direct", "context"]].to_numpy().T.flatten())


def test_a_model_whose_context_cannot_be_held_still_gets_the_whole_change_only(run):
    result = run("model=regret", "data.item=mode", f"{KEY}remove=[car]")
    assert len(cells(result)["What if car is removed?"][0]) == 4
    assert len(plot_what_if(pd.DataFrame(result["tradeoffs"]["what_if"]).fillna(float("nan"))).axes[1].patches) == 3


def test_latent_classes_are_put_into_words(run):
    result = run("model=mixed_logit", "model.panel=true", "model.restarts=1", f"{KEY}price=cost")
    share = f"{result['fit']['parameters']['pi'][0]:.0%}"
    assert cells(result)["What is one more unit worth, in cost?"][0][:2] == ["time", f"0 ({share})"]


def test_with_no_question_it_gives_the_shares(run):
    result = run("model=mnl", "data.item=mode", "data.constants=true")
    shares = pd.DataFrame(result["tradeoffs"]["shares"]).set_index("item")["share"]
    assert shares.to_dict() == pytest.approx(trips(300).query("chosen")["mode"].value_counts(normalize=True).to_dict())


def test_a_run_gives_revenue_and_a_curve(run, tmp_path):
    keys = [f"{KEY}price=cost", f"{KEY}curve=bus", f"{KEY}value=cost", f"{KEY}change={{bus:{{cost:4}}}}"]
    found = run("model=mnl", "data.item=mode", *keys)["tradeoffs"]
    assert found["price_curve"][-1]["total"] == pytest.approx(found["what_if"][-1]["revenue_after"])
    assert (tmp_path / "run/price_curve.png").is_file()


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
@pytest.mark.parametrize("evidence", ["yes", "weak", "no"])
def test_the_offer_with_context_is_recommended_only_on_clear_evidence(run, tmp_path, monkeypatch, evidence):
    found = Section("Evidence", summary={"answer": evidence, "named": ["attraction"], "tests": {}, "entries": []})
    monkeypatch.setattr(BUILT_IN["evidence"], "run", lambda *_: found)
    catalogue = pd.DataFrame({"mode": ["bus", "train", "car"], "cost": 2, "time": [3, 1.5, 2]})
    catalogue.to_csv(path := tmp_path / "modes.csv", index=False)
    keys = [f"catalogue='{path}'", "value=cost", "rivals=car", "levels={cost:[1,2,3]}", "size=1"]
    result = run("data.item=mode", "analysis=offer", *(f"analysis.offer.{key}" for key in keys))
    offer, advice = result["offer"], "Run again with model=mnl 'model.relations=[attraction]'."
    assert offer["recommended"] == ("model" if evidence == "yes" else "baseline")
    assert offer["valued_by"] == ("baseline" if evidence == "no" else "model")
    assert any(advice in note for note in result["warnings"]) == (evidence == "yes")
    assert [each["cost"] for each in offer["items"]] == [each["cost"] for each in offer[offer["recommended"]]["items"]]
    assert offer["low"] < offer["value"] < offer["high"] and offer["gain"]["low"] <= offer["gain"]["high"]
    again = cl.load(tmp_path / "run").best_offer(catalogue, "cost", 1, rivals="car", levels={"cost": [1, 2, 3]})
    assert offer["model"]["value"] == pytest.approx(again.value)
    assert pd.read_csv(tmp_path / "run/offer.csv")["cost"].tolist() == [item["cost"] for item in offer["items"]]


def test_without_labels_there_is_only_willingness_to_pay(run):
    result = run("model=mnl", f"{KEY}price=cost")
    assert result["tradeoffs"]["shares"] is None and len(result["tradeoffs"]["willingness_to_pay"]) == 1
    assert any("They need data.item" in each for each in result["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([f"{KEY}curve=bus"], "curve needs analysis.tradeoffs.price"),
        ([f"{KEY}remove=car", f"{KEY}value=fare"], "no column 'fare'"),
        (["analysis=offer", "analysis.offer.value=cost"], "too many to serve as the catalogue"),
        ([f"{KEY}price=costs"], "tradeoffs.price must be a feature"),
        ([f"{KEY}elasticities=[tme]"], "tradeoffs.elasticities names 'tme'"),
        ([f"{KEY}remove=[tram]"], "tradeoffs.remove names 'tram'"),
        ([f"{KEY}change={{bus:2}}"], "tradeoffs.change must be"),
    ],
)
def test_a_mistake_is_refused_before_the_fit(run, monkeypatch, keys, message):
    monkeypatch.delattr("contextlogit.sections.state.fit_with")
    with pytest.raises(cl.ContextLogitError, match=message):
        run("data.item=mode", *keys)


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
def test_an_offer_that_both_models_prefer_is_recommended_and_valued_with_context():
    study = Study(0, decoy, menus=12)
    for study.evidence in ("yes", "no"):
        found = study.outcome(cl.MNL(relations=["attraction"]))
        offer, own, plain = (found[name] for name in ("recommended", "model", "baseline"))
        assert offer["earned"] == plain["earned"] > own["earned"]
        assert offer["low"] < offer["earned"] < offer["high"] and offer["value"] > plain["value"]
        assert (offer["low"] == plain["low"]) == (study.evidence == "no")


def test_nests_need_no_evidence_of_context(run, tmp_path):
    pd.DataFrame({"mode": ["bus", "train", "car"], "cost": 2, "time": 2}).to_csv(tmp_path / "modes.csv", index=False)
    keys = [f"analysis.offer.{key}" for key in (f"catalogue='{tmp_path}/modes.csv'", "value=cost", "rivals=car")]
    offer = run("data.item=mode", "model=nested", "model.nests={public:[bus,train]}", "analysis=offer", *keys)["offer"]
    assert offer["recommended"] == "model" and offer["baseline"] is None

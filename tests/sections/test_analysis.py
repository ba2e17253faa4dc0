import pandas as pd
import pytest
from hydra import compose, initialize_config_dir

import contextlogit as cl
from contextlogit.report.result_files import read_result
from contextlogit.sections import state
from tests.experiment.runs import small_config, trips
from tests.support import quiet_fit

SIZES = {"_target_": "tests.sections.mine.Sizes"}


def quick(features=("price", "speed"), **keys):
    return small_config(features, **{"model": {"_target_": "contextlogit.MNL"}, "holdout": False} | keys)


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr("contextlogit.solvers.driver.Driver.run", lambda *_: pytest.fail("It was fitted."))


def test_an_outsiders_analysis_takes_one_file_and_its_yaml(tmp_path, capsys):
    (tmp_path / "conf/analysis").mkdir(parents=True)
    (tmp_path / "conf/analysis/sizes.yaml").write_text("sizes: {_target_: tests.sections.mine.Sizes, least: 1}")
    (tmp_path / "conf/app.yaml").write_text("defaults: [{model: mnl}, {data: synthetic-decoy}, {analysis: none}]")
    with initialize_config_dir(str(tmp_path / "conf"), version_base="1.3"):
        config = compose("app", ["analysis=sizes", "data.people=20", "+holdout=false"])
    result = cl.run(config, folder := tmp_path / "run")
    sizes = pd.read_csv(folder / "sizes.csv")
    assert result == read_result(folder) and result["sizes"]["largest"] == sizes["size"].max()
    assert sizes["count"].sum() == result["data"]["choices"] and (folder / "sizes.png").is_file()
    assert [result[name] for name in ("effects", "tradeoffs", "holdout", "lrt", "wald")] == [None] * 5
    assert "How large are the sets? Most are small." in capsys.readouterr().out
    assert "<h2>How large are the sets?</h2>" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_failed_analysis_costs_only_itself(tmp_path):
    kinds = ["error", "text", "path", "figure", "heading", "taken"]
    analyses = {what: {"_target_": "tests.sections.mine.Gives", "what": what} for what in kinds}
    result = cl.run(quick(analysis=analyses | {"sizes": SIZES}), folder := tmp_path / "run")
    assert result["failed"] == ["error", "text", "path", "figure"] and result["error"] is None
    assert (
        "ZeroDivisionError" in result["warnings"][0] and "must return a contextlogit.Section" in result["warnings"][1]
    )
    assert result["sizes"]["largest"] == 4 and cl.load(folder).nll == result["fit"]["nll"]
    assert list(tmp_path.iterdir()) == [folder] and "Only a heading" in (folder / "report.html").read_text("utf-8")
    assert "estimate" in pd.read_csv(folder / "coefficients.csv")
    assert pd.read_csv(folder / "taken_coefficients.csv").to_dict("list") == {"kind": ["a", "b"], "x": [1.5, 3]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"analysis": {"sizes": SIZES | {"least": 9}}}, "No set has 9 items"),
        ({"analysis": {"sizes": SIZES | {"least": "few"}}}, "analysis.sizes.least must be a valid integer"),
        ({"analysis": {"sizes": {}}}, "needs a _target_"),
        ({"analysis": {"sizes": {"_target_": "contextlogit.Analysis"}}}, "with a method run"),
        ({"analysis": {"fit": SIZES}}, "already has a key fit"),
        ({"full_fit": False, "holdout": False}, "needs holdout=true"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(keys, message, tmp_path, no_fitting):
    with pytest.raises(cl.ContextLogitError, match=message):
        cl.run(small_config(**keys), tmp_path)


def test_a_question_with_no_meaning_is_named_before_any_fit(tmp_path, no_fitting, capsys):
    with pytest.raises(pytest.fail.Exception):
        cl.run(quick(analysis={"effects": {}}), tmp_path)
    assert "analysis=effects is about" in capsys.readouterr().err


def test_without_the_full_fit_a_model_is_trained_once_and_scores_the_same(tmp_path, monkeypatch):
    both = cl.run(small_config(evidence=False), tmp_path / "both")
    stages, run = [], state.Driver.run
    monkeypatch.setattr(state.Driver, "run", lambda driver, *rest: stages.append(driver.stage) or run(driver, *rest))
    once = cl.run(small_config(evidence=False, full_fit=False), tmp_path / "once")
    assert stages == ["holdout_baseline", "holdout_fit"] and once["failed"] == []
    assert once["holdout"] == pytest.approx(both["holdout"])
    assert cl.load(tmp_path / "once").nll == pytest.approx(quiet_fit(cl.LCL(), trips(["a", "b"]).split.train).nll)
    assert "for the training split" in (tmp_path / "once/report.html").read_text(encoding="utf-8")


def test_a_key_of_the_evidence_gets_a_note_only_where_no_analysis_reads_it(tmp_path):
    keys = {"evidence_effort": 2, "better": {"price": "lower"}}
    unread = cl.run(quick(**keys), tmp_path)["warnings"]
    assert [note.split(" has no effect")[0] for note in unread] == list(keys)
    assert cl.run(quick(evidence=True, **keys), tmp_path)["warnings"] == []

import json

import numpy as np
import pandas as pd
import pytest

from contextlogit import ContextLogitError, load, run
from contextlogit.solvers import driver
from tests.experiment.runs import small_config
from tests.support import config_of, expected


def run_of(folder, *overrides):
    return run(config_of("logger=none", *overrides), folder)


@pytest.mark.parametrize("name", ["mathoverflow", "college-msg", "bitcoin-alpha", "email-eu", "sms-c"])
def test_the_networks_match_an_independent_fit(shared, name, tmp_path):
    result, exact = (
        run_of(tmp_path, f"data={name}", "data.intermediary=latest", "evidence=false"),
        expected("exact")[name],
    )
    fit, scores = result["fit"], result["holdout"]
    for key in ("nodes", "edges", "choices", "items", "largest_set"):
        assert result["data"][key] == exact[key]
    np.testing.assert_allclose(result["data"]["feature_means"], exact["feature_means"], atol=1e-5, rtol=0)
    nlls = [result["baseline"]["nll"], fit["nll"]]
    np.testing.assert_allclose(nlls, [exact["mnl_nll"], exact["lcl_nll"]], atol=0.01, rtol=1e-6)
    for part in ("theta", "A"):
        np.testing.assert_allclose(fit["parameters"][part], exact[part], atol=0.002, rtol=0)
        np.testing.assert_allclose(fit["standard_errors"][part], exact[f"{part}_se"], rtol=0.01)
    ranks = [scores["baseline_relative_rank"], scores["relative_rank"]]
    assert ranks == pytest.approx([exact["mnl_relative_rank"], exact["lcl_relative_rank"]], abs=0.0005)
    assert (result["identifiability"]["rank"], result["lrt"]["df"], fit["converged"]) == (42, 36, True)
    assert not any("Separation" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_mathoverflows_default_draw_is_within_half_a_percent_of_the_paper(shared, tmp_path):
    result, paper = (
        run_of(tmp_path, "data=mathoverflow", "holdout=false", "evidence=false"),
        expected("paper")["mathoverflow"]["nll"],
    )
    assert [result["baseline"]["nll"], result["fit"]["nll"]] == pytest.approx([paper["mnl"], paper["lcl"]], rel=0.005)


def test_nothing_is_found_where_there_is_nothing(shared, tmp_path, capsys):
    result = run_of(tmp_path, "data=car-a")
    assert result["lrt"]["df"] == 11 and result["largest_effects"] == []
    assert "Are there context effects? No." in capsys.readouterr().out


def test_the_curved_lcl_is_at_least_as_good_as_three_plain_hinges(shared, tmp_path):
    result = run_of(tmp_path, "data=sms-c", "data.intermediary=latest", "model.curves=true", "evidence=false")
    assert result["fit"]["nll"] < 4764 * 1.005 and result["baseline"]["nll"] < 4838 * 1.005
    assert result["lrt"]["df"] == 36 and (tmp_path / "curves.png").exists()


def test_a_run_leaves_its_folder_and_says_what_it_found(tmp_path, capsys):
    analyses = {"effects": {}, "binned": {"bins": 5}, "l1_path": {"penalties": [0, 0.1]}}
    result = run(small_config(analysis=analyses), tmp_path)
    files = {f"{name}.{kind}" for name in analyses for kind in ("csv", "png")}
    files |= {"result.json", "coefficients.csv", "model.ckpt", "A.png", "report.html"}
    assert files <= {path.name for path in tmp_path.iterdir()} and not (tmp_path / "checkpoints").exists()
    assert json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail) == result
    assert result["lrt"]["statistic"] == pytest.approx(2 * (result["baseline"]["nll"] - load(tmp_path).nll))
    assert pd.read_csv(tmp_path / "effects.csv")["alone"][0] == pytest.approx(result["effects"][0]["alone"])
    screen = capsys.readouterr().out
    assert "Where the set's mean price is higher, speed counts for more" in screen and "effects? Yes" in screen


@pytest.mark.parametrize(
    ("model", "baseline"),
    [
        ({"_target_": "contextlogit.MNL"}, None),
        ({"_target_": "contextlogit.MixedLogit", "restarts": 2}, None),
        ({"_target_": "contextlogit.DLCL", "restarts": 2}, "mixed_logit"),
        ({"rank": 1}, "mnl"),
        ({"l1": 0.01}, "mnl"),
        ({"context": "spline", "curves": True}, "mnl"),
    ],
    ids=str,
)
def test_every_model_runs_against_its_baseline(model, baseline, tmp_path):
    result = run(small_config(model=model), tmp_path)
    assert result["fit"]["converged"] and 0 < result["holdout"]["relative_rank"] < 0.5
    assert (result["baseline"] and result["baseline"]["model"]) == baseline
    assert result["lrt"]["statistic"] > 0 if baseline else result["lrt"] is None


def test_a_run_that_stopped_short_says_so_and_another_takes_it_up(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_SECONDS", 0)
    newton, first = {"_target_": "contextlogit.Newton"}, tmp_path / "first"
    stopped = run(small_config(solver=newton | {"max_iterations": 2}), first)
    assert not stopped["fit"]["converged"] and "not converged" in capsys.readouterr().out
    resumed = run(small_config(solver=newton | {"max_iterations": 3}, resume=str(first)), tmp_path / "second")
    fresh = run(small_config(), tmp_path / "fresh")
    assert resumed["fit"]["iterations"] == 3
    assert fresh["fit"]["nll"] <= resumed["fit"]["nll"] < stopped["fit"]["nll"]


def test_a_name_like_a_formula_stays_text(tmp_path):
    run(small_config(["=1+1", "$x^$"], holdout=False), tmp_path)
    assert pd.read_csv(tmp_path / "coefficients.csv")["on"][:2].tolist() == ["'=1+1", "$x^$"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"l3": 1}}, "no key model.l3"),
        ({"model": {"l2": "much"}}, "model.l2 must be a valid number"),
        ({"errors": "clustered"}, "data.chooser"),
        ({"solver": {"_target_": "contextlogit.EM"}}, "it is for mixtures"),
        ({"analysis": {"binned": {"features": ["prise"]}}}, "Did you mean 'price'"),
        ({"resume": "nowhere"}, "holds no checkpoints"),
    ],
)
def test_mistakes_are_named(keys, message, tmp_path):
    with pytest.raises(ContextLogitError, match=message):
        run(small_config(**keys), tmp_path)
    assert not (tmp_path / "result.json").exists()

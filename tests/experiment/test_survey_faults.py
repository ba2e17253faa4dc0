"""Whole runs on a survey: weights and errors reach every analysis, mistakes are refused first, text stays text."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

import contextlogit as cl
from tests.support import config_of

ANALYSES = {"effects": {"entries": 1}, "binned": {"features": ["price"]}, "l1_path": {"penalties": [0.01]}}


@pytest.fixture(scope="module")
def survey():
    """300 people choose once from three. Quality counts for more where prices are high."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"set": np.arange(300).repeat(3), "weight": random.uniform(0.5, 2, 300).repeat(3)})
    level = random.normal(size=300).repeat(3)
    frame["who"], frame["price"], frame["quality"] = frame["set"], *(level + random.normal(size=(2, 900)))
    frame["size"], frame["cabin"] = random.choice(["<5 kg", "=5 kg", ">5 kg"], 900), random.choice(["F", "Y"], 900)
    utility = -frame["price"] + (1 + level) * frame["quality"] + 2 * (frame["size"] == ">5 kg")
    utility += random.gumbel(size=900)
    return frame.assign(chosen=(utility == utility.groupby(frame["set"]).transform("max")).astype(int))


@pytest.fixture(scope="module")
def usual():
    keys = ["data.situation=set", "data.choice=chosen", "data.features=[price,quality]", "holdout=false"]
    return config_of("data=table", "logger=none", "evidence=false", *keys)


@pytest.fixture
def run(usual, tmp_path):
    def run(frame, **keys):
        frame.to_csv(path := tmp_path / "survey.csv", index=False)
        config = usual.copy()
        config.data.path, config.analysis = str(path), keys.pop("analysis", {})
        if "_target_" in keys.get("model", {}):
            config.model = keys.pop("model")
        config.merge_with(keys)
        result = cl.run(config, tmp_path / "run")
        assert not result.get("failed"), result["warnings"]
        return result

    return run


@pytest.fixture
def margins(run, tmp_path, monkeypatch):
    """The single effect's log p, the binned line's error, and the gain in NLL that the L1 path's test asks for."""
    monkeypatch.setattr("contextlogit.experiment.outputs.save", lambda figure, path: None)

    def margins(frame, bins, **keys):
        run(frame, analysis=ANALYSES | {"binned": ANALYSES["binned"] | {"bins": bins}}, **keys)
        effect, line, path = (pd.read_csv(tmp_path / f"run/{name}.csv").iloc[-1] for name in ANALYSES)
        needed = 1 - path["threshold_nll"] / path["baseline_nll"]
        return {"effects": np.log(effect["p_value"]), "binned": line["slope_error"], "l1_path": needed}

    return margins


def test_the_scale_of_sampling_weights_changes_no_analysis(survey, margins):
    data = {"weight": "weight", "weight_type": "sampling"}
    small, large = (margins(survey.assign(weight=survey["weight"] * scale), 25, data=data) for scale in (1, 1000))
    assert large == pytest.approx(small, rel=1e-5)


@pytest.mark.slow
def test_the_scale_of_sampling_weights_does_not_move_a_splines_smoothing(survey, run):
    keys = {"data": {"weight": "weight", "weight_type": "sampling"}, "model": {"context": "spline"}}
    small, large = (run(survey.assign(weight=survey["weight"] * scale), **keys)["fit"] for scale in (0.001, 1000))
    assert large["settings"]["smoothing"] == small["settings"]["smoothing"]


def test_copies_within_a_cluster_add_nothing_to_any_analysis(survey, margins):
    keys = {"data": {"chooser": "who"}, "errors": "clustered"}
    copied = pd.concat(survey.assign(set=survey["set"] + 300 * copy) for copy in range(5))
    once = margins(survey, 4, **keys)
    assert margins(copied, 4, **keys) == pytest.approx(once, rel=0.03)


@pytest.mark.slow
def test_where_the_model_is_true_clustered_margins_are_near_the_classical(survey, margins):
    frame = pd.concat([survey.assign(set=survey["set"] + 300 * copy) for copy in range(10)], ignore_index=True)
    utility = -frame["price"] + (1 + frame.groupby("set")["price"].transform("mean") / 2) * frame["quality"]
    utility += np.random.default_rng(0).gumbel(size=len(frame))
    frame = frame.assign(who=frame["set"], chosen=1 * (utility == utility.groupby(frame["set"]).transform("max")))
    once, classical = margins(frame, 4, data={"chooser": "who"}, errors="clustered"), margins(frame, 4)
    assert [once[name] / classical[name] for name in ("binned", "l1_path")] == pytest.approx([1, 1], rel=0.15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"analysis": {"binned": {"features": ["prise"]}}}, "Did you mean 'price'"),
        ({"analysis": {"binned": {"bins": 1}}}, "bins must be from 2"),
        ({"analysis": {"binned": {"bins": 10**9}}}, "bins must be from 2"),
        ({"analysis": {"effects": {"entries": 0}}}, "entries must be 1 or more"),
        ({"analysis": {"robustness": {"entries": -1}}}, "entries >= 1"),
        ({"analysis": {"l1_path": {"penalties": []}}}, "at least one value"),
        ({"analysis": {"l1_path": {"penalties": [0, -1]}}}, "zero or more"),
        ({"evidence": True, "evidence_effort": 0}, "evidence_effort must be"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(keys, message, survey, run, monkeypatch):
    monkeypatch.setattr("contextlogit.solvers.driver.Driver.run", lambda *_: pytest.fail("It was fitted."))
    with pytest.raises(cl.ContextLogitError, match=message):
        run(survey, **keys)


def test_dollar_signs_are_drawn_as_typed(survey, run):
    frame = survey.assign(**{"$a^$": survey["weight"]})
    result = run(frame, data={"name": "$x^$ or $y_$", "controls": ["$a^$"]})
    assert "A" in result["figures"]


def test_an_escaped_interpolation_stays_a_name(survey, run):
    frame = survey.rename(columns={"quality": "${oc.env:HOME}"})
    result = run(frame, data={"features": ["price", "\\${oc.env:HOME}"]})
    assert result["fit"]["nll"] == pytest.approx(run(survey)["fit"]["nll"])


def test_a_terminals_escape_code_is_spelt_out(survey, run, capsys):
    frame = survey.assign(item=np.tile(["a", "b", "\x1b[2Jc"], 300))
    run(frame, data={"item": "item", "constants": True}, analysis={"tradeoffs": {"price": "price"}})
    printed = capsys.readouterr().out
    assert "\x1b" not in printed and "\\x1b[2Jc" in printed


def test_a_screen_that_is_not_utf8_gets_the_whole_summary(survey, run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    run(survey.rename(columns={"quality": "質"}), data={"features": ["price", "質"]}, holdout=True)
    screen.flush()
    printed = screen.buffer.getvalue().decode("cp1252")
    assert "theta" in printed and "\\u8cea" in printed and "Done in" in printed


def test_an_earlier_runs_files_go_and_the_users_stay(survey, run, tmp_path):
    run(survey, analysis={"effects": {"entries": 1}})
    for name in ("mine.csv", "binned.png"):
        (tmp_path / "run" / name).write_text("kept")
    result = run(survey, model={"_target_": "contextlogit.Regret"})
    left = {path.name for path in (tmp_path / "run").iterdir() if path.suffix in (".csv", ".png")}
    own = {f"{name}.csv" for name in result["tables"]} | {f"{name}.png" for name in result["figures"]}
    assert left == own | {"mine.csv", "binned.png"} and not left & {"A.png", "effects.csv"}


def test_levels_that_differ_by_a_symbol_are_told_apart_everywhere(survey, run, tmp_path, capsys):
    run(survey, data={"features": ["price", "size", "cabin"]}, model={"_target_": "contextlogit.MNL"})
    labels = ["price", "size: =5 kg against <5 kg", "size: >5 kg against <5 kg", "cabin: Y against F"]
    table, screen = pd.read_csv(tmp_path / "run/coefficients.csv"), capsys.readouterr().out
    assert all(label in screen for label in labels) and table["label"].tolist() == labels
    assert table["p_value"].lt(0.001).tolist() == [True, False, True, False]
    assert "size: &gt;5 kg against &lt;5 kg" in (tmp_path / "run/report.html").read_text(encoding="utf-8")

import json
import math
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest
import wandb
from omegaconf import OmegaConf

import contextlogit
from contextlogit import ContextLogitError
from contextlogit.experiment.tracking.loggers import tracking
from contextlogit.experiment.tracking.wandb_mode import has_credentials, wandb_settings
from tests.experiment.runs import KEY, history, no_account, records, refuse, small_config, stand_in
from tests.support import ROOT

LABELS = {"model": "lcl", "data": "trips", "sweep": None}
WANDB = {"kind": "wandb"}


@pytest.fixture
def patch(tmp_path):
    with no_account(tmp_path / "home") as patch:
        yield patch


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """`train.py` at a terminal, by a user who has no account and has not forbidden traffic."""
    folder = tmp_path_factory.mktemp("tracked")
    keys = ["data=table", "data.name=diners", f"data.path='{ROOT / 'examples' / 'restaurants.csv'}'"]
    keys += ["data.situation=outing", "data.choice=chosen", "data.features=[price,speed]"]
    keys += ["model.l2=0", "seed=3", "hydra.run.dir=run"]
    with no_account(folder / "home") as patch, stand_in(patch, refuse) as requests:
        keyboard, terminal = pty.openpty()
        # W&B prompts when these two are a terminal. Nobody answers, so a prompt would time out.
        subprocess.run(
            [sys.executable, ROOT / "train.py", *keys],
            cwd=folder,
            stdin=terminal,
            stderr=terminal,
            stdout=subprocess.DEVNULL,
            check=True,
            timeout=240,
        )
        said = os.read(keyboard, 65536).decode()
        os.close(keyboard)
        os.close(terminal)
    run = folder / "run"
    return {
        "folder": run,
        "result": json.loads((run / "result.json").read_text()),
        "records": records(run),
        "overview": records(run, "--summary"),
        "said": said,
        "requests": requests,
    }


def test_with_no_account_a_run_is_offline_and_says_how_to_sync(finished):
    assert finished["requests"] == []
    command = finished["said"].strip().splitlines()[-1].removeprefix("W&B ran offline. To upload: wandb sync ")
    assert len(list((finished["folder"].parent / command).glob("*.wandb"))) == 1
    assert (finished["overview"]["state"], finished["overview"]["exit_code"]) == ("finished", 0)


def test_the_config_is_logged_resolved(finished):
    overview = finished["overview"]
    composed = OmegaConf.load(finished["folder"] / ".hydra" / "config.yaml")
    # W&B's reader has no key for a group that holds nothing.
    logged = overview["config"] | {"analysis": {}}
    assert logged.pop("setting").startswith("lcl on diners, model.l2=0 (")
    assert logged == OmegaConf.to_container(composed, resolve=True)
    assert overview["config"]["data"]["seed"] == 3


def test_a_runs_name_tells_it_from_other_penalties_but_not_from_other_seeds(finished):
    overview = finished["overview"]
    assert (overview["project"], overview["name"]) == ("contextlogit", "lcl on diners, model.l2=0")


@pytest.mark.parametrize("stage", ["baseline", "fit", "holdout_baseline", "holdout_fit"])
def test_each_stage_has_its_loss_at_every_step_on_an_axis_of_its_own(finished, stage):
    rows = [row for row in history(finished["records"]) if f"{stage}/loss" in row]
    losses = [row[f"{stage}/loss"] for row in rows]
    assert len(rows) > 2
    assert [row[f"{stage}/step"] for row in rows] == list(range(len(rows)))
    assert losses == sorted(losses, reverse=True)
    metrics = [record["metric"] for record in finished["records"] if record["type"] == "metric"]
    assert {each["name"]: each.get("step_metric") for each in metrics}[f"{stage}/loss"] == f"{stage}/step"
    if fit := finished["result"].get(stage):
        assert len(rows) == fit["iterations"]
        assert losses[-1] == pytest.approx(fit["nll"] / finished["result"]["data"]["choices"], rel=1e-6)


def test_the_fit_that_is_scored_has_training_and_validation_curves_by_epoch(finished):
    rows, result = history(finished["records"]), finished["result"]
    train, validation = ([row for row in rows if f"holdout_fit/{key}" in row] for key in ("train_loss", "val_loss"))
    assert [row["holdout_fit/epoch"] for row in validation] == list(range(len(train))) and len(train) > 2
    assert [row["holdout_fit/epoch"] for row in train] == list(range(len(train)))
    share = result["holdout"]["validation_nll"] / (result["data"]["choices"] // 5)
    assert validation[-1]["holdout_fit/val_loss"] == pytest.approx(share, rel=1e-6)


def test_the_final_metrics_are_those_of_the_result(finished):
    summary, result = finished["overview"]["summary"], finished["result"]
    for key in ("fit/nll", "baseline/nll", "lrt/statistic", "lrt/p_value", "holdout/relative_rank"):
        part, name = key.split("/")
        assert summary[key] == result[part][name]
    assert summary["fit/converged"] is True


def logged_file(finished, key):
    row = history(finished["records"])[-1]
    (files,) = finished["folder"].glob("wandb/offline-run-*/files")
    return files / row[f"{key}.path"]


def test_the_heatmap_is_logged(finished):
    assert logged_file(finished, "figures/A").read_bytes() == (finished["folder"] / "A.png").read_bytes()


def test_the_coefficient_table_and_the_entries_of_a_are_logged(finished):
    def table(name):
        content = json.loads(logged_file(finished, f"tables/{name}").read_text())
        return pd.DataFrame(content["data"], columns=content["columns"])

    parameters = finished["result"]["fit"]["parameters"]
    entries = [value for row in parameters["A"] for value in row]
    assert table("coefficients")["estimate"].tolist() == parameters["theta"] + entries
    assert table("A_entries").set_index(["on", "of"])["estimate"]["speed", "price"] == parameters["A"][1][0]


def test_an_offline_run_keeps_its_tables_in_its_own_folder(finished):
    artifacts = [record["artifact"] for record in finished["records"] if record["type"] == "artifact"]
    staged = [entry["local_path"] for each in artifacts for entry in each["manifest"]["contents"]]
    assert len(staged) == 3  # The coefficients, the entries of A, and the pull of a third item.
    assert all(path.startswith(str(finished["folder"])) for path in staged)


def test_a_failed_run_has_a_failing_exit_code_and_the_next_is_a_run_of_its_own(patch, tmp_path):
    missing = small_config(logger=WANDB, model={"effects": {"price": ["sped"]}})
    with pytest.raises(ContextLogitError, match="sped"):
        contextlogit.run(missing, tmp_path / "bad")
    mixture = {"_target_": "contextlogit.MixedLogit", "restarts": 2}
    result = contextlogit.run(small_config(logger=WANDB, model=mixture, holdout=False), tmp_path / "good")
    wandb.teardown()
    bad, good = records(tmp_path / "bad", "--summary"), records(tmp_path / "good", "--summary")
    assert (bad["state"], bad["exit_code"], good["exit_code"]) == ("failed", 1, 0)
    assert bad["run_id"] != good["run_id"]
    # Of a mixture's starts, only the best has a curve.
    assert good["summary"]["fit/step"] == result["fit"]["iterations"] - 1


def test_adams_validation_loss_is_on_the_axis_of_its_batches(patch, tmp_path):
    solver = {"_target_": "contextlogit.Adam", "batch_size": 80, "max_iterations": 2}
    config = small_config(logger=WANDB, solver=solver, model={"_target_": "contextlogit.MNL"})
    contextlogit.run(config, tmp_path)
    wandb.teardown()
    rows = history(records(tmp_path))
    assert [row["holdout_fit/step"] for row in rows if "holdout_fit/loss" in row] == [0, 1, 2, 3, 4, 5]
    assert [row["holdout_fit/step"] for row in rows if "holdout_fit/val_loss" in row] == [2, 5]
    losses = [row["holdout_fit/loss"] for row in rows if "holdout_fit/loss" in row]
    by_epoch = [row["holdout_fit/train_loss"] for row in rows if "holdout_fit/train_loss" in row]
    assert by_epoch == pytest.approx([sum(losses[:3]) / 3, sum(losses[3:]) / 3])


def test_a_key_that_the_server_refuses_costs_only_the_upload(patch, tmp_path, capsys):
    patch.setenv("WANDB_API_KEY", KEY)
    with stand_in(patch, refuse) as requests, tracking(tmp_path, {}, LABELS, **WANDB) as tracker:
        assert tracker.run.offline
    assert requests
    assert "logged offline" in capsys.readouterr().err


def started(folder, labels=LABELS, config=None, **keys):
    with tracking(folder, config or {}, labels, **WANDB, **keys) as tracker:
        run = tracker.run
        return {"name": run.name, "type": run.job_type, "group": run.group, "id": run.id, "config": dict(run.config)}


def test_runs_share_a_setting_only_if_they_differ_in_nothing_but_their_seed(patch, tmp_path):
    def setting(seed, **data):
        config = {"seed": seed, "model": {"l2": 0.1}, "data": {"seed": seed, "features": ["a"]} | data}
        return started(tmp_path, config=config, mode="disabled")["config"]["setting"]

    assert setting(0) == setting(1) != setting(0, features=["a", "b"])


def test_wandbs_variables_outrank_our_defaults_and_a_sweeps_jobs_keep_ids_of_their_own(patch, tmp_path):
    for name, value in {"NAME": "mine", "JOB_TYPE": "probe", "RUN_GROUP": "march", "RUN_ID": "given"}.items():
        patch.setenv(f"WANDB_{name}", value)
    alone, later = started(tmp_path / "alone"), started(tmp_path / "later", name="typed")
    jobs = [started(tmp_path / name, LABELS | {"sweep": "today"}) for name in "aba"]
    assert list(alone.pop("config")) == ["setting"]
    assert alone == {"name": "mine", "type": "probe", "group": "march", "id": "given"}
    assert (later["name"], jobs[0]["group"]) == ("typed", "march")
    assert len({run["id"] for run in (alone, later, *jobs[:2])}) == 4
    assert jobs[2]["id"] == jobs[0]["id"]  # A job that is queued again can resume its run.


def test_an_agent_that_sweeps_the_model_leaves_its_settings_in_the_config(patch, tmp_path):
    (tmp_path / "agent.yaml").write_text("wandb_version: 1\nmodel: {value: lcl}\nmodel.l2: {value: 0.1}\n")
    patch.setenv("WANDB_SWEEP_ID", "abc")
    patch.setenv("WANDB_SWEEP_PARAM_PATH", str(tmp_path / "agent.yaml"))
    logged = started(tmp_path, config={"model": {"l2": 0.1, "rank": 2}, "data": {"name": "trips"}})["config"]
    del logged["setting"]
    assert logged == {"model": "lcl", "model.l2": 0.1, "model.rank": 2, "data": {"name": "trips"}}


def test_any_sections_numbers_words_and_tables_are_logged_and_nothing_infinite_is(patch, tmp_path):
    result = {"warnings": [], "lrt": None, "mine": {"score": 0.5, "part": "test", "named": ["mean"], "odds": math.inf}}
    logged = {"mine": {"mean/p_value": 0.004, "ratio": -math.inf, "extra": pd.DataFrame({"what": ["recency"]})}}
    tables = {"sizes": pd.DataFrame({"low": [-math.inf, 1.0], 7: [math.nan, math.inf]})}
    with tracking(tmp_path, {"solver": {"max_seconds": math.inf}}, LABELS, **WANDB) as tracker:
        tracker.logger.log_metrics({"fit/loss": math.inf}, step=0)
        tracker.log_results(result, tables, {}, logged)
    wandb.teardown()
    overview = records(tmp_path, "--summary")
    expected = {"mine/score": 0.5, "mine/part": "test", "mine/named": ["mean"], "mine/mean/p_value": 0.004}
    assert {key: value for key, value in overview["summary"].items() if key.startswith("mine/")} == expected
    assert overview["config"]["solver"] == {"max_seconds": "inf"}
    files = {path.name.split("_")[0]: path for path in tmp_path.rglob("*.table.json")}
    assert set(files) == {"sizes", "extra"}
    assert json.loads(files["sizes"].read_text())["data"] == [[None, None], [1.0, None]]
    assert b"Infinity" not in next(tmp_path.rglob("*.wandb")).read_bytes()


def test_the_evidence_is_logged_and_no_row_of_the_data_is(finished):
    summary, evidence = finished["overview"]["summary"], finished["result"]["evidence"]
    assert (summary["evidence/answer"], summary["evidence/named"]) == (evidence["answer"], evidence["named"])
    assert summary["evidence/strength"] == {"no": 0, "weak": 0.5, "yes": 1}[evidence["answer"]]
    assert summary["evidence/mean/p_value"] == evidence["tests"]["mean"]["p_value"]
    assert "holdout" in finished["result"]["tables"] and not any(key.startswith("tables/holdout") for key in summary)


class Asked(Exception):
    """Stops a run where W&B would start."""


@pytest.mark.parametrize(
    ("mode", "variables", "chosen"),
    [
        ("auto", {}, "offline"),
        ("online", {}, "offline"),
        ("auto", {"WANDB_API_KEY": KEY}, "online"),
        ("offline", {"WANDB_API_KEY": KEY}, "offline"),
        ("auto", {"WANDB_API_KEY": KEY, "WANDB_MODE": "offline"}, "offline"),
        ("online", {"WANDB_API_KEY": KEY, "CONTEXTLOGIT_OFFLINE": "1"}, "offline"),
        ("auto", {"WANDB_MODE": "disabled"}, "disabled"),
    ],
)
def test_the_mode_and_usage_reports_are_settled_before_the_service_starts(patch, tmp_path, mode, variables, chosen):
    def init(mode, **_):
        raise Asked(mode, os.environ.get("WANDB_ERROR_REPORTING"))

    patch.setattr(wandb, "init", init)
    patch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a process started"))
    patch.delenv("CONTEXTLOGIT_OFFLINE")
    patch.delenv("WANDB_ERROR_REPORTING")
    for name, value in variables.items():
        patch.setenv(name, value)
    with pytest.raises(Asked) as asked, tracking(tmp_path, {}, LABELS, mode=mode, **WANDB):
        pass
    assert asked.value.args == (chosen, None if chosen == "online" else "false")


@pytest.mark.parametrize(
    ("entry", "found"),
    [
        (f"machine localhost:8080 login user password {KEY}", True),
        (f"machine localhost:9090 login user password {KEY}", False),
        ("machine localhost:8080 login user", False),
        ("default login user password other", False),
        ("not a netrc", False),
    ],
)
def test_a_login_counts_only_for_its_own_server(patch, tmp_path, entry, found):
    patch.setenv("WANDB_BASE_URL", "http://localhost:8080")
    (tmp_path / "home" / ".netrc").touch(0o600)
    (tmp_path / "home" / ".netrc").write_text(entry + "\n")
    assert has_credentials(wandb_settings()) is found


def test_a_project_name_that_wandb_refuses_is_a_plain_error(patch, tmp_path):
    refused = pytest.raises(ContextLogitError, match=r"W&B cannot start.*a/b")
    with refused, tracking(tmp_path, {}, LABELS, project="a/b", **WANDB):
        pass


def test_a_disabled_run_still_gives_its_result(patch, tmp_path):
    result = contextlogit.run(small_config(logger=WANDB | {"mode": "disabled"}, evidence=False), tmp_path)
    assert result["fit"]["converged"]
    assert not list(tmp_path.rglob("*.wandb"))


def test_the_csv_logger_has_the_same_losses_and_metrics(tmp_path):
    result = contextlogit.run(small_config(logger={"kind": "csv"}, evidence=False), tmp_path)
    logged = pd.read_csv(tmp_path / "csv" / "metrics.csv")
    assert logged["fit/loss"].count() == result["fit"]["iterations"]
    assert logged["fit/nll"].dropna().tolist() == pytest.approx([result["fit"]["nll"]])

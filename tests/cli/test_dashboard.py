import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import wandb

import contextlogit
from contextlogit.cli.dashboard import main
from tests.experiment.runs import KEY, history, no_account, records, refuse, small_config, stand_in
from tests.support import ROOT


@pytest.fixture
def patch(tmp_path):
    with no_account(tmp_path / "home") as patch:
        yield patch


def accept(request):
    if "upsertView" in request["query"]:
        return 200, {"data": {"upsertView": {"view": {"id": "1", "name": request["variables"]["name"]}}}}
    return 200, {"data": {"viewer": {"id": "1", "entity": "ada", "username": "ada"}}}


def saved(patch, *flags):
    """What the command sends to a server that takes it."""
    patch.setenv("WANDB_API_KEY", KEY)
    with stand_in(patch, accept) as requests:
        main(list(flags))
    (view,) = [request["variables"] for request in requests if "upsertView" in request["query"]]
    return view | {"spec": json.loads(view["spec"])["section"]}


def failure(capsys, *flags):
    with pytest.raises(SystemExit) as ended:
        main(list(flags))
    assert ended.value.code == 1
    return capsys.readouterr().err


def test_a_dry_run_needs_no_account_and_sends_nothing(patch):
    command = [Path(sys.executable).with_name("contextlogit-dashboard"), "--dry-run", "--project", "menus"]
    with stand_in(patch, refuse) as requests:
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert requests == []
    assert {"Choosing settings", "Models across data sets", "Convergence", "Heatmaps of A"} <= set(printed.splitlines())
    assert "/menus" in printed
    assert "lines of fit/loss against fit/step" in printed


def test_it_saves_a_view_in_the_accounts_project_and_prints_its_address(patch, capsys):
    view = saved(patch)
    assert (view["entityName"], view["projectName"]) == ("ada", "contextlogit")
    sections = view["spec"]["panelBankConfig"]["sections"]
    assert [{panel["viewType"] for panel in section["panels"]} for section in sections] == [
        {"Run History Line Plot", "Bar Chart"},
        {"Bar Chart", "Scatter Plot"},
        {"Run History Line Plot"},
        {"Media Browser"},
    ]
    assert view["spec"]["runSets"][0]["grouping"] == [{"section": "config", "name": "setting.value"}]
    assert {panel["config"]["groupBy"] for panel in sections[0]["panels"]} == {"setting.value"}
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/ada/contextlogit\?nw=\w+\n", capsys.readouterr().out)


def test_flags_outrank_variables_and_a_group_arrives_as_typed(patch):
    patch.setenv("WANDB_PROJECT", "menus")
    patch.setenv("WANDB_ENTITY", "ada")
    group = 'Ada\'s "l2=0" and d<3\\é'
    view = saved(patch, "--entity", "team", "--group", group)
    assert (view["entityName"], view["projectName"]) == ("team", "menus")
    (only,) = view["spec"]["runSets"][0]["filters"]["filters"]
    assert (only["key"], only["op"], only["value"]) == ({"section": "run", "name": "group"}, "=", group)


def test_every_key_in_the_view_is_one_that_a_run_logs(patch, tmp_path):
    contextlogit.run(small_config(logger={"kind": "wandb"}, folds=2), tmp_path / "table")
    links = small_config(["pair_recency"], logger={"kind": "wandb"}, model={"_target_": "contextlogit.MNL"})
    links.data.update(_target_="contextlogit.LinkDataModule", path=str(ROOT / "examples/messages.csv"))
    contextlogit.run(links, tmp_path / "links")
    wandb.teardown()
    rows = history(records(tmp_path / "table") + records(tmp_path / "links"))
    spec = saved(patch)["spec"]
    (runs,) = spec["runSets"]
    wanted = [[each["key"]["name"]] for each in runs["sort"]["keys"] if each["key"]["section"] == "summary"]
    pinned = {column for column in runs["runFeed"]["columnOrder"] if column.startswith("summary:")}
    assert "summary:evidence/answer" in pinned
    assert pinned <= {f"summary:{key}" for key in records(tmp_path / "table", "--summary")["summary"]}
    for section in spec["panelBankConfig"]["sections"]:
        for config in (panel["config"] for panel in section["panels"]):
            axes = [config[axis] for axis in ("xAxis", "yAxis") if axis in config]
            wanted.append(config.get("metrics", []) + config.get("mediaKeys", []) + axes)
    # A panel's keys must meet in one row. An image is recorded as `<key>.path` and so on.
    logged = [{key.removesuffix(".path") for key in row} for row in rows]
    for keys in wanted:
        assert keys
        assert any({key.removeprefix("summary:") for key in keys} <= row for row in logged), keys


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "wandb_workspaces", None)
    assert 'pip install ".[dashboard]"' in failure(capsys, "--dry-run")


def test_without_an_account_it_says_how_to_log_in(patch, capsys):
    with stand_in(patch, accept) as requests:
        assert "wandb login" in failure(capsys)
    assert requests == []


def test_it_sends_nothing_when_traffic_is_forbidden(patch, capsys):
    patch.setenv("WANDB_API_KEY", KEY)
    with stand_in(patch, accept) as requests:
        patch.setenv("CONTEXTLOGIT_OFFLINE", "1")
        assert "CONTEXTLOGIT_OFFLINE" in failure(capsys)
    assert requests == []


def no_project(request):
    missing = {"errors": [{"message": "project not found"}], "data": {"upsertView": None}}
    return (200, missing) if "upsertView" in request["query"] else accept(request)


@pytest.mark.parametrize(("answer", "reason"), [(refuse, "credentials"), (no_project, "project not found")])
def test_a_refusal_ends_in_a_plain_error_with_its_reason(patch, capsys, answer, reason):
    patch.setenv("WANDB_API_KEY", KEY)
    with stand_in(patch, answer):
        message = failure(capsys)
    assert "did not save the workspace" in message
    assert reason in message

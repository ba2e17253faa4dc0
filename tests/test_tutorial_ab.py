"""The tutorial's commands, and the published studies of few menus, each from one command line."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from contextlogit import run
from tests.support import ROOT, config_of

TUTORIAL = (ROOT / "docs/ab-test.md").read_text(encoding="utf-8").replace("\\\n", "")
STEPS = re.findall(r"python train.py (.*?)\n```.*?```text\n(.*?)```", TUTORIAL, re.DOTALL)


@pytest.fixture
def train(tmp_path, capsys, monkeypatch):
    """The evidence of a command line, and its screen."""
    monkeypatch.chdir(ROOT)

    def train(keys):
        result = run(config_of(*shlex.split(keys), "logger=none", "holdout=false"), tmp_path / "run")
        assert not result["failed"]
        return result["evidence"], capsys.readouterr().out

    return train


@pytest.mark.parametrize("step", [0, 1])
def test_the_tutorials_commands_print_what_it_shows(train, step, tmp_path):
    keys, shown = STEPS[step]
    found, screen = train(keys)
    assert {line.strip() for line in shown.splitlines()} <= {line.strip() for line in screen.splitlines()}
    assert found["named"] == ["attraction"] and "Note:" not in screen
    assert (tmp_path / "run/menus.png").exists() and (tmp_path / "run/menus.csv").exists()


def test_the_tutorials_table_is_the_example_and_gives_the_same_written_out(train, tmp_path):
    path = ROOT / "examples/pricing_pages.csv"
    assert path.read_text() in TUTORIAL
    counts = pd.read_csv(path)
    people = counts.loc[counts.index.repeat(counts["signups"]), ["page", "plan"]].rename(columns={"plan": "chosen"})
    people.assign(visitor=range(600)).merge(counts, on="page").to_csv(tmp_path / "visitors.csv")
    keys = f"data=table data.path={tmp_path}/visitors.csv data.situation=visitor data.choice=chosen data.item=plan"
    found, screen = train(keys)
    assert found["answer"] == "cannot tell" and "data.randomised=true" in screen
    assert found["menus"]["reversal"]["share"] == pytest.approx(0.31)
    assert found["menus"]["odds_shift"]["statistic"] == pytest.approx(50.19, abs=0.005)


LONG = "data=table data.situation=situation data.choice=chosen"


def test_commuters_modes_reverse_but_who_had_which_was_not_random(train, shared):
    found, screen = train(f"{LONG} data.path={shared}/data/tables/sfwork.csv.gz data.item=item")
    shift, reversal = found["menus"]["odds_shift"], found["menus"]["reversal"]
    assert (round(shift["statistic"], 2), shift["df"], f"{shift['p_value']:.0e}") == (192.87, 35, "1e-23")
    assert (round(reversal["share"], 3), f"{reversal['p_value']:.0e}") == (0.087, "2e-06")
    assert set(reversal["between"][0]) ^ set(reversal["between"][1]) == {"Bike"}
    assert found["answer"] == "cannot tell" and "different kinds of people" in screen and "data.randomised" in screen


def test_mccauslands_beers_shift_odds_and_reverse_nothing(train, shared):
    keys = f"data.path={shared}/data/experiments/mccausland_population.csv.gz data.item=item data.randomised=true"
    found, _ = train(f"""{LONG} {keys} "data.query='domain == \\"Beer\\"'" """)
    shift = found["menus"]["odds_shift"]
    assert (round(shift["statistic"], 1), shift["df"]) == (93.1, 45)
    assert found["answer"] == "cannot tell" and found["menus"]["reversal"]["p_value"] > 0.05


def test_noguchi_and_stewart_show_attraction_and_the_compromise_menus_shift_in_odds(train, shared):
    path = shared / "data/experiments/noguchi2014.csv.gz"
    found, screen = train(f"{LONG} data.path={path} data.features=[x1,x2] data.chooser=chooser")
    assert (found["answer"], found["named"]) == ("yes", ["attraction"])
    assert re.search(r"Compromise: .* 26\.7 ± 3\.4 points, a clear shift in odds", screen)

    # In 45 trials meant for similarity the third item is worse than A on both features, so by its place it is a decoy.
    rows = pd.read_csv(path)
    decoyed = rows["situation"].isin(rows["situation"][rows["x1"] == -0.1857])
    rows.loc[decoyed, ["effect", "favours"]] = "attraction", "A"
    for effect, picks in rows[rows["chosen"] == 1].groupby("effect"):
        target = picks["item"] == picks["favours"]
        rival = picks["item"].isin(["A", "B"]) & ~target
        shares, rivals = (each.groupby(picks["favours"]).mean() for each in (target, rival))
        pool = found["menus"]["pooled"][effect]
        assert pool["lead"] == pytest.approx(np.mean(shares - rivals))
        assert pool["reversal"] == pytest.approx(max(shares.sum() - 1, rivals.sum() - 1, 0))

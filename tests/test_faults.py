"""Inputs whose right result is a whole run's: what it claims, and what it prints."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.experiment.sweeps.launching import train
from tests.made_up import plain_nll, tasks

LONG = ["data=table", "data.situation=task", "data.choice=chosen", "data.item=alt", "data.features=[price,time]"]
WIDE = ["data=wide", "data.choice=choice", "data.features=[price,time]"]
TASKS = tasks()
NLL = plain_nll(TASKS[["price", "time"]], TASKS.chosen)


def run(frame, folder, *keys, name="tasks.csv"):
    frame.to_csv(path := folder / name, index=False)
    done = train(*keys, f"data.path={path}", "holdout=false", "logger=none", f"hydra.run.dir={folder / 'run'}")
    assert done.code == 0, done.err
    return json.loads((folder / "run/result.json").read_text()), done


def missing_codes():
    return TASKS.assign(price=TASKS.price.mask((TASKS.task % 150 == 7) & (TASKS.chosen == 1), 99999))


def fractional_weights():
    return TASKS.assign(w=np.random.default_rng(0).uniform(200, 900, 400).round(2).repeat(3))


def income_that_shifts_tastes():
    """The richer mind the price less. The set's mean of income_car is just the income."""
    random = np.random.default_rng(1)
    income, price, time = random.uniform(20, 100, 1500), *random.uniform([[[2]], [[10]]], [[[9]], [[60]]], (2, 1500, 2))
    utility = (income[:, None] / 80 - 1.3) * price - 0.04 * time + random.gumbel(size=(1500, 2))
    frame = pd.DataFrame(np.hstack([price, time]), columns=["price_bus", "price_car", "time_bus", "time_car"])
    return frame.assign(income=income, choice=np.array(["bus", "car"])[utility.argmax(1)]).round(1)


@pytest.mark.parametrize(
    ("make", "keys", "answer", "said"),
    [
        (missing_codes, LONG, "cannot tell", "99999"),
        (fractional_weights, [*LONG, "data.weight=w"], "cannot tell", "data.weight_type"),
        (income_that_shifts_tastes, [*WIDE, "data.constants=true", "data.by_item=[income]"], "no", "income"),
    ],
)
def test_what_fools_the_papers_test_makes_no_claim(tmp_path, make, keys, answer, said):
    result, done = run(make(), tmp_path, *keys)
    assert (result["wald"] or result["lrt"])["p_value"] < 1e-10
    assert result["evidence"]["answer"] == answer
    assert said in " ".join([result["evidence"]["reason"] or "", *result["evidence"]["explained_by"]])
    assert f"context effects? {answer}" in done.out.lower()


def test_groups_that_never_meet_are_named_and_one_can_be_fitted_by_itself(tmp_path):
    frame = TASKS.assign(alt=TASKS.alt + np.where(TASKS.task < 200, "_east", "_west"))
    keys = [*LONG, "data.features=[]", "model=mnl"]
    result, _ = run(frame, tmp_path, *keys)
    assert any("cannot be compared" in note and "data.query" in note for note in result["warnings"])
    result, _ = run(frame, tmp_path, *keys, """data.query='alt.str.endswith("east")'""")
    wins = TASKS[TASKS.task < 200].groupby("alt").chosen.sum()
    assert result["fit"]["nll"] == pytest.approx(-wins @ np.log(wins / 200))
    assert not result["warnings"]


def test_names_that_hydras_grammar_trips_on_run_unquoted(tmp_path):
    frame = TASKS.rename(columns={"task": "Task#"})
    result, _ = run(frame, tmp_path, *LONG, "data.situation=Task#", "model=mnl", name="données (1).csv")
    assert result["fit"]["nll"] == pytest.approx(NLL, abs=0.005)


@pytest.mark.filterwarnings("error:Glyph")
def test_names_in_another_script_raise_no_warning_of_matplotlibs(tmp_path):
    frame = TASKS.rename(columns={"price": "Größe", "time": "价格"})
    result, done = run(frame, tmp_path, *LONG, 'data.features=["Größe","价格"]')
    assert result["baseline"]["nll"] == pytest.approx(NLL, abs=0.005)
    assert (done.out + done.err).count("No installed font") <= 1

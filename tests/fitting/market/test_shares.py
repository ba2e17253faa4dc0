"""Shares, elasticities and what-if, against predictions for tables that were changed by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import contextlogit as cl
from tests.fitting.market.travel import MODES, dearer, sets_of, slow_errors, slow_shares, trips
from tests.support import quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

FRAME = trips()
CHOICES = sets_of(FRAME)
MODELS = {
    "mnl": cl.MNL,
    "lcl": cl.LCL,
    "bent": lambda: cl.LCL(products=True, context="spline", smoothing=0.01),
    "relations": lambda: cl.LCL(relations=["attraction", "compromise", "similarity"]),
    "similarity": lambda: cl.MNL(relations=["similarity"]),
    "random": lambda: cl.LCL(random={"time": "normal", "cost": "negative_lognormal"}, draws=256),
    "dlcl": lambda: cl.DLCL(panel=True, restarts=1),
    "regret": cl.Regret,
    "nested": lambda: cl.Nested(nests={"public": ["bus", "train"]}),
}


@cache
def fitted(name):
    return quiet_fit(MODELS[name](), CHOICES)


def slow_elasticities(fit, mode, column="cost", rise=1.000001):
    up, down = (np.log(slow_shares(fit, dearer(FRAME, mode, factor, column))) for factor in (rise, 1 / rise))
    return (up - down) / (2 * np.log(rise))


@pytest.mark.parametrize("name", [name for name in MODELS if name != "relations"])
def test_elasticities_equal_finite_differences(name):
    table = fitted(name).elasticities(CHOICES, "time").set_index(["of", "on"])
    for mode in MODES:
        assert_allclose(table.loc[mode, "elasticity"], slow_elasticities(fitted(name), mode, "time"), atol=1e-6)


def test_the_direct_elasticity_is_the_textbook_formula():
    fit = fitted("lcl")
    parts = {name: each.numpy() for name, each in fit.model.unpack(original_units=True).items()}
    means = FRAME.groupby("trip")[["cost", "time"]].transform("mean").to_numpy()
    p, bus = fit.predict(FRAME)["probability"], FRAME["mode"] == "bus"
    each = (parts["theta"] + means @ parts["A"].T)[:, 0] * FRAME["cost"] * (1 - p)
    own = fit.elasticities(CHOICES, ["cost"]).query("of == 'bus' and on == 'bus'").iloc[0]
    assert own["direct"] == pytest.approx(np.average(each[bus], weights=(p * FRAME["weight"])[bus]))
    assert abs(own["context"]) > 0.005 and own["direct"] + own["context"] == pytest.approx(own["elasticity"])


def test_tied_costs_do_not_blow_up_the_elasticities_of_a_model_with_relations():
    with_relations, without = (fitted(name).elasticities(CHOICES, "cost") for name in ("relations", "lcl"))
    assert_allclose(with_relations["elasticity"], without["elasticity"], atol=0.4)


@pytest.mark.parametrize("name", MODELS)
def test_what_if_equals_predictions_for_the_changed_table(name, monkeypatch):
    express = FRAME[FRAME["mode"] == "train"].assign(time=lambda rows: rows["time"] / 2, cost=4.0, mode="express")
    changed = pd.concat([dearer(FRAME, "bus", 1.2), express], ignore_index=True)
    changed = changed[changed["mode"] != "car"]
    change = {"bus": {"cost": "cost * 1.2"}, "express": {"time": "time / 2", "cost": 4}}
    table = fitted(name).what_if(CHOICES, change, add={"express": "train"}, remove=["car"]).set_index("item")
    if name == "nested":  # A copy is in its original's nest.
        monkeypatch.setitem(fitted(name).model.settings, "nests", {"public": ["bus", "train", "express"]})
    assert_allclose(table["before"], [*slow_shares(fitted(name), FRAME), 0])
    assert_allclose(table["after"], slow_shares(fitted(name), changed).reindex(table.index, fill_value=0))
    if name == "regret":
        assert table[["direct", "context"]].isna().all(axis=None)
    else:
        assert_allclose(table["direct"] + table["context"], table["change"])
        assert table["context"].any() == (name not in ("mnl", "nested"))


@pytest.mark.parametrize("name", ["lcl", "relations", "bent"])
def test_without_context_the_other_items_keep_their_odds(name):
    kept = FRAME.assign(p=fitted(name).predict(FRAME)["probability"]).query("mode != 'train'")
    weighted = kept["p"] / kept.groupby("trip")["p"].transform("sum") * kept["weight"]
    table = fitted(name).what_if(CHOICES, remove="train")
    assert_allclose(table["before"] + table["direct"], [*weighted.groupby(kept["mode"]).sum() / weighted.sum(), 0])


@pytest.mark.parametrize("name", ["relations", "random", "dlcl", "regret"])
def test_intervals_equal_those_from_moving_each_parameter(name):
    fit, changed = fitted(name), dearer(FRAME, "bus", 1.5)
    both = [sets_of(each) for each in (FRAME, changed)]
    rows = FRAME.groupby("mode").ngroup()

    def change():
        before, after = (fit.model.probabilities(each).detach().numpy() for each in both)
        return np.bincount(rows, (after - before) * FRAME["weight"]) / float(CHOICES.weights.sum())

    table = fit.what_if(CHOICES, {"bus": {"cost": "cost * 1.5"}})
    reach = table["change_high"] - table["change"]
    assert_allclose(reach, 1.959964 * slow_errors(fit, change), rtol=0.02 if name == "random" else 1e-5)


def test_an_elasticitys_interval_equals_that_from_moving_each_parameter():
    table = fitted("lcl").elasticities(CHOICES, "cost").query("of == 'car'")
    slow = slow_errors(fitted("lcl"), lambda: slow_elasticities(fitted("lcl"), "car", rise=1.001))
    assert_allclose(table["elasticity_high"] - table["elasticity"], 1.959964 * slow, rtol=1e-4)


def test_with_constants_an_mnl_gives_the_observed_shares_and_binomial_intervals_or_narrower():
    choices = sets_of(FRAME, constants=True)
    table = quiet_fit(cl.MNL(), choices).shares(choices)
    assert_allclose(table["share"], table["observed"])
    binomial = 2 * 1.96 * np.sqrt(table["share"] * (1 - table["share"]) / 750)
    assert ((table["share_high"] - table["share_low"]) / binomial).between(0.7, 1).all()


def test_a_feature_with_a_coefficient_for_each_item_goes_by_its_own_name(tmp_path):
    choices = sets_of(FRAME, features=["cost"], by_item=["time"], constants=True)
    quiet_fit(cl.MNL(), choices).save(tmp_path / "model.ckpt")
    fit = cl.load(tmp_path)
    table = fit.elasticities(choices, "time").query("of == 'car'")
    assert_allclose(table["elasticity"], slow_elasticities(fit, "car", "time"), atol=1e-5)
    after = fit.what_if(FRAME, {"car": {"time": "2 * time"}})["after"]
    assert_allclose(after, slow_shares(fit, dearer(FRAME, "car", 2, "time").assign(weight=1)))


def test_the_option_to_choose_nothing_takes_some_of_what_a_dearer_item_loses():
    choices = sets_of(FRAME.assign(chosen=FRAME["chosen"] & (FRAME["trip"] % 4 > 0)), outside="none")
    fit = quiet_fit(cl.LCL(), choices)
    table = fit.what_if(choices, {"bus": {"cost": "cost + 1"}}).set_index("item")
    assert table.loc["none", "direct"] > 0 > table.loc["bus", "direct"] and table["after"].sum() == pytest.approx(1)
    assert set(fit.elasticities(choices, "cost")["of"]) == set(MODES)
    with pytest.raises(cl.ContextLogitError, match="no such feature of its own"):
        fit.what_if(choices, {"none": {"cost": 1}})


def test_a_mean_that_never_varied_gives_no_figure_through_context():
    choices = sets_of(FRAME[FRAME["trip"] % 5 < 4], constants=True)
    with pytest.warns(cl.ContextLogitWarning, match="mean of asc_car, asc_train was the same in all"):
        table = quiet_fit(cl.LCL(), choices).what_if(choices, remove=["car"])
    assert table[["after", "change", "context"]].isna().all(axis=None) and table["direct_low"].notna().all()


def test_an_offer_whose_context_effects_are_not_identified_is_left_blank():
    choices = sets_of(FRAME, constants=True)  # The constants' means take just two values, together.
    fit = quiet_fit(cl.LCL(), choices)
    with pytest.warns(cl.ContextLogitWarning, match="left blank"):
        table = fit.what_if(choices, remove=["train"])
    assert table["change"].isna().tolist() == [True, True, False]
    with pytest.warns(cl.ContextLogitWarning, match="differences between the people who were offered them"):
        assert fit.what_if(choices, remove=["car"]).notna().all(axis=None)
    assert fit.what_if(choices, {"bus": {"cost": "cost + 0.1"}}).notna().all(axis=None)


def test_sets_unlike_any_seen_and_features_left_behind_are_warned_of():
    with pytest.warns(cl.ContextLogitWarning, match=r"500 of 500 changed sets .* cost \(fitted from 1 to 4"):
        fitted("lcl").what_if(CHOICES, {"bus": {"cost": 100}})
    choices = sets_of(FRAME, features=["half", "square", "time"], derive={"half": "cost / 2", "square": "cost ** 2"})
    fit = quiet_fit(cl.MNL(), choices)
    with pytest.warns(cl.ContextLogitWarning, match="square is held still while half changes"):
        fit.what_if(choices, {"bus": {"half": "half * 0.99"}})
    both = fit.what_if(choices, {"bus": {"half": "half * 0.99", "square": "square * 0.9801"}})
    assert not both.attrs["notes"]
    assert_allclose(both["after"], fit.what_if(choices, {"bus": {"cost": "cost * 0.99"}})["after"])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "Say what is to happen"),
        ({"remove": ["buss"]}, "no item. Did you mean 'bus'"),
        ({"remove": ["bus", "train"]}, "100 sets would have nothing to choose"),
        ({"add": {"bus": "car"}}, "'bus' is not new"),
        ({"change": {"bus": {"costs": 1}}}, "no feature. Did you mean 'cost'"),
        ({"change": {"bus": "cost * 2"}}, "must map features"),
        ({"change": {"bus": {"cost": "cost / 0"}}}, "finite number"),
        ({"change": {"bus": {"cost": "'free'"}}}, "finite number"),
        ({"change": {"bus": {"cost": "cost.sum()"}}}, "not code"),
    ],
)
def test_a_bad_scenario_is_refused(asked, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        fitted("mnl").what_if(CHOICES, **asked)

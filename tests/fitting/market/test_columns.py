"""What-ifs and elasticities change the user's own columns. Each is checked by `predict` on a table changed by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import contextlogit as cl
from tests.fitting.market.travel import MODES, dearer, sets_of, slow_errors, slow_shares, trips
from tests.support import quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

FRAME = trips(300).assign(
    seat=lambda rows: np.random.default_rng(1).choice(["basic", "plus", "top"], len(rows)),
    wait=lambda rows: np.random.default_rng(2).integers(3, size=len(rows)),
    income=lambda rows: 20 + rows["person"] % 7,
)
BUS = FRAME["mode"] == "bus"


def fitted(model=cl.MNL, frame=FRAME, **keys):
    choices = sets_of(frame, **keys)
    return quiet_fit(model(), choices), choices


@pytest.mark.parametrize(
    ("change", "seats"),
    [
        ({"seat": "top"}, "top"),
        ({"seat": "'TOP'"}, "top"),
        ({"seat_top": 1}, "top"),
        ({"seat_top": 1, "seat_plus": 0}, "top"),
        ({"seat_top": 0}, FRAME["seat"].replace("top", "basic")),
        ({"seat": "where(cost > 2, 'plus', seat)"}, FRAME["seat"].mask(FRAME["cost"] > 2, "plus")),
    ],
)
def test_an_item_keeps_one_level_of_a_category(change, seats):
    fit, choices = fitted(features=["cost", "seat"])
    wanted = slow_shares(fit, FRAME.assign(seat=FRAME["seat"].mask(BUS, seats)))
    assert_allclose(fit.what_if(choices, {"Bus": change})["after"], wanted)


def test_a_level_that_cannot_be_is_refused():
    fit, choices = fitted(features=["cost", "seat"])
    for change in ({"seat_top": 1, "seat_plus": 1}, {"seat_top": 0.5}):
        with pytest.raises(cl.ContextLogitError, match="has one level of seat"):
            fit.what_if(choices, {"bus": change})
    with pytest.raises(cl.ContextLogitError, match=r"no level\. Did you mean 'top'"):
        fit.what_if(choices, {"bus": {"seat": "tops"}})
    with pytest.raises(cl.ContextLogitError, match="is no amount"):
        fit.elasticities(choices, "seat")


@pytest.mark.parametrize("features", [["cost", "total"], ["cost", "wait", "total"]])
def test_a_formula_is_applied_again(features):
    fit, choices = fitted(cl.LCL, features=features, derive={"total": "where(wait > 0, time + wait, time)"})
    assert_allclose(
        fit.what_if(choices, {"bus": {"wait": 0}})["after"], slow_shares(fit, dearer(FRAME, "bus", 0, "wait"))
    )
    up, down = (np.log(slow_shares(fit, dearer(FRAME, "bus", by, "wait"))) for by in (1.0001, 1 / 1.0001))
    assert_allclose(fit.elasticities(choices, "wait")["elasticity"][:3], (up - down) / 2e-4, atol=1e-4)


def test_a_threshold_in_a_formula_does_not_blow_up_an_elasticity():
    fit, choices = fitted(features=["cost", "dear"], derive={"dear": "cost > 2"})
    assert fit.elasticities(choices, "cost")["elasticity"].abs().max() < 3


@pytest.mark.parametrize(
    "keys",
    [
        {"by_item": ["income"], "constants": True},
        {"controls": ["income"]},
        {"features": ["burden", "time"], "derive": {"burden": "cost / income"}},
    ],
)
def test_a_choosers_trait_rises_for_all_the_items_at_once(keys):
    fit, choices = fitted(**keys)
    up, down = (slow_shares(fit, FRAME.assign(income=FRAME["income"] * by)) for by in (1.0001, 1 / 1.0001))
    table = fit.elasticities(choices, "income")
    assert table["of"].tolist() == ["all"] * 3
    assert_allclose(table["elasticity"], np.log(up / down) / 2e-4, atol=1e-4)
    assert_allclose(fit.what_if(choices, {"all": {"income": "income * 1.0001"}})["after"], up)


def test_revenue_and_its_interval_and_the_curve():
    frame = FRAME.assign(chosen=FRAME["chosen"] & (FRAME["trip"] % 4 > 0))
    fit, choices = fitted(cl.LCL, frame, outside="none", weight=None)
    changed = frame.assign(cost=frame["cost"].mask(BUS, 3))

    def revenue():
        earned = (fit.predict(changed)["probability"][: len(frame)] * changed.eval("cost - wait / 10").to_numpy()) / 300
        return [earned[BUS.to_numpy()].sum(), earned.sum()]

    table = fit.what_if(choices, {"bus": {"cost": 3}}, value="cost - wait / 10").set_index("item").loc[["bus", "all"]]
    assert_allclose(table["revenue_after"], revenue())
    assert_allclose(table["revenue_after_high"] - table["revenue_after"], 1.959964 * slow_errors(fit, revenue), 1e-5)
    curve = fit.price_curve(choices, "bus", "cost", [3, 30], value="cost - wait / 10")
    assert_allclose(curve.loc[0, ["revenue_high", "total_high"]].tolist(), table["revenue_after_high"])
    assert curve["extrapolated"].tolist() == [False, True]


def test_a_wide_table_gives_what_the_long_one_does():
    frame = FRAME[FRAME["trip"] % 5 < 4]
    wide = frame.pivot(index="trip", columns="mode", values=["cost", "time", "wait"])
    wide.columns = wide.columns.map("_".join)
    wide["pick"] = frame[frame["chosen"]].set_index("trip")["mode"]
    keys = {"features": ["cost", "total"], "derive": {"total": "time + wait"}, "constants": True}
    both = [sets_of(frame, weight=None, **keys), cl.ChoiceSets.from_wide(wide, choice="pick", **keys)]
    fits = [quiet_fit(cl.MNL(), each) for each in both]
    tables = [fit.what_if(each, {"bus": {"wait": 0}}, value="cost") for fit, each in zip(fits, both, strict=True)]
    pd.testing.assert_frame_equal(*tables)
    catalogue = pd.DataFrame({"cost": [2, 3, 2], "time": 2, "wait": 1}, index=MODES)
    offers = [
        fit.best_offer(catalogue.rename_axis(label), "cost", rivals="car").value
        for fit, label in zip(fits, ("mode", "item"), strict=True)
    ]
    assert offers[0] == pytest.approx(offers[1])


def test_tastes_and_simulate_take_a_frame():
    fit, choices = fitted(lambda: cl.MNL(random={"time": "normal"}, draws=32), weight=None)
    pd.testing.assert_frame_equal(fit.tastes(FRAME), fit.tastes(choices))
    for frame in (FRAME, FRAME.drop(columns="chosen")):
        assert fit.simulate(frame, 3).chosen.equal(fit.simulate(choices, 3).chosen)


def test_a_set_that_stands_for_many_people_gets_as_many_draws():
    frame = FRAME[FRAME["trip"] < 30].assign(weight=100)
    fit, choices = fitted(frame=frame)
    drawn = [fit.simulate(choices, seed) for seed in range(12)]
    spread = np.std([float(quiet_fit(cl.MNL(), each).model.unpack()["theta"][0]) for each in drawn], ddof=1)
    assert 0.5 < spread / fit.coefficients()["std_error"][0] < 2  # One draw for each set would give 10.


@pytest.mark.parametrize("derived", [True, False])
def test_a_trait_that_bears_on_choosing_nothing(derived):
    left = FRAME.drop_duplicates("trip").assign(mode="none", cost=0, time=0, chosen=lambda rows: rows["trip"] % 4 == 0)
    frame = pd.concat([FRAME.assign(chosen=FRAME["chosen"] & (FRAME["trip"] % 4 > 0)), left], ignore_index=True)
    frame, formula = frame.sort_values("trip", kind="stable"), {"leaving": 'income * (mode == "none")'}
    frame = frame if derived else frame.assign(leaving=frame.eval(formula["leaving"]))
    keys = {"features": ["cost", "leaving"], "outside": "none", "derive": formula if derived else None}
    (fit, choices), trait = fitted(cl.LCL, frame, **keys), "income" if derived else "leaving"
    wanted = slow_shares(fit, frame.assign(**{trait: 2 * frame[trait]}))
    assert_allclose(
        fit.what_if(choices, {"all": {trait: f"2 * {trait}"}}).set_index("item")["after"][wanted.index], wanted
    )
    page = frame[:4]
    wanted = fit.predict(page)["probability"]
    assert_allclose(fit.best_offer(page, "cost", min_size=3, extrapolate=True).items["probability"], wanted[:3])
    array = np.column_stack([page["cost"], page.eval(formula["leaving"])])
    assert_allclose(fit.scorer()(array, page["mode"].tolist()), wanted)


@pytest.mark.parametrize("answer", ["count", "rank"])
def test_counts_and_rankings_have_the_shares_of_their_sets_as_shown(answer):
    frame = FRAME.assign(count=FRAME["wait"] + FRAME["chosen"], rank=FRAME.groupby("trip")["time"].rank())
    keys = {"situation": "trip", "item": "mode", "features": ["cost", "wait"], answer: answer}
    fit = quiet_fit(cl.LCL(), choices := cl.ChoiceSets.from_long(frame, **keys))
    frame["weight"] = frame.groupby("trip")["count"].transform("sum") if answer == "count" else 1
    assert_allclose(
        fit.what_if(choices, {"bus": {"cost": "cost * 2"}})["after"], slow_shares(fit, dearer(frame, "bus", 2))
    )
    picks = frame["count"] if answer == "count" else frame["rank"] == 1
    assert_allclose(fit.shares(choices)["observed"], picks.groupby(frame["mode"]).sum() / picks.sum())

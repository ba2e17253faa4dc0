"""Wide tables give the sets of the same data in a long one."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, WideDataModule
from tests.made_up import plain_nll, tasks
from tests.support import data_of, quiet_fit
from tests.tables.trips import MODES, WIDE_KEYS, assert_same_sets, sets_of, trips, widened

FULL = trips(ragged=False)
WIDE = widened(FULL)


def wide_sets(frame, **keys):
    return ChoiceSets.from_wide(frame, **WIDE_KEYS | keys)


@pytest.mark.parametrize("title", ["{stem}.{label}", "{stem}_{label}", "{stem} {label}", "{label}_{stem}"])
@pytest.mark.parametrize("case", [str, str.upper])
def test_a_stem_finds_its_columns(title, case):
    assert_same_sets(wide_sets(widened(FULL, title).rename(columns=case)), sets_of(FULL))


@pytest.mark.parametrize("title", ["{stem}{label}", "{label}{stem}", "{stem}[{label}]", "{stem} ({label})"])
@pytest.mark.parametrize("items", [None, MODES])
def test_a_stem_needs_no_separator(title, items):
    frame = widened(FULL, title).assign(**{"timestamp": 0} if items else {})
    choices = wide_sets(frame, items=items)
    assert_same_sets(choices, sets_of(FULL))
    fit = quiet_fit(MNL(), choices)
    pd.testing.assert_frame_equal(fit.predict(frame), fit.predict(choices))


def test_a_word_that_starts_with_a_stem_is_no_item():
    assert_same_sets(wide_sets(WIDE.assign(timestamp=0, timezone=1)), sets_of(FULL))
    assert_same_sets(wide_sets(WIDE.rename(columns={"time_car": "timecar"}), items=MODES), sets_of(FULL))


def test_statas_stems_with_the_items_given(saved):
    long = tasks()
    wide = long.pivot(index="task", columns="alt", values=["price", "time"])
    wide = wide.set_axis(map("".join, wide), axis=1).assign(choice=long.alt[long.chosen == 1].to_numpy())
    keys = {"choice": "choice", "features": ["price", "time"], "items": ["bus", "car", "rail"]}
    choices = WideDataModule(path=saved(wide.to_csv(index=False)), **keys).choices
    assert quiet_fit(MNL(), choices).nll == pytest.approx(plain_nll(long[["price", "time"]], long.chosen), abs=0.005)


@pytest.mark.parametrize("spell", [int, float, "choice{}".format])
def test_numbered_items(spell):
    numbered = FULL.assign(mode=FULL["mode"].map(MODES.index) + 1)
    frame = widened(numbered, "{stem}{label}")
    assert_same_sets(wide_sets(frame.assign(choice=frame.choice.map(spell))), sets_of(FULL))


def test_the_choice_may_be_a_column_for_each_item():
    frame = widened(FULL, stems=("price", "time", "wifi", "chosen"))
    assert_same_sets(wide_sets(frame, choice="chosen"), sets_of(FULL))


def test_a_longer_stem_keeps_its_own_columns():
    frame = FULL.assign(price_sq=FULL.price**2)
    features = ["price", "price_sq"]
    assert_same_sets(wide_sets(widened(frame, stems=features), features=features), sets_of(frame, features=features))


def test_by_item_takes_stems_and_single_columns():
    keys = {"features": ["price", "seat"], "by_item": ["time", "income"], "constants": True, "base": "car"}
    keys |= {"chooser": "person", "controls": "income", "weight": "person"}
    choices, long = wide_sets(widened(FULL, stems=("price", "time", "seat")), **keys), sets_of(FULL, **keys)
    assert_same_sets(choices, long)
    assert [name for name in choices.names if name.endswith("_car")] == ["time_car"]
    assert choices.choosers.equal(long.choosers)
    assert choices.controls.equal(long.controls)
    assert choices.weights.equal(long.weights)


def test_unavailable_items_may_be_blank():
    ragged = trips().assign(av=1)
    frame = widened(ragged, stems=("price", "time", "wifi", "av")).fillna({f"av_{mode}": 0 for mode in MODES})
    assert_same_sets(wide_sets(frame, available="av"), sets_of(ragged))


def test_codes_and_explicit_columns_from_the_command_line(saved):
    frame = WIDE.rename(columns={"price_bus": "fare"}).drop(columns="wifi_car")
    path = saved(frame.assign(choice=frame.choice.map(MODES.index) + 1, price_total=0).to_csv())
    keys = "choice=choice features=[price,time,wifi] columns={price:{bus:fare},wifi:{car:null}}"
    keys += " items={1:bus,2:car,3:'métro',4:train}"
    choices = data_of("wide", f"data.path='{path}'", *(f"data.{key}" for key in keys.split())).choices
    assert_same_sets(choices, sets_of(FULL.assign(wifi=FULL.wifi * (FULL["mode"] != "car"))))


def test_a_column_that_passes_for_an_item_is_reported():
    with pytest.warns(ContextLogitWarning, match=r"never chosen: total.*data\.items"):
        assert wide_sets(WIDE.assign(price_total=0), features="price").sizes.unique().tolist() == [5]


def test_a_blank_is_named_by_its_own_column_and_line(saved):
    path = saved(WIDE.assign(time_car=WIDE.time_car.mask(WIDE.index == 4)).to_csv())
    with pytest.raises(ContextLogitError, match=r"column 'time_car', line 6 of trips\.csv"):
        WideDataModule(path=path, **WIDE_KEYS).build()


def test_sets_with_an_unknown_choice_can_be_dropped():
    frame = WIDE.assign(choice=WIDE.choice.mask(WIDE.trip == 2, "walk"))
    with pytest.raises(ContextLogitError, match=r"one of the items bus, car, métro, train .*'walk'.*drop_invalid"):
        wide_sets(frame)
    with pytest.warns(ContextLogitWarning, match=r"Dropped 1 of 120 .*\(trip 2\)"):
        assert_same_sets(wide_sets(frame, drop_invalid=True), sets_of(FULL[FULL.trip != 2]))


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (WIDE, {"features": "prize"}, r"No columns .* stem 'prize'.*Did you mean 'price'"),
        (WIDE.drop(columns="time_car"), {}, r"'time' of item 'car' \(got none\).*data\.columns"),
        (WIDE.assign(car_time=1), {}, r"'time' of item 'car' \(got time_car, car_time\)"),
        (WIDE, {"situation": "person"}, r"repeats 40 ids.*data\.chooser"),
        (WIDE, {"columns": {"speed": {"bus": "time_bus"}}}, r"data\.columns maps \['speed'\]"),
        (WIDE, {"columns": {"time": ["time_bus"]}}, r"data\.columns must map"),
        (WIDE, {"features": [], "constants": True}, r"name no items.*data\.items"),
        (WIDE.assign(choice=np.nan), {}, "No choice set is valid"),
    ],
)
def test_a_mistake_says_what_to_do(frame, keys, message):
    with pytest.raises(ContextLogitError, match=message):
        wide_sets(frame, **keys)

"""Changing the user's columns and building the features again gives what the changed table would."""

import numpy as np
import pytest
import torch

from contextlogit import ChoiceSets, ContextLogitError, TableDataModule
from contextlogit.data.prediction import choices_to_predict
from contextlogit.tables.columns import columns_read, set_columns, sets_from_columns, user_columns
from contextlogit.tables.labels import places_among
from contextlogit.tables.names import readable_names
from tests.tables.trips import KEYS, WIDE_KEYS, sets_of, trips, widened

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

RECIPE = {
    "features": ["price", "total", "seat"],
    "derive": {"price": "price / income", "total": "where(seat == 'soft', time, time + wifi)"},
    "by_item": ["income"],
    "controls": ["person"],
    "constants": True,
}


def rebuilt(frame, choices, **keys):
    return sets_from_columns(frame, choices.sizes, choices.origin.schema, **keys)


def assert_same_features(ours, theirs):
    assert ours.names == theirs.names
    torch.testing.assert_close(ours.features, theirs.features, rtol=1e-12, atol=0)


@pytest.mark.parametrize("keys", [{}, RECIPE, RECIPE | {"outside": "none"}, {"by_item": ["seat", "income"]}])
def test_unchanged_columns_give_the_same_features(keys):
    frame = trips(40).sample(frac=1, random_state=0)
    frame.loc[(frame.trip < 5) & ("outside" in keys), "chosen"] = 0
    choices = sets_of(frame, **keys)[torch.tensor([7, 3, 3, 20, 1])]
    again = rebuilt(user_columns(choices), choices)
    assert_same_features(again, choices)
    assert choices.controls is None or torch.equal(again.controls, choices.controls)


@pytest.mark.parametrize("change", [{"seat": "soft"}, {"wifi": 5}, {"price": 2.5}])
@pytest.mark.parametrize("from_file", [False, True])
def test_a_changed_column_reaches_every_feature_made_from_it(change, from_file, saved):
    frame = trips(40)
    path = saved(frame.to_csv(index=False, sep=";", decimal=","))
    choices = TableDataModule(path=path, **KEYS | RECIPE).choices if from_file else sets_of(frame, **RECIPE)
    columns = user_columns(choices)
    for table in (frame, columns):
        table.loc[table["mode"] == "bus", list(change)] = list(change.values())
    assert_same_features(rebuilt(columns, choices), choices_to_predict(frame, choices.origin.schema))


def test_a_derived_column_can_be_set_directly():
    choices = sets_of(trips(10), **RECIPE)
    columns = user_columns(choices)
    assert set(columns) == {"mode", *columns_read(choices.origin.schema)} and "total" not in columns
    bus = (columns["mode"] == "bus").to_numpy(copy=True)
    total = rebuilt(columns, choices, overrides={"total": np.where(bus, 7, np.nan)}).features[:, 1]
    assert (total[bus] == 7).all() and torch.equal(total[~bus], choices.features[~bus, 1])


def test_a_wide_tables_stems_are_columns_and_one_items_column_follows_its_stem():
    wide = widened(trips(20, ragged=False))
    keys = {
        "features": ["cost", "time"],
        "derive": {"fare": "price_bus", "cost": "price / fare * (item != 'car') * income"},
    }
    choices = ChoiceSets.from_wide(wide, **WIDE_KEYS | keys)
    columns = user_columns(choices)
    assert_same_features(rebuilt(columns, choices), choices)
    columns.loc[columns["item"] == "bus", "price"] = 3.0
    expected = choices_to_predict(wide.assign(price_bus=3.0), choices.origin.schema)
    assert_same_features(rebuilt(columns, choices), expected)


def test_without_its_file_the_derived_columns_can_still_be_changed(saved):
    path = saved(trips(10).to_csv(index=False))
    choices = TableDataModule(path=path, **KEYS | RECIPE).choices
    path.unlink()
    assert_same_features(rebuilt(user_columns(choices), choices), choices)
    with pytest.raises(ContextLogitError, match="changed or gone"):
        set_columns(choices, ["income"], "model.membership")


def test_facts_about_a_set_need_no_key_of_data():
    frame = trips(12).assign(region=lambda rows: np.where(rows.person > 2, "north", "south"))
    choices = sets_of(frame, derive={"rich": "income > 50"})[4:9]
    found = set_columns(choices, ["region", "rich"], "model.membership")
    expected = frame.groupby("trip").first()[4:9]
    assert found.region.tolist() == expected.region.tolist()
    assert found.rich.tolist() == (expected.income > 50).tolist()
    with pytest.raises(ContextLogitError, match=r"'price' is in model\.membership.*ids 5, 6"):
        set_columns(choices, ["price"], "model.membership")


def test_labels_match_exactly_first_and_then_loosely():
    assert places_among([1.0, "2.0", " Bus", "bus", "CAR", "x"], [1, "2", "bus", "Bus", "car"]).tolist() == [
        *(0, 1, 3, 2, 4, -1)
    ]


def test_readable_names_tell_the_levels_apart():
    frame = trips(30).assign(tier=lambda rows: np.resize(["$", "$$", "$$$"], len(rows)))
    choices = sets_of(frame, features=["price", "tier"], by_item=["income", "time"], constants=True)
    names = readable_names(choices.origin.schema)
    assert [names[name] for name in ("price", "tier_", "tier__2", "income_car", "time_bus", "asc_car")] == [
        "price",
        "tier: $$ against $",
        "tier: $$$ against $",
        "income: car against bus",
        "time, for bus",
        "mode: car against bus",
    ]

"""Categories' levels and names, who opts out, keys with no effect, and advice that must lead to the right fit."""

import numpy as np
import pandas as pd
import pytest
import torch

from contextlogit import MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule
from tests.support import quiet_fit
from tests.tables.trips import KEYS, MODES, sets_of, trips, widened

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")


def with_levels(*levels):
    frame = trips(60)
    return frame.assign(level=np.random.default_rng(1).choice(levels, len(frame)))


def labels(choices):
    return quiet_fit(MNL(), choices).coefficients()["label"].tolist()


@pytest.mark.parametrize(
    ("levels", "names", "said"),
    [
        (["$", "$$", "$$$"], ["level_", "level__2"], ["level: $$ against $", "level: $$$ against $"]),
        (["<5 kg", ">5 kg"], ["level__5_kg"], ["level: >5 kg against <5 kg"]),
        (["F", "N", "T"], ["level_N", "level_T"], ["level: N against F", "level: T against F"]),
        (["F", "N"], ["level_N"], ["level: N against F"]),
        (["F", "Y"], ["level"], ["level: Y against F"]),
        (["Y", "N"], ["level"], ["level"]),
        (["T", "F"], ["level"], ["level"]),
    ],
)
def test_levels_stay_apart_and_the_labels_say_which_is_which(levels, names, said):
    choices = sets_of(with_levels(*levels), features=["level"])
    assert (choices.names, labels(choices)) == (names, said)


def test_two_letters_are_predicted_as_levels_and_a_third_is_refused():
    frame = with_levels("F", "Y")
    fit = quiet_fit(MNL(), choices := sets_of(frame, features=["level"]))
    assert choices.features[:, 0].tolist() == (frame.level == "Y").tolist()
    with pytest.raises(ContextLogitError, match="a known category"):
        fit.predict(frame.replace({"level": {"F": "N"}}))


def test_the_base_of_a_category_and_of_the_items_can_be_chosen():
    frame, keys = trips(60), {"features": ["seat"], "constants": True}
    choices = sets_of(frame, **keys, base={"seat": "Soft", "mode": "car"})
    assert choices.names == ["seat_bench_seat", "seat_hard", "asc_bus", "asc_métro", "asc_train"]
    assert labels(choices)[1:3] == ["seat: hard against soft", "mode: bus against car"]
    assert quiet_fit(MNL(), choices).nll == pytest.approx(quiet_fit(MNL(), sets_of(frame, **keys)).nll)


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ({"seat": "sof"}, "Did you mean 'soft'"),
        ({"saet": "soft"}, "Did you mean 'seat'"),
        ({"wifi": 1}, "add 'wifi' to data.categorical"),
        ("soft", r"data\.base=\{COLUMN:soft\}"),
    ],
)
def test_a_wrong_base_is_refused(base, message):
    with pytest.raises(ContextLogitError, match=message):
        sets_of(trips(20), features=["seat", "wifi"], base=base)


def test_an_ordered_categorical_keeps_its_order_in_a_frame_a_file_and_a_wide_table(tmp_path):
    frame = trips(40, ragged=False)
    frame["seat"] = pd.Categorical(frame.seat, ["unused", "soft", "hard", "bench seat"], ordered=True)
    frame.to_parquet(path := tmp_path / "trips.parquet")
    wide = widened(frame, stems=["seat"]).astype({f"seat_{mode}": frame.seat.dtype for mode in MODES})
    found = [
        sets_of(frame, features=["seat"]),
        TableDataModule(path=path, **KEYS | {"features": ["seat"]}).choices,
        ChoiceSets.from_wide(wide, choice="choice", features=["seat"]),
    ]
    assert [each.names for each in found] == [["seat_hard", "seat_bench_seat"]] * 3


def opting_out():
    frame = trips(150)
    nothing = frame.groupby("trip").head(1).assign(mode="none", price=np.nan, time=np.nan)
    nothing["chosen"] = (nothing.income + np.random.default_rng(0).normal(0, 20, len(nothing)) > 70).astype(int)
    frame.loc[frame.trip.isin(nothing.trip[nothing.chosen == 1]), "chosen"] = 0
    return pd.concat([frame, nothing], ignore_index=True)


def test_a_choosers_trait_may_be_a_feature_of_opting_out():
    frame, derive = opting_out(), {"none_income": 'income * (mode == "none")'}
    own = quiet_fit(MNL(), sets_of(frame, features=["price", "none_income"], derive=derive, outside="none"))
    by_hand = frame.fillna({"price": 0}).assign(nothing=frame["mode"] == "none")
    plain = quiet_fit(MNL(), sets_of(by_hand, features=["price", "none_income", "nothing"], derive=derive))
    columns = ["estimate_original", "std_error_original"]
    assert own.coefficients()[columns].to_numpy() == pytest.approx(plain.coefficients()[columns].to_numpy(), rel=1e-6)
    assert own.predict(frame).probability.to_numpy() == pytest.approx(plain.predict(by_hand).probability, abs=1e-7)
    assert own.coefficients().label.iloc[-1] == "none (choosing nothing)"


def test_a_choosers_trait_as_a_plain_feature_has_its_sign_explained():
    with pytest.warns(ContextLogitWarning, match="'income' is the same on all the items.*reverse its sign"):
        sets_of(opting_out(), features=["price", "income"], outside="none")


def test_a_feature_for_an_option_that_has_no_rows_points_to_the_plain_column():
    frame = opting_out().query("mode != 'none'")
    with pytest.warns(ContextLogitWarning, match="list its own column in data.features"):
        sets_of(frame, features=["price", "z"], derive={"z": 'income * (mode == "none")'}, outside="none")


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"weight_type": "sampling"}, "no effect without data.weight"),
        ({"checked": ["prise"]}, "'prise'.*no effect. Did you mean 'price'"),
    ],
)
def test_a_key_with_no_effect_gets_a_note(keys, note):
    with pytest.warns(ContextLogitWarning, match=note):
        sets_of(trips(20), **keys)


def test_checking_an_input_of_a_formula_is_no_idle_key():
    choices = sets_of(trips(20), features=["cost"], derive={"cost": "price / 2"}, checked=["price", "cost"])
    assert choices.origin.notes == []


def test_items_that_are_spelt_alike_get_a_note():
    frame = trips(20)
    frame.loc[(frame["mode"] == "bus") & (frame.trip > 10), "mode"] = "Bus"
    with pytest.warns(ContextLogitWarning, match="'bus', 'Bus' count as different"):
        sets_of(frame)


def test_sets_of_one_row_point_to_the_situation_and_not_to_opting_out():
    with pytest.raises(ContextLogitError, match=r"Every set has one row\. data\.situation") as caught:
        sets_of(trips(20), situation=["trip", "mode"])
    assert "outside" not in str(caught.value)
    with pytest.warns(ContextLogitWarning, match="Every set has one row"):
        choices = sets_of(trips(20), situation=["trip", "mode"], outside="none")
    assert torch.all(choices.sizes == 2)


def test_dropping_the_sets_with_several_picks_warns_of_the_bias():
    frame = trips(20)
    frame.loc[frame.trip == 2, "chosen"] = 1
    with pytest.warns(ContextLogitWarning, match=r"data\.several=draws keeps those sets.*bias"):
        sets_of(frame, drop_invalid=True)

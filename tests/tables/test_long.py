"""Long tables: the inputs that trip users of choice packages, and every key."""

import numpy as np
import pandas as pd
import pytest
import torch

from contextlogit import (
    LCL,
    MNL,
    ChoiceDataModule,
    ChoiceSets,
    ContextLogitError,
    ContextLogitWarning,
    likelihood_ratio_test,
)
from tests.support import quiet_fit
from tests.tables.trips import KEYS, assert_same_sets, lcl_nll, sets_of, trips

TRIPS = trips()
FULL = trips(ragged=False)


def test_a_table_small_enough_to_check_by_hand():
    frame = pd.DataFrame(
        [
            ["x", "car", 3, "b", 40, 0],
            ["y", "bus", 5, "c", 70, 1],
            ["x", "bus", 2, "a", 40, 1],
            ["y", "car", 7, "a", 70, 0],
        ],
        columns=["trip", "mode", "price", "class", "income", "chosen"],
    )
    choices = sets_of(frame, features="class", by_item=["price", "income"], constants=True)
    assert choices.names == ["class_b", "class_c", "price_bus", "price_car", "income_car", "asc_car"]
    assert choices.features.tolist() == [
        [1, 0, 0, 3, 40, 1],
        [0, 0, 2, 0, 0, 0],
        [0, 1, 5, 0, 0, 0],
        [0, 0, 0, 7, 70, 1],
    ]
    assert (choices.ptr.tolist(), choices.chosen.tolist()) == ([0, 2, 4], [1, 0])


def test_ragged_scattered_sets_with_odd_ids_fit_like_tidy_ones(read):
    untidy = TRIPS.assign(trip=[f"t{trip * 7}" if trip % 2 else trip * 100 for trip in TRIPS.trip])
    choices = read(untidy.sample(frac=1, random_state=1).to_csv())
    assert sorted(set(choices.sizes.tolist())) == [2, 3, 4]
    assert lcl_nll(choices) == pytest.approx(lcl_nll(sets_of(TRIPS)), rel=1e-9)


def test_an_item_that_is_never_chosen_stays_in_its_sets():
    walks = TRIPS.drop_duplicates("trip").assign(mode="walk", chosen=0)
    choices = sets_of(pd.concat([TRIPS, walks]))
    assert choices.sizes.equal(sets_of(TRIPS).sizes + 1)


def test_a_blank_on_an_unavailable_row_is_ignored_and_kept_out_of_the_context(read):
    offered = (FULL.chosen == 1) | (FULL.index % 3 > 0)
    frame = FULL.assign(offered=offered, price=FULL.price.where(offered), seat=FULL.seat.where(offered))
    frame = frame.assign(time=FULL.time.where(offered, np.inf), wifi=FULL.wifi.astype(object).where(offered, "?"))
    features = [*KEYS["features"], "seat"]
    choices = read(frame.to_csv(), available="offered", features=features)
    assert_same_sets(choices, sets_of(FULL[offered], features=features))


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "-Infinity", "1e999", "n/a", "12 euros", "n"])
def test_a_bad_number_elsewhere_is_named_by_column_and_line(read, cell):
    frame = TRIPS.astype({"price": object})
    frame.loc[5, "price"] = cell
    content = "A title\n\n" + frame.to_csv(index=False).replace("\n", "\n\n# Comment\n", 1)
    with pytest.raises(ContextLogitError, match=r"column 'price', line 11 of trips\.csv"):
        read(content)


@pytest.mark.parametrize("column", ["trip", "mode", "chosen", "price", "seat", "person", "income"])
def test_a_blank_in_a_data_frame_is_named_by_column_and_index(column):
    frame = TRIPS.assign(**{column: TRIPS[column].mask(TRIPS.index == 5)}).set_axis(TRIPS.index + 100)
    with pytest.raises(ContextLogitError, match=f"column '{column}', row 105 of the data frame"):
        sets_of(frame, features=["price", "seat"], chooser="person", controls="income")


FAULTS = {
    "no chosen item": lambda rows: rows.assign(chosen=0),
    "more than one chosen item": lambda rows: rows.assign(chosen=1),
    "a chosen item that is unavailable": lambda rows: rows.assign(offered=1 - rows.chosen),
    "an item twice": lambda rows: rows.assign(mode="bus"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_invalid_sets_are_counted_and_can_be_dropped(fault):
    frame, bad = TRIPS.assign(offered=1), TRIPS.trip.between(3, 9)
    frame[bad] = FAULTS[fault](frame[bad])
    report = rf"7 with {fault} \(trip 3, 4, 5, 6, 7 and 2 more\)"
    with pytest.raises(ContextLogitError, match=rf"7 of 120 .*{report}.*data\.drop_invalid=true"):
        sets_of(frame, available="offered")
    with pytest.warns(ContextLogitWarning, match=f"Dropped 7 of 120 .*{report}"):
        choices = sets_of(frame, available="offered", drop_invalid=True)
    assert_same_sets(choices, sets_of(TRIPS[~bad]))


@pytest.mark.parametrize("large", [False, True], ids=["small", "large"])
def test_prices_near_a_million_beside_indicators(monkeypatch, large):
    rescaled = lcl_nll(sets_of(TRIPS))
    monkeypatch.setattr("contextlogit.tables.build.LARGE_VALUES", 0 if large else 10**9)
    assert sets_of(TRIPS).columns.dtype == (torch.float32 if large else torch.float64)
    assert lcl_nll(sets_of(TRIPS.assign(price=TRIPS.price + 1e6))) == pytest.approx(rescaled, rel=1e-9)


def test_a_column_that_never_varies_within_a_set_is_named():
    (warning,) = quiet_fit(MNL(), sets_of(TRIPS, features=["price", "income"])).warnings
    assert "income never varies" in warning
    assert "data.by_item" in warning
    assert quiet_fit(MNL(), sets_of(TRIPS, features="price", by_item="income")).warnings == []


def test_collinear_columns_are_named():
    frame = TRIPS.assign(total=TRIPS.price + 2 * TRIPS.time)
    fit = quiet_fit(MNL(), sets_of(frame, features=["price", "time", "wifi", "total"]))
    assert any(warning.startswith("price, time, total are collinear") for warning in fit.warnings)
    assert fit.nll == pytest.approx(quiet_fit(MNL(), sets_of(TRIPS)).nll, rel=1e-9)


def test_a_column_that_predicts_perfectly_is_named():
    frame = TRIPS.assign(receipt=TRIPS.chosen * (TRIPS.trip % 2))
    (warning,) = quiet_fit(MNL(), sets_of(frame, features=["price", "receipt"])).warnings
    assert "Separation" in warning
    assert "coefficients of receipt." in warning


@pytest.mark.parametrize("key", ["situation", "item", "choice", "features", "weight", "chooser", "controls", "query"])
def test_a_misspelt_column_gets_the_nearest_names(read, key):
    with pytest.raises(ContextLogitError, match=r"no column 'incom' in trips\.csv\. Did you mean 'income'"):
        read(TRIPS.to_csv(), **{key: "incom > 1" if key == "query" else "incom"})


@pytest.mark.parametrize("cluster", [np.sqrt(TRIPS.trip).astype(int), TRIPS.trip], ids=["unequal", "of one"])
def test_clustered_errors_agree_with_a_sandwich_made_by_hand(cluster):
    frame = TRIPS.assign(person=cluster.map("p{}".format)).sample(frac=1, random_state=0)
    table = quiet_fit(MNL(), sets_of(frame, chooser="person"), errors="clustered").coefficients()
    x = frame[KEYS["features"]]
    odds = np.exp(x @ table["estimate_original"].to_numpy())
    p = odds / odds.groupby(frame.trip).transform("sum")
    centred = x - x.mul(p, axis=0).groupby(frame.trip).transform("sum")
    bread = np.linalg.inv(centred.mul(p, axis=0).T @ centred)
    scores = centred.mul(frame.chosen, axis=0).groupby(frame.person).sum().to_numpy()
    covariance = bread @ scores.T @ scores @ bread * len(scores) / (len(scores) - 1)
    np.testing.assert_allclose(table["std_error_original"], np.sqrt(covariance.diagonal()), rtol=1e-8)


def test_too_few_choices_to_split():
    with pytest.raises(ContextLogitError, match=r"3 choices are too few to split .*holdout=false"):
        ChoiceDataModule(sets_of(TRIPS[TRIPS.trip <= 3])).train_dataloader()


def test_an_id_of_several_columns_or_in_the_index():
    frame = TRIPS.assign(turn=TRIPS.trip % 3)
    assert_same_sets(sets_of(frame, situation=["person", "turn"]), sets_of(TRIPS))
    assert_same_sets(sets_of(frame.set_index(["trip", "mode"])), sets_of(TRIPS))


@pytest.mark.parametrize("labels", [["bus", "car"], [0, 1], [1, 2], ["no", "yes"], ["a", "b", "c"]])
def test_the_choice_may_be_a_label_repeated_down_its_set(read, labels):
    size = len(labels)
    frame = FULL[FULL.index % 4 < size].assign(mode=labels * 120)
    frame["taken"] = [labels[trip % size] for trip in frame.trip]
    frame["chosen"] = frame.taken == frame["mode"]
    assert_same_sets(read(frame.to_csv(), choice="taken"), sets_of(frame))
    assert sets_of(frame).chosen.tolist() == [trip % size for trip in range(1, 121)]


@pytest.mark.parametrize(
    "query",
    [
        "income > 50",
        "income > 50 & person != 3",
        "`day out` == 'yes' or trip in [1, 2]",
        "code == '007'",
        "remark.notna()",
        "rich and trip < 90",
        "~rich",
        "code.str.startswith('00')",
        "code.str.len() == 3 and code.str.slice(0, 2) != '01'",
        "`day out`.str.contains('Y|Z', case=False)",
        "30 <= income < 70 | person == [1, 2]",
        "income > income.mean() and not person.isin([4, 5])",
        "income.between(30, 60) & (abs(person - 20) % 3 != 1)",
        "person not in (1, 2, -3) and log(income) > 3.5",
    ],
)
def test_a_query_keeps_the_rows_that_pandas_keeps(read, query):
    frame = TRIPS.assign(code=TRIPS.person.map("{:03d}".format), **{"day out": np.where(TRIPS.trip % 2, "yes", "no")})
    frame = frame.assign(remark=TRIPS.seat.where(TRIPS.trip > 9), rich=TRIPS.income > 50)
    kept = frame.query(query)
    frame["price"] = frame.price.where(frame.index.isin(kept.index))
    assert_same_sets(read(frame.to_csv(), query=query), sets_of(kept))


def test_text_becomes_indicators_with_names_that_an_override_can_hold():
    frame = TRIPS.assign(stars=TRIPS.time // 8, **{"fare (in $): all": TRIPS.price})
    choices = sets_of(frame, features=["seat", "fare (in $): all"])
    assert choices.names == ["seat_hard", "seat_soft", "fare_in_all"]
    assert sets_of(frame, features="stars", categorical="stars").names == [f"stars_{each}" for each in range(2, 12)]


@pytest.mark.parametrize("slip", ["HARD", "hard."])
def test_categories_that_look_alike_are_reported(slip):
    with pytest.warns(ContextLogitWarning, match="count as different categories"):
        sets_of(TRIPS.assign(seat=TRIPS.seat.mask(TRIPS.index == 0, slip)), features="seat")


def test_item_constants_leave_the_lcl_its_other_effects():
    choices = sets_of(FULL, features=["price", "time"], constants=True)
    full, baseline = quiet_fit(LCL(), choices), quiet_fit(MNL(), choices)
    effects = full.coefficients().query("parameter == 'A'")
    assert full.converged
    assert ((effects["status"] == "estimated") == effects["of"].isin(["price", "time"])).all()
    assert likelihood_ratio_test(full, baseline).df == 5 * 2


def test_controls_fit_like_interactions_made_by_hand():
    frame = TRIPS.assign(region=np.where(TRIPS.person % 2, "north", "south"))
    choices = sets_of(frame, features=["price", "time"], controls=["income", "region"])
    assert choices.control_names == ["income", "region_south"]
    facts = {"income": frame.income, "south": frame.region == "south"}
    products = {f"{name}_{fact}": frame[name] * facts[fact] for name in ("price", "time") for fact in facts}
    by_hand = quiet_fit(MNL(), sets_of(frame.assign(**products), features=["price", "time", *products]))
    columns = ["estimate_original", "std_error_original"]
    np.testing.assert_allclose(
        quiet_fit(MNL(), choices).coefficients()[columns], by_hand.coefficients()[columns], rtol=1e-6
    )


def test_a_control_that_never_varies_is_named():
    with pytest.warns(ContextLogitWarning, match=r"year is in data\.controls but is the same in every set"):
        sets_of(TRIPS.assign(year=2020), controls=["income", "year"])


def test_sampling_weights_get_errors_that_ignore_their_scale():
    def errors(scale, kind):
        choices = sets_of(TRIPS.assign(w=TRIPS.income * scale), weight="w", weight_type=kind)
        return quiet_fit(MNL(), choices).coefficients()["std_error_original"]

    np.testing.assert_allclose(errors(1, "sampling"), errors(4, "sampling"), rtol=1e-6)
    np.testing.assert_allclose(errors(1, "frequency"), 2 * errors(4, "frequency"), rtol=1e-6)


def test_the_data_frame_is_left_as_it_was():
    frame = TRIPS.copy()
    sets_of(frame, constants=True, chooser="person", query="income > 30").columns.zero_()
    pd.testing.assert_frame_equal(frame, TRIPS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"situation": None, "item": None, "features": []}, r"Set data\.situation .*; data\.features"),
        ({"item": None, "constants": True}, r"Set data\.item"),
        ({"features": ["price", "price"]}, "names a column twice"),
        ({"features": ["price", "chosen"]}, r"which is data\.choice"),
        ({"choice": "income"}, "1/0, yes/no or TRUE/FALSE in column 'income', row 0"),
        ({"situation": "person", "item": None}, r"No choice set is valid.*Check data\.situation"),
        ({"constants": True, "base": "buss"}, "Did you mean 'bus'"),
        ({"base": "bus"}, r"data\.base has no effect"),
        ({"categorical": "income"}, r"data\.categorical names \['income'\]"),
        ({"controls": "price"}, r"'price' is in data\.controls, so it must be the same"),
        ({"weight": "time"}, r"'time' is in data\.weight, so it must be the same"),
        ({"weight": "debt"}, "a weight of 0 or more in column 'debt'"),
        ({"weight_type": "survey"}, "frequency or sampling"),
        ({"features": "ticket"}, r"'ticket' is text with 3\d\d values"),
        ({"features": "wait"}, r"'wait' is text with \d+ values \(10 min, .*plain numbers"),
        ({"query": "income = 4"}, "could not be read"),
        ({"query": "income + 4"}, "must be true or false"),
        ({"query": "income > 1000"}, "leaves no row"),
        ({"query": "seat > 1"}, r"a number in column 'seat'"),
    ],
)
def test_a_wrong_key_says_what_to_do(keys, message):
    frame = TRIPS.assign(debt=-TRIPS.income, ticket=TRIPS.index.map("t{}".format), wait=TRIPS.time.map("{} min".format))
    with pytest.raises(ContextLogitError, match=message):
        sets_of(frame, **keys)


@pytest.mark.parametrize("spell", [lambda person: 1000 - person, "p{}".format], ids=["numbers", "text"])
def test_choosers_keep_their_own_ids(spell):
    frame = TRIPS.assign(person=TRIPS.person.map(spell))
    choices, own = sets_of(frame, chooser="person", query="trip > 7")[10:], frame.groupby("trip").person.first()[17:]
    assert choices.labels.chooser_ids[choices.choosers].tolist() == own.tolist()
    direct = ChoiceSets(choices.features, choices.ptr, choices.chosen, choosers=own)
    ids = direct.choosers if direct.labels is None else direct.labels.chooser_ids[direct.choosers]
    assert ids.tolist() == own.tolist()

"""Codes for "missing", weights that are no counts, and traits: each found where it is, and not where it is not."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule, WideDataModule
from contextlogit.tables.doubts import missing_codes
from tests.made_up import tasks
from tests.tables.trips import WIDE_KEYS, sets_of, trips, widened

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
FULL = trips(ragged=False)
COLUMNS = {
    "minutes": lambda random, n: random.integers(5, 60, n),
    "minutes from 0": lambda random, n: random.integers(0, 60, n),
    "prices": lambda random, n: random.lognormal(3, 0.7, n).round(),
    "long tail": lambda random, n: random.lognormal(3, 2, n).round(2),
    "scores": lambda random, n: random.normal(size=n),
    "degrees": lambda random, n: random.normal(10, 5, n).round(),
    "counts": lambda random, n: random.poisson(2, n),
    "percent": lambda random, n: random.integers(0, 100, n),
    "scale": lambda random, n: random.integers(1, 8, n),
    "flag": lambda random, n: random.integers(0, 2, n),
    "effects coding": lambda random, n: random.integers(-1, 2, n),
    "shop prices": lambda random, n: random.choice([199, 249, 299, 399, 999], n, p=[0.3, 0.3, 0.2, 0.18, 0.02]),
    "design levels": lambda random, n: random.choice([5, 10, 25, 99], n),
    "a fee or none": lambda random, n: random.choice([0, 9.99], n, p=[0.95, 0.05]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_ordinary_columns_have_no_codes(kind):
    for seed in range(30):
        assert missing_codes(COLUMNS[kind](np.random.default_rng(seed), 1000).astype(float)) == []


@pytest.mark.parametrize("rows", [1000, 300_000])
@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("minutes", [99]),
        ("minutes", [997, 998, 999]),
        ("minutes", [-999, 9999]),
        ("minutes", [-9, -8, -1]),
        ("minutes", [1e6]),
        ("minutes from 0", [-1]),
        ("prices", [9999.99]),
        ("long tail", [-99]),
        ("scores", [-99]),
        ("percent", [888]),
        ("scale", [9]),
        ("scale", [-1]),
        ("flag", [9]),
        ("flag", [-9]),
        ("shop prices", [99999]),
        ("design levels", [9999]),
    ],
    ids=str,
)
def test_codes_are_found(kind, codes, rows):
    values = COLUMNS[kind](np.random.default_rng(0), rows).astype(float)
    values[1 : 1 + 3 * len(codes)] = codes * 3
    assert missing_codes(values) == codes


CODED = FULL.assign(time=FULL.time.mask(FULL.index.isin([6, 50]), 999))


@pytest.mark.parametrize("keys", [{}, {"features": "x", "derive": {"x": "log(time)"}}], ids=["read", "derived"])
def test_a_code_is_a_doubt_until_the_column_is_checked(read, keys):
    wide = ChoiceSets.from_wide(widened(CODED), **WIDE_KEYS | keys).origin
    long = read(CODED.to_csv(), **keys).origin
    for origin in (long, wide):
        assert origin.notes == origin.doubts and "'time' holds 999" in origin.doubts[0]
    assert "line 8 of trips.csv" in long.doubts[0]
    assert sets_of(CODED, checked="time", **keys).origin.doubts == []


def test_a_code_that_is_not_fitted_is_no_doubt():
    assert sets_of(CODED, query="trip not in [2, 13]").origin.doubts == []
    assert sets_of(CODED, derive={"time": "where(time == 999, 50, time)"}).origin.doubts == []


@pytest.mark.parametrize("mark", [".", ".a", "-", "?", "n/a", "na", "<NA>", "null", "\\N", "#DIV/0!", "(missing)"])
def test_a_mark_among_categories_gets_what_na_gets(mark):
    frame = FULL.assign(
        seat=FULL.seat.mask(FULL.index == 3, mark), level=FULL.wifi.astype(str).mask(FULL.index == 3, mark)
    )
    with pytest.raises(ContextLogitError, match=r"a value in column 'seat', row 3 .*data\.categorical"):
        sets_of(frame, features="seat")
    assert sets_of(frame, features="seat", categorical="seat").origin.notes == []
    assert "among numbers" in sets_of(frame, features="level", categorical="level").origin.notes[0]


@pytest.mark.parametrize("levels", [["None", "1 year", "life"], ["-", "o", "+"]])
def test_levels_that_only_look_like_marks(levels):
    assert len(sets_of(FULL.assign(seat=levels * 160), features="seat").names) == 2


def test_choosers_with_no_id_and_cells_with_several_categories_get_a_note():
    frame = FULL.assign(
        person=FULL.person.astype(str).mask(FULL.trip < 9, "."), seat=FULL.seat.replace("bench seat", "hard; soft")
    )
    with pytest.warns(ContextLogitWarning) as caught:
        sets_of(frame, features="seat", chooser="person")
    assert ["several values" in str(caught[0].message), "one chooser" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize(
    "weights", [FULL.income / 50, FULL.income * 10.37, FULL.income * 10], ids=["about 1", "large", "whole"]
)
def test_survey_weights_are_doubted_as_frequencies(weights):
    frame = FULL.assign(w=weights)
    origin = sets_of(frame, weight="w").origin
    assert origin.notes == origin.doubts and "data.weight_type=sampling" in origin.doubts[0]
    assert sets_of(frame, weight="w", weight_type="sampling").origin.doubts == []
    assert sets_of(frame, weight="w", checked="w").origin.doubts == []


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
@pytest.mark.parametrize("kind", ["frequency", "sampling"])
def test_a_code_among_weights_is_doubted_and_a_large_count_is_not(kind):
    def doubts(value, **keys):
        frame = FULL.assign(w=(FULL.trip % 5 + 1).mask(FULL.trip % 20 == 7, value))
        return sets_of(frame, weight="w", weight_type=kind, **keys).origin.doubts

    assert "'w' holds 9999" in doubts(9999)[0]
    assert doubts(9999, checked="w") == doubts(9) == doubts(412) == []


def test_counts_are_not_doubted():
    assert sets_of(FULL.assign(w=FULL.trip % 4), weight="w").origin.doubts == []
    shares = pd.concat(FULL.assign(pick=pick, chosen=FULL.index % 4 == pick, w=100 + pick) for pick in range(4))
    assert sets_of(shares, situation=["trip", "pick"], weight="w").origin.doubts == []


def test_traits_are_named_and_follow_their_sets():
    frame = trips().assign(
        region=lambda rows: np.where(rows.person % 2, "north", "south"), age=lambda rows: rows.person + 20
    )
    frame = frame.assign(age_by_rail=frame.age * frame["mode"].isin(["métro", "train"]), is_car=frame["mode"] == "car")
    choices = sets_of(frame, features=["price", "wifi", "is_car", "age_by_rail"], by_item=["income", "region", "time"])
    assert choices.origin.traits == [
        "age_by_rail",
        *(name for name in choices.names if name.startswith(("income", "region"))),
    ]
    assert choices.origin.trait_names == ["age_by_rail", "income", "region_south"]
    facts = frame.assign(south=frame.region == "south").groupby("trip")[["age_by_rail", "income", "south"]].max()
    shown = np.flatnonzero(facts.age_by_rail)
    np.testing.assert_array_equal(choices[shown].traits, facts.iloc[shown].astype(float))
    assert sets_of(frame, by_item="time", constants=True).traits is None


def test_files_raise_the_same_doubts(saved):
    def long(frame, **keys):
        keys = {"situation": "task", "choice": "chosen", "item": "alt", "features": ["price", "time"]} | keys
        return TableDataModule(path=saved(frame.to_csv(index=False)), **keys).choices.origin

    frame = tasks()
    assert long(frame).notes == []
    assert "99999" in long(frame.assign(price=frame.price.mask(frame.index % 400 == 7, 99999))).doubts[0]
    assert "data.weight_type" in long(frame.assign(w=500.25 + frame.task), weight="w").doubts[0]
    with pytest.raises(ContextLogitError, match=r"'brand', line 7 .*'\.'"):
        long(frame.assign(brand=list("xyzzy.") * 200), features=["price", "brand"])
    path = saved("income,price_bus,price_car,choice\n59,6.2,5.1,bus\n29,2.7,6.2,car\n41,6.2,6.8,bus\n")
    wide = WideDataModule(path=path, choice="choice", features=["price"], constants=True, by_item="income")
    assert wide.choices.origin.traits == ["income_car"]

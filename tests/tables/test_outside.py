"""The option to choose nothing, in each way that tables write it, against columns made by hand."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule, WideDataModule
from tests.support import quiet_fit
from tests.tables.trips import WIDE_KEYS, assert_same_sets, sets_of, trips, widened

FULL = trips(ragged=False)
STAYED = FULL.trip % 5 == 0
INSIDE = FULL.assign(
    chosen=FULL.chosen * ~STAYED,
    taken=FULL["mode"].where(FULL.chosen == 1).groupby(FULL.trip).transform("first").mask(STAYED, "none"),
)
FEATURES = ["price", "time", "seat"]
WIDE = widened(FULL, stems=FEATURES).assign(choice=INSIDE.taken[::4].to_numpy())


def with_rows(**cells):
    """With a row for the option, which is blank but for these cells."""
    none = pd.DataFrame({"trip": FULL.trip.unique(), "mode": "none", "chosen": 1 * STAYED[::4].to_numpy(), **cells})
    return pd.concat([INSIDE, none]).sort_values("trip", kind="stable", ignore_index=True)


def by_hand(*more):
    rows = with_rows()
    made = {f"seat_{each}": rows.seat == each for each in ("hard", "soft")}
    made |= {f"income_{each}": rows.income * (rows["mode"] == each) for each in FULL["mode"].unique()}
    made |= {f"asc_{each}": rows["mode"] == each for each in rows["mode"].unique()}
    return sets_of(
        rows.assign(**made).fillna(0), features=["price", "time", "seat_hard", "seat_soft", *more, "asc_none"]
    )


def wide_sets(frame, **keys):
    return ChoiceSets.from_wide(frame, **WIDE_KEYS | {"features": FEATURES} | keys)


WAYS = {
    "blank rows": lambda **keys: sets_of(with_rows(), **keys),
    "rows of codes": lambda **keys: sets_of(with_rows(price=99999, time=0, seat="n/a"), **keys),
    "no rows": lambda **keys: sets_of(INSIDE, **keys),
    "no rows, by label": lambda **keys: sets_of(INSIDE, choice="taken", **keys),
    "wide": lambda **keys: wide_sets(WIDE, **keys),
    "wide, blank": lambda **keys: wide_sets(WIDE.replace("none", np.nan), **keys),
    "wide, some columns": lambda **keys: wide_sets(WIDE.assign(price_none="-"), **keys),
    "wide, marks": lambda **keys: wide_sets(
        WIDE.join(pd.get_dummies(WIDE.choice, prefix="took")).drop(columns="took_none"), choice="took", **keys
    ),
}


@pytest.mark.filterwarnings("ignore:Every set was given")
@pytest.mark.parametrize("way", WAYS)
def test_it_gets_a_constant_and_no_features(way):
    choices = WAYS[way](features=FEATURES, outside="none")
    assert_same_sets(choices, by_hand())
    assert (choices.origin.outside, choices.origin.doubts) == ("asc_none", [])
    keys = {"by_item": "income", "constants": True, "chooser": "person", "controls": "income"}
    choices = WAYS[way](features=FEATURES, outside="none", **keys)
    modes = list(FULL["mode"].unique())
    assert_same_sets(choices, by_hand(*(f"income_{each}" for each in modes), *(f"asc_{each}" for each in modes[1:])))
    assert choices.controls[:, 0].tolist() == choices.traits[:, 0].tolist() == WIDE.income.tolist()


@pytest.mark.parametrize(
    "way", ["blank rows", "no rows", "no rows, by label", "wide", "wide, blank", "wide, some columns", "wide, marks"]
)
def test_without_the_key_the_error_names_it(way):
    with pytest.raises(ContextLogitError, match=r"data\.outside"):
        WAYS[way](features=FEATURES)


@pytest.mark.parametrize("keys", [{"outside": "none"}, {"outside": "stay"}, {"outside": "stay", "item": None}])
def test_a_feature_that_marks_it_is_its_constant(keys):
    frame = with_rows(stay=1).fillna({"stay": 0})
    choices = sets_of(frame, features=[*FEATURES, "stay"], **keys)
    assert choices.features.equal(by_hand().features)
    assert choices.origin.outside == "stay"


@pytest.mark.parametrize("level", ["0", "zero"], ids=["sorted first", "sorted last"])
@pytest.mark.parametrize("keys", [{"features": ["stay"]}, {"features": [], "constants": True}, {"features": []}])
def test_a_level_that_only_it_has_leaves_every_coefficient_an_error(level, keys):
    frame = with_rows(stay=1, price=0, seat=level, wifi=level).fillna({"stay": 0}).replace({"wifi": {0: 2}})
    keys = keys | {"features": ["price", "seat", "wifi", *keys["features"]], "categorical": ["seat", "wifi"]}
    with pytest.warns(ContextLogitWarning, match=r"no indicator of its own.*data\.outside"):
        fit = quiet_fit(MNL(), sets_of(frame, **keys))
    declared = quiet_fit(MNL(), sets_of(frame, outside="none", **keys))
    assert fit.nll == pytest.approx(declared.nll, rel=1e-9)
    assert fit.coefficients()["std_error"].notna().all()


@pytest.mark.filterwarnings("ignore:Every set was given")
@pytest.mark.parametrize(("way", "new"), [("blank rows", with_rows()), ("no rows", INSIDE), ("wide", WIDE)])
def test_prediction_gives_it_a_probability(way, new):
    want = quiet_fit(MNL(), by_hand()).predict(by_hand()).set_index(["trip", "mode"]).probability
    predicted = quiet_fit(MNL(), WAYS[way](features=FEATURES, outside="none")).predict(new)
    got = predicted.set_index(list(predicted.columns[:2])).probability
    assert len(got) == len(want)
    np.testing.assert_allclose(got, want[got.index], rtol=1e-9)
    if way != "wide":
        assert predicted.loc[new.index, "mode"].equals(new["mode"])


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (with_rows(), {"outside": "non"}, "Did you mean 'none'"),
        (with_rows(), {"outside": "none", "constants": True, "base": "none"}, "another item"),
        (with_rows(), {"outside": "none", "item": None}, r"Set data\.item"),
        (with_rows(), {"outside": "none", "query": "trip != 5 or mode == 'none'"}, r"1 with no item but data\.outside"),
        (INSIDE.assign(chosen=0), {"outside": "none"}, "No set has a chosen item"),
        (INSIDE, {"outside": "none", "query": "mode != 'bus'"}, r"a chosen item that data\.query removes"),
    ],
)
def test_a_mistake_says_what_to_do(frame, keys, message):
    with pytest.raises(ContextLogitError, match=message):
        sets_of(frame, **keys)


def test_values_that_it_loses_get_a_note():
    with pytest.warns(ContextLogitWarning, match=r"'price' varies on the rows of data\.outside"):
        sets_of(with_rows(price=np.arange(120)), outside="none")


@pytest.mark.parametrize("outside", [None, 4, "None"])
def test_the_reported_long_file(shared, outside):
    keys = {"situation": ["person", "Task"], "item": "Concept", "choice": "chosen", "categorical": ["Brand", "Size"]}
    path, features = shared / "faults/none-option-categories.csv", ["price", "Brand", "Size", "None"]
    fit = quiet_fit(MNL(), TableDataModule(path=path, features=features, outside=outside, **keys).choices)
    table = fit.coefficients().set_index("on")[["estimate_original", "std_error_original"]].drop("price")
    assert fit.nll == pytest.approx(501.41, abs=0.005)
    assert table.round(4).T.to_dict("list") == {
        "Brand_2": [0.0816, 0.1736],
        "Brand_3": [-0.2180, 0.1751],
        "Size_2": [0.0538, 0.1411],
        "None": [-1.7701, 0.2335],
    }


def test_the_reported_wide_file(shared):
    keys = {"path": shared / "faults/wide-none-label.csv", "choice": "choice", "features": "price"}
    with pytest.raises(ContextLogitError, match=r"90 rows .*data\.outside=none keeps"):
        WideDataModule(**keys).build()
    choices = WideDataModule(outside="none", **keys).choices
    assert (len(choices), round(quiet_fit(MNL(), choices).nll, 2)) == (400, 503.10)  # By scipy's `minimize`.
    no_constant = WideDataModule(columns={"price": {"none": None}}, **keys).choices
    assert (len(no_constant), round(quiet_fit(MNL(), no_constant).nll, 2)) == (400, 542.75)

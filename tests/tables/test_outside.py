"""The option to choose nothing, in each way that tables write it, against columns made by hand."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule, WideDataModule
from tests.made_up import plain_nll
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
def test_a_conjoint_export_whose_none_row_has_zeros_for_its_categories(saved, outside):
    random = np.random.default_rng(0)
    concept = np.tile([1, 2, 3, 4], 300)
    levels = {
        "Brand": random.integers(1, 4, 1200),
        "Size": random.integers(1, 3, 1200),
        "price": random.integers(5, 30, 1200),
    }
    frame = pd.DataFrame(levels).mul(concept < 4, axis=0).assign(Task=np.arange(300).repeat(4), Concept=concept)
    frame = frame.assign(**{"None": concept // 4}, chosen=np.eye(4, dtype=int)[random.integers(4, size=300)].ravel())
    keys = {"situation": "Task", "item": "Concept", "choice": "chosen", "categorical": ["Brand", "Size"]}
    path, features = saved(frame.to_csv(index=False)), ["price", "Brand", "Size", "None"]
    fit = quiet_fit(MNL(), TableDataModule(path=path, features=features, outside=outside, **keys).choices)
    coded = np.column_stack([frame.price, frame.Brand == 2, frame.Brand == 3, frame.Size == 2, frame["None"]])
    assert fit.nll == pytest.approx(plain_nll(coded, frame.chosen, size=4), abs=0.005)
    errors = fit.coefficients().set_index("on")["std_error_original"].dropna()
    assert list(errors.index) == ["price", "Brand_2", "Brand_3", "Size_2", "None"]


def test_a_wide_file_whose_choice_is_sometimes_none(saved):
    random = np.random.default_rng(0)
    price, picks = random.integers(5, 30, (400, 3)), random.integers(4, size=400)
    frame = pd.DataFrame(price, columns=["price_a", "price_b", "price_c"]).assign(
        choice=np.array([*"abc", "none"])[picks]
    )
    keys = {"path": saved(frame.to_csv(index=False)), "choice": "choice", "features": "price"}
    with pytest.raises(ContextLogitError, match=rf"{(picks == 3).sum()} rows .*data\.outside=none keeps"):
        WideDataModule(**keys).build()
    coded, chosen = np.column_stack([np.pad(price, ((0, 0), (0, 1))).ravel(), [0, 0, 0, 1] * 400]), np.eye(4)[picks]
    choices = WideDataModule(outside="none", **keys).choices
    assert quiet_fit(MNL(), choices).nll == pytest.approx(plain_nll(coded, chosen, size=4), abs=0.005)
    no_constant = WideDataModule(columns={"price": {"none": None}}, **keys).choices
    assert quiet_fit(MNL(), no_constant).nll == pytest.approx(plain_nll(coded[:, :1], chosen, size=4), abs=0.005)

"""Derived columns against the same ones made with pandas, and expressions that must never run."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import LCL, MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, load
from tests.support import quiet_fit
from tests.tables.trips import WIDE_KEYS, assert_same_sets, sets_of, trips, widened

FULL = trips(ragged=False)
WIDE = widened(FULL, stems=("price", "time", "wifi", "seat"))
price, time, income, mode = FULL.price, FULL.time, FULL.income, FULL["mode"]
BY_PANDAS = {
    "price * (income > 50) / 100": price * (income > 50) / 100,
    "-price ** 2 + time // 7 - time % 7": -(price**2) + time // 7 - time % 7,
    "log(price) + sqrt(time) - exp(wifi) * abs(1 - price)": (
        np.log(price) + np.sqrt(time) - np.exp(FULL.wifi) * (1 - price).abs()
    ),
    "(price > 9) + (time > 40) + (wifi == 1)": 1 * (price > 9) + 1 * (time > 40) + FULL.wifi,
    "price > 9 & time > 40 | not wifi": (price > 9) & (time > 40) | (FULL.wifi == 0),
    "20 < time <= 50": time.between(21, 50),
    "where(seat == 'soft', price, min(time, 30))": price.where(FULL.seat == "soft", time.clip(upper=30)),
    "income * (item not in ['bus', 'MÉTRO']) + wifi": income * ~mode.isin(["bus", "métro"]) + FULL.wifi,
    "where(time > 60, 'long', where(time > 30, 'fair', 'brief'))": pd.cut(
        time, [0, 30, 60, 99], labels=["brief", "fair", "long"]
    ).astype(str),
}


@pytest.mark.parametrize("written", BY_PANDAS)
def test_long_and_wide_tables_get_what_pandas_computes(read, written):
    want, keys = sets_of(FULL.assign(x=BY_PANDAS[written]), features="x"), {"features": "x", "derive": {"x": written}}
    assert_same_sets(read(FULL.rename(columns={"mode": "item"}).to_csv(), item="item", **keys), want)
    assert_same_sets(ChoiceSets.from_wide(WIDE, **WIDE_KEYS | keys), want)


def test_a_formula_sees_those_before_it_and_may_replace_a_column():
    keys = {"derive": {"rich": "income > 50", "price": "price / 10", "dear": "`price` * rich"}, "query": "rich"}
    keys |= {"features": ["price", "dear"]}
    want = sets_of(FULL.assign(price=price / 10, dear=price / 10)[income > 50], features=keys["features"])
    assert_same_sets(sets_of(FULL, **keys), want)
    assert_same_sets(ChoiceSets.from_wide(WIDE, **WIDE_KEYS | keys), want)
    assert FULL.price.equals(trips(ragged=False).price)


def test_a_wide_table_may_derive_one_items_column_and_availability():
    derive = {"price_car": "price_car + 2", "av": "time < 80 or item == choice"}
    frame = FULL.assign(price=price + 2 * (mode == "car"))[(time < 80) | (FULL.chosen == 1)]
    assert_same_sets(ChoiceSets.from_wide(WIDE, **WIDE_KEYS, derive=derive, available="av"), sets_of(frame))


@pytest.mark.parametrize("wide", [False, True], ids=["long", "wide"])
def test_a_saved_model_replays_what_prediction_needs(tmp_path, wide):
    keys = {"derive": {"cost": "price * (income < 60)", "w": "1 + person % 2"}, "weight": "w"}
    keys |= {"features": ["cost", "time"]}
    choices = ChoiceSets.from_wide(WIDE, **WIDE_KEYS | keys) if wide else sets_of(FULL, **keys)
    fit = quiet_fit(LCL(), choices)
    fit.save(path := tmp_path / "model.ckpt")
    new = WIDE.drop(columns=["choice", "person"]) if wide else FULL.drop(columns=["chosen", "person"])
    np.testing.assert_allclose(load(path).predict(new).probability, fit.predict(choices).probability, rtol=1e-12)


def test_a_missing_input_is_an_error_unless_it_is_not_needed(read):
    content = FULL.assign(income=income.mask(FULL.index == 5)).to_csv()
    with pytest.raises(ContextLogitError, match=r"'x = price \* \(income > 50\)', line 7 of trips\.csv"):
        read(content, features="x", derive={"x": "price * (income > 50)"})
    for written in ("price * (not isna(income) and income > 50)", "where(isna(income), 0, price * (income > 50))"):
        want = sets_of(FULL.assign(x=price * (income > 50) * (FULL.index != 5)), features="x")
        assert_same_sets(read(content, features="x", derive={"x": written}), want)


def test_a_slip_in_an_input_is_named_and_isna_does_not_hide_it(read):
    content = FULL.assign(income=income.astype(object).mask(FULL.index == 5, "about 40")).to_csv()
    with pytest.raises(ContextLogitError, match=r"line 7 .*'income' holds no number there"):
        read(content, features="x", derive={"x": "price / income"})
    notes = read(content, features="x", derive={"x": "where(isna(income), 0, price / income)"}).origin.notes
    assert any("'about 40' in column 'income', line 7" in note for note in notes)


def test_a_text_that_never_occurs_gets_a_note():
    with pytest.warns(ContextLogitWarning, match="looks for 'tram' in 'mode', which never holds that"):
        sets_of(FULL, features="x", derive={"x": "price * (mode != 'tram')"})


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("price +", "could not be read"),
        ("prize * 2", "Did you mean 'price'"),
        ("ln(price)", "no function 'ln'"),
        ("log(price, 2)", "must give log 1 argument"),
        ("price ^ 2", r"written \*\*"),
        ("seat * 2", "takes 'seat' for a number"),
        ("seat == 1", "a number in column 'seat'"),
        ("log(wifi)", r"'x = log\(wifi\)', row \d+ .*-inf"),
        ("price * 9 ** 9 ** 9", "finite number"),
        ("price - price.mean()", "must not hold"),
    ],
)
def test_a_mistake_says_what_to_do(written, message):
    with pytest.raises(ContextLogitError, match=message):
        sets_of(FULL, features="x", derive={"x": written})


CODE = [
    "price.to_csv('{path}') == 1",
    "price.pipe('to_csv', '{path}')",
    "price.agg('to_csv', 0, '{path}')",
    "price.values.tofile('{path}')",
    "open('{path}', 'w')",
    "price.__class__ == 1",
    "[each for each in price]",
    "(lambda: price)()",
    "(x := price) > 1",
    "f'{{price}}' == 'a'",
    "price['a']",
    "@pd",
]


@pytest.mark.parametrize("written", CODE)
def test_an_expression_is_never_code(tmp_path, written):
    written = written.format(path=tmp_path / "made")
    fit = quiet_fit(MNL(), sets_of(FULL.head(40), features="x", derive={"x": "price"}))
    fit.model.schema["layout"]["derive"]["x"] = written
    fit.save(tmp_path / "run")
    for attempt in (lambda: sets_of(FULL, query=written), lambda: load(tmp_path / "run").predict(FULL)):
        with pytest.raises(ContextLogitError, match=r"must not hold|has no function|could not be read"):
            attempt()
    assert not (tmp_path / "made").exists()

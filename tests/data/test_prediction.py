"""A saved model on raw new data."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from contextlogit import LCL, ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule, load
from contextlogit.cli.predict import main
from tests.support import ROOT, data_of, quiet_fit, random_sets
from tests.tables.trips import KEYS, MODES, WIDE_KEYS, sets_of, trips, widened

TRIPS = trips()
FEATURES = ["price", "time", "seat"]
NEW = trips(9, seed=1).drop(columns="chosen").assign(trip=lambda rows: rows.trip.map("{:03d}".format))
NEW = NEW.sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    choices = sets_of(TRIPS, features=FEATURES, chooser="person", query="chosen >= 0")
    quiet_fit(LCL(), choices).save(folder / "model.ckpt")
    return folder


def by_hand(fit, frame):
    """The LCL's probabilities, from the coefficients in original units."""
    parameters = fit.summary()["original_units"]["parameters"]
    x = frame[["price", "time"]].assign(hard=frame.seat == "hard", soft=frame.seat == "soft").astype(float)
    beta = parameters["theta"] + x.groupby(frame.trip).transform("mean").to_numpy() @ np.transpose(parameters["A"])
    odds = np.exp((x * beta).sum(axis=1))
    return odds / odds.groupby(frame.trip).transform("sum")


def test_predictions_keep_the_frames_ids_order_and_index(run):
    fit = load(run)
    want = NEW[["trip", "mode"]].assign(probability=by_hand(fit, NEW))
    pd.testing.assert_frame_equal(fit.predict(NEW), want, rtol=1e-9)


@pytest.mark.slow
def test_the_command_predicts_in_a_new_process(run, saved, tmp_path):
    table, out = saved(NEW.to_csv(sep=";", decimal=",").encode("utf-16")), tmp_path / "out.csv"
    command = [Path(sys.executable).with_name("contextlogit-predict"), run, table, "-o", out]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"Wrote {len(NEW)} probabilities for 9 choice sets to {out}\n"
    want = NEW[["trip", "mode"]].assign(probability=by_hand(load(run), NEW)).reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(out, dtype={"trip": str}), want, rtol=1e-9)


def test_adding_an_item_changes_the_odds_between_the_others():
    keys = "situation=outing choice=chosen item=restaurant features=[price,speed,wine]"
    data = data_of("table", f"data.path='{ROOT}/examples/restaurants.csv'", *(f"data.{key}" for key in keys.split()))
    fit = quiet_fit(LCL(), data.choices)
    marked = fit.coefficients().query("significant")
    assert dict(zip(marked["on"] + " by " + marked["of"], np.sign(marked["estimate"]), strict=True)) == {
        "speed by price": -1,
        "wine by price": 1,
    }
    menu = pd.DataFrame({"outing": 1, "restaurant": ["Quick", "Cellar", "New"], "price": [20, 20, 60]})
    menu = menu.assign(speed=[7, 4, 5.5], wine=[3, 6, 4.5])
    before, after = (fit.predict(rows)["probability"] for rows in (menu[:2], menu))
    assert before[0] > before[1]
    assert after[0] < after[1]


def test_new_data_may_lack_a_category(run):
    fit, soft = load(run), NEW.assign(seat="soft")
    np.testing.assert_allclose(fit.predict(soft)["probability"], by_hand(fit, soft), rtol=1e-9)


def test_a_new_category_is_named(run):
    with pytest.raises(ContextLogitError, match=r"column 'seat'.*got 'sofa'.*fitted on bench seat, hard, soft"):
        load(run).predict(NEW.assign(seat="sofa"))


def test_a_code_is_the_same_category_as_a_float(saved):
    path = saved(TRIPS.assign(wifi=TRIPS.wifi.astype(float)).to_csv())
    fit = quiet_fit(LCL(), TableDataModule(path=path, **KEYS, categorical="wifi").choices)
    np.testing.assert_array_equal(fit.predict(TRIPS)["probability"], fit.predict(path)["probability"])


def test_constants_controls_and_availability_carry_over():
    frame = trips(ragged=False).assign(offered=lambda rows: (rows.chosen == 1) | (rows.index % 3 > 0))
    choices = sets_of(frame, constants=True, by_item="person", controls="income", available="offered")
    fit = quiet_fit(LCL(l2=0.01), choices)
    whole = fit.predict(choices)
    assert ((whole["probability"] > 0) == frame.offered).all()
    assert -np.log(whole["probability"][frame.chosen == 1]).sum() == pytest.approx(fit.nll)
    pd.testing.assert_frame_equal(fit.predict(choices[3:5]), whole[frame.trip.isin([4, 5])])
    pd.testing.assert_frame_equal(fit.predict(frame[frame.trip == 4][::-1]), whole[frame.trip == 4][::-1])
    with pytest.warns(ContextLogitWarning) as notes:
        fit.predict(frame.replace({"mode": {"bus": "ferry"}}))
    assert any("'ferry'" in str(note.message) and "average item" in str(note.message) for note in notes)


@pytest.mark.parametrize("items", [None, MODES], ids=["found", "listed"])
def test_a_wide_table_adds_or_removes_an_item_with_its_columns(items):
    long = trips(ragged=False)
    frame = widened(long).assign(price_weight=1.0, **({"price_total": 0} if items else {}))
    keys = WIDE_KEYS | {"features": "price", "weight": "price_weight", "items": items}
    fit, long_fit = (
        quiet_fit(LCL(), ChoiceSets.from_wide(frame, **keys)),
        quiet_fit(LCL(), sets_of(long, features="price")),
    )
    changed = frame.drop(columns=["choice", "price_car"]).assign(price_ferry=40.0)
    rows = pd.concat([long[long["mode"] != "car"], long[long["mode"] == "car"].assign(mode="ferry", price=40.0)])
    want = long_fit.predict(rows.sort_values("trip", kind="stable")).rename(columns={"mode": "item"})
    pd.testing.assert_frame_equal(fit.predict(changed), want.reset_index(drop=True), rtol=1e-6)


def test_a_wide_model_knows_its_items_without_the_choice_and_refuses_a_long_table():
    long = trips(ragged=False)
    frame = widened(long, stems=["chosen", "price"])
    shares = quiet_fit(LCL(), ChoiceSets.from_wide(frame, choice="chosen", constants=True)).predict(frame[["trip"]][:1])
    want = long.groupby("mode")["chosen"].mean().to_dict()
    assert dict(zip(shares["item"], shares["probability"], strict=True)) == pytest.approx(want)
    fit = quiet_fit(LCL(), ChoiceSets.from_wide(frame, choice="chosen", features="price", items=MODES))
    with pytest.raises(ContextLogitError, match=r"No columns .* stem 'price'"):
        fit.predict(long)


def test_sets_made_from_arrays_go_by_number():
    choices = random_sets(sets=30, smallest=2, largest=2)
    frame = quiet_fit(LCL(), choices).predict(choices[[2, 5]])
    assert frame[["situation", "item"]].to_numpy().tolist() == [[2, 0], [2, 1], [5, 0], [5, 1]]


def test_an_id_is_never_written_as_a_formula(run, saved, tmp_path):
    main([str(run), str(saved(NEW.assign(trip="=1+" + NEW.trip).to_csv())), "-o", str(tmp_path / "out.csv")])
    assert pd.read_csv(tmp_path / "out.csv")["trip"].tolist() == ("'=1+" + NEW.trip).tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{run} absent.csv -o out.csv", "absent.csv does not exist"),
        (". new.csv -o out.csv", "no saved model"),
        ("new.csv new.csv -o out.csv", "not a finished contextlogit fit"),
        ("{run} new.csv -o new.csv", "would overwrite the table"),
        ("{run} new.csv -o .", "is a folder"),
        ("{run} short.csv -o out.csv", "no column 'time'"),
        ("{run} twice.csv -o out.csv", "an item twice"),
        ("{run} new.csv -o out.csv --encoding ascii", "Set --encoding"),
    ],
)
def test_a_mistake_ends_the_command_with_one_line(run, saved, tmp_path, monkeypatch, capsys, arguments, message):
    for name, frame in {"new": NEW, "short": NEW.drop(columns="time"), "twice": pd.concat([NEW, NEW])}.items():
        saved(frame.to_csv(), f"{name}.csv")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="1"):
        main([each.format(run=run) for each in arguments.split()])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out.csv").exists()

"""What a file knows of a value (a number, a date, a label, its precision) holds until the value is used."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from contextlogit import ContextLogitError, LinkDataModule, TableDataModule, WideDataModule
from contextlogit.reading.reader import read_table

KEYS = {"situation": "task", "choice": "chosen", "item": "alt", "features": ["price"]}
TASK = np.arange(24).repeat(2)
FRAME = pd.DataFrame(
    {"task": TASK, "alt": ["bus", "car"] * 24, "chosen": [1, 0, 0, 1] * 12, "price": 3.945 + np.arange(48) / 100}
)
DAYS = pd.Series(pd.Timestamp("2023-12-27") + pd.to_timedelta(TASK, unit="D"))


def sets(path, **keys):
    return TableDataModule(path=path, **KEYS | keys).choices


def kept(path, query):
    return [int(each) for each in sets(path, query=query).labels.set_ids]


def notes(choices):
    return " ".join(choices.origin.notes)


@pytest.mark.parametrize("kind", ["parquet", "stata"])
def test_a_float32_meets_a_threshold_as_it_was_typed(tmp_path, kind):
    share = np.array([0.1, 0.3, 0.7])[TASK % 3]
    frame, path = FRAME.assign(share=share.astype(np.float32)), tmp_path / "file"
    frame.to_parquet(path) if kind == "parquet" else frame.to_stata(path)
    assert len(kept(path, "share <= 0.3")) == 16
    assert len(kept(path, "share == 0.3")) == len(kept(path, "share in [0.7]")) == 8
    derived = sets(path, derive={"z": "price * (share <= 0.3)"}, features=["z"])
    np.testing.assert_allclose(derived.features[:, 0], FRAME.price * (share <= 0.3))
    assert sets(path, features=["price", "share"], categorical=["share"]).names[1:] == ["share_0.3", "share_0.7"]


def dated(path, form):
    """A file whose column `day` is DAYS."""
    since = (DAYS - pd.Timestamp("1960-01-01")).dt.days.astype(float)
    if form.startswith("%"):
        counts = since * 86_400_000 if "tc" in form else since
        pyreadstat.write_dta(FRAME.assign(day=counts), path, variable_format={"day": form})
    elif form == "SPSS":
        pyreadstat.write_sav(FRAME.assign(day=(since + 137_775) * 86_400), path, variable_format={"day": "WKYR10"})
    elif form.startswith("text "):
        FRAME.assign(day=DAYS.dt.strftime(form[5:])).to_csv(path, index=False)
    else:
        days = {"stamp": DAYS, "date": DAYS.dt.date, "zone": DAYS.dt.tz_localize("Asia/Tokyo")}[form]
        FRAME.assign(day=days).to_parquet(path)
    return path


@pytest.mark.parametrize(
    "form",
    [
        "%tdDD/NN/CCYY",
        "%-tdMon_dd",
        "%tcHH:MM",
        "SPSS",
        "stamp",
        "date",
        "zone",
        "text %F",
        "text %d/%m/%Y",
        "text %d %b %Y",
    ],
)
def test_dates_are_compared_as_dates_however_they_are_stored(tmp_path, form):
    path = dated(tmp_path / "file", form)
    for query, want in {
        'day <= "2024-1-5"': range(10),
        'day >= "2024-01-05 00:00"': range(9, 24),
        '"5 Jan 2024" == day': [9],
        'day in ["2024-1-5", "2024-01-07"]': [9, 11],
        'day.between("2024-1-2", "2024-1-10")': range(6, 15),
        "day.dt.year == 2023": range(5),
    }.items():
        assert kept(path, query) == list(want), query
    derived = sets(path, derive={"z": 'price * (day >= "2024-1-5")'}, features=["z"])
    np.testing.assert_allclose(derived.features[:, 0], FRAME.price * (TASK >= 9))
    with pytest.raises(ContextLogitError, match="day first or month first"):
        kept(path, 'day < "05/01/2024"')


def test_stored_dates_still_have_text_and_refuse_what_is_no_date(tmp_path):
    path = dated(tmp_path / "file", "stamp")
    assert kept(path, 'day.str.startswith("2023")') == list(range(5))
    with pytest.raises(ContextLogitError, match="'soon' is no date"):
        kept(path, 'day < "soon"')


@pytest.mark.parametrize(("form", "first", "step"), [("%tm", 762, 1), ("%tq", 254, 3), ("%th", 127, 6)])
def test_statas_periods_are_dates_beside_a_date_and_counts_beside_a_number(tmp_path, form, first, step):
    pyreadstat.write_dta(FRAME.assign(t=first + TASK // step), path := tmp_path / "f", variable_format={"t": form})
    assert kept(path, 't >= "2024-07"') == kept(path, f"t >= {first + 12 // step}") == list(range(12, 24))


def test_an_edge_list_with_statas_days_or_coarse_times(tmp_path):
    events = pd.DataFrame(
        {"source": np.arange(40) % 5, "target": np.arange(40) % 7 + 5, "time": 23_376 + np.arange(40)}
    )
    pyreadstat.write_dta(events, path := tmp_path / "mail", variable_format={"time": "%tdDD/NN/CCYY"})
    read = LinkDataModule(path=path).read()
    assert read.began == pd.Timestamp("2024-01-01").timestamp()
    assert np.diff(read.time).tolist() == [86_400] * 39
    events.assign(time=(1.7e9 + 10 * events.time).astype(np.float32)).to_parquet(path)
    assert "float32, which is too coarse" in LinkDataModule(path=path).read().notes[0]


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize(
    ("levels", "labels", "said"),
    [
        (4, {1: "Acme", 2: "Bolt", 3: "Crest"}, "add 'x' to data.categorical"),
        (2, {1: "Yes", 2: "No"}, "a positive coefficient favours 'No'"),
        (6, {6: "Don't know"}, "(6 = Don't know), and it was used as a number in 8 rows"),
    ],
)
def test_labelled_codes_that_are_used_as_numbers_get_a_note(tmp_path, write, levels, labels, said):
    write(FRAME.assign(x=np.arange(48) % levels + 1), path := tmp_path / "file", variable_value_labels={"x": labels})
    assert said in notes(sets(path, features=["x"]))
    assert "'x' has" in notes(sets(path, features=["z"], derive={"z": "x / price"}))
    as_advised = sets(path, features=["x"], categorical=["x"])
    assert len(as_advised.names) == levels - 1
    assert "'x' has" not in notes(as_advised)


@pytest.mark.parametrize(("encoding", "label"), [("utf-8", "métro"), ("cp1251", "автобус и трамвай")])
def test_an_old_stata_file_names_its_likely_encoding(tmp_path, encoding, label):
    stored = label.encode(encoding).decode("latin-1")
    FRAME.replace({"bus": stored}).to_stata(path := tmp_path / "old.dta", version=114)
    assert f"set data.encoding, probably to {encoding}" in notes(sets(path))
    with pytest.raises(ContextLogitError, match="does not record its encoding"):
        sets(path, constants=True, base=label)
    as_advised = sets(path, encoding=encoding)
    assert as_advised.labels.item_names == [label, "car"]
    assert not as_advised.origin.notes


def workbook(path, frame):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.to_numpy(object).tolist()]:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_numeric_cell_keeps_its_value_beside_text_with_decimal_commas(tmp_path, decimal):
    mixed = [f"{each:.3f}".replace(".", ",") if row % 3 else each for row, each in enumerate(FRAME.price)]
    frame = FRAME.assign(time=[f"{each},5" for each in range(48)], mixed=mixed)
    path = workbook(tmp_path / "book.xlsx", frame)
    want = np.column_stack([FRAME.price, np.arange(48) + 0.5, FRAME.price])
    for query in (None, 'price != "n/a"'):
        choices = sets(path, features=["price", "time", "mixed"], decimal=decimal, query=query)
        np.testing.assert_allclose(choices.features, want)


def test_a_wide_stem_with_numbers_in_one_column_and_words_in_another(saved):
    path = saved("choice;price_a;price_b;on_a;on_b\na;3,945;1,5;1;1\nb;2,125;2,5;1;1\na;1,375;closed;1;0\n")
    choices = WideDataModule(path=path, choice="choice", features=["price"], available="on").choices
    assert choices.features[:, 0].tolist() == [3.945, 1.5, 2.125, 2.5, 1.375]


def test_formulas_that_were_never_worked_out_are_named(tmp_path):
    path = workbook(tmp_path / "book.xlsx", FRAME.assign(total=[f"=D{row + 2}*2" for row in range(48)]))
    assert not sets(path).origin.notes
    with pytest.raises(ContextLogitError, match=r"Cell E2 of book\.xlsx is a formula with no stored value"):
        sets(path, features=["total"])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(zeroed := tmp_path / "zeroed.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v></v>", b"<v>0</v>").replace(b"<v />", b"<v>0</v>"))
    assert "a formula with the stored value 0" in notes(sets(zeroed, features=["price", "total"]))


def test_an_ordered_categorical_keeps_its_order(tmp_path):
    order = ["low", "mid", "high"]
    FRAME.assign(size=pd.Categorical(order[::-1] * 16, order, ordered=True)).to_parquet(path := tmp_path / "file")
    assert read_table(path, ["size"]).order_of("size") == read_table(path, text=["size"]).order_of("size") == order
    coded = FRAME.assign(size=[3, 2, 1] * 16)
    labels = {"size": dict(enumerate(order, 1))}
    pyreadstat.write_sav(coded, path, variable_value_labels=labels, variable_measure={"size": "ordinal"})
    assert read_table(path, text=["size"]).order_of("size") == order

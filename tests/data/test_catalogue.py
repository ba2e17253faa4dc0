"""The paper's general data sets, on small made-up files in their documented formats, and the authors' text format."""

import gzip
import zipfile

import pandas as pd
import pytest
import torch

from contextlogit import LCL, ChoiceTextDataModule, ContextLogitError, ContextLogitWarning
from contextlogit.data import choice_text
from tests.support import config_of, data_of, quiet_fit
from tests.tables.trips import assert_same_sets, sets_of, trips


@pytest.fixture
def folder(saved, tmp_path, monkeypatch):
    """Saves files in an empty data folder."""
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path))
    return saved


def save_districts(folder, winner="CA1"):
    names = list(config_of("data=district").data.features)
    shapes = pd.DataFrame([range(row, row + 27) for row in (0, 100, 200)], ["AK0", "CA1", "NA"], names)
    folder(shapes.iloc[:, ::-1].to_csv(index_label="district"), "district/features.csv")
    pairs = f"alternate_id_1,alternate_id_2,alternate_id_winner\nAK0,CA1,{winner}\nNA,AK0,NA\n"
    folder(pairs, "district/paired_comparisons.csv")
    return shapes.loc[["AK0", "CA1", "NA", "AK0"]]


@pytest.mark.parametrize(("name", "count"), [("district", 27), ("district-smart", 6)])
def test_district(folder, name, count):
    shapes, choices = save_districts(folder), data_of(name).choices
    assert len(choices.names) == count
    assert choices.features.tolist() == shapes[choices.names].to_numpy().tolist()
    assert choices.chosen.tolist() == [1, 0]


def test_a_district_paired_with_itself_is_kept(folder):
    save_districts(folder)
    pairs = "alternate_id_1,alternate_id_2,alternate_id_winner\nAK0,CA1,CA1\nCA1,CA1,CA1\n"
    folder(pairs, "district/paired_comparisons.csv")
    choices = data_of("district-smart").choices
    assert (choices.sizes.tolist(), choices.chosen.tolist()) == ([2, 2], [1, 0])
    assert (choices.features[1:] == choices.features[1]).all()


@pytest.mark.parametrize(("winner", "wanted"), [("NA", "one of the pair's"), ("TX9", "an id that features.csv lists")])
def test_a_district_that_cannot_have_won(folder, winner, wanted):
    save_districts(folder, winner)
    with pytest.raises(ContextLogitError, match=f"{wanted}.*line 2 of paired_comparisons"):
        data_of("district").build()


def sushi(folder, last="0 10 11 10 9 8 7 6 5 4 3 2"):
    kinds = "".join(f"{id}\tkind {id}\t{id % 2}\t{id // 11}\t6\t{id}.1\t{id}.2\t{id}.3\t{id}.4\n" for id in range(12))
    folder(kinds, "sushi/sushi3.idata")
    folder(f"12 1\n0 10 4 0 1 2 3 5 6 7 8 9\n{last}\n", "sushi/sushi3b.5000.10.order")
    with pytest.warns(ContextLogitWarning, match="sushi3"):  # The checksums are those of the real files.
        return data_of("sushi").choices


def test_sushi(folder):
    choices = sushi(folder)
    assert choices.names == ["is_maki", "is_seafood", "oiliness", "popularity", "price", "availability"]
    assert choices.sizes.tolist() == [10, 10]
    chosen = choices.features[choices.ptr[:-1] + choices.chosen]
    assert chosen.tolist() == [[1, 1, 4.1, 4.2, 4.3, 4.4], [0, 0, 11.1, 11.2, 11.3, 11.4]]


def test_a_short_sushi_ranking(folder):
    with pytest.raises(ContextLogitError, match="ten item ids on line 3"):
        sushi(folder, "0 10 1 2")


def test_expedia(folder):
    lines = [
        "srch_id,date_time,prop_starrating,prop_review_score,prop_location_score1,price_usd,promotion_flag,"
        "comp1_rate,booking_bool",
        "9,2013-04-04 08:32:15,3,3.5,2.83,104.77,0,NULL,0",
        "9,2013-04-04 08:32:15,4,NULL,2.2,170.74,1,not read,1",
        "4,2013-04-05 09:00:00,2,4.0,1.1,50,0,NULL,0",
        "4,2013-04-05 09:00:00,2,4.0,1.1,60,0,NULL,0",
        "6,2013-04-06 10:00:00,5,4.5,0,300,0,-1,1",
    ]
    folder(gzip.compress("\n".join(lines).encode()), "expedia/train.csv.gz")
    choices = data_of("expedia").choices
    assert choices.features.tolist() == [[3, 3.5, 2.83, 104.77, 0], [4, 0, 2.2, 170.74, 1], [5, 4.5, 0, 300, 0]]
    assert (choices.chosen.tolist(), choices.labels.set_ids.tolist()) == ([1, 0], ["9", "6"])
    assert choices.origin.ordered


@pytest.mark.parametrize(
    ("name", "file"),
    [("district", "features.csv"), ("sushi", "sushi3b"), ("expedia", "train.csv"), ("car-b", "items2.csv")],
)
def test_an_absent_file_says_where_to_put_it(folder, tmp_path, name, file):
    with pytest.raises(ContextLogitError, match=file) as error:
        data_of(name).build()
    assert str(tmp_path / name) in str(error.value)


@pytest.mark.parametrize(("name", "number"), [("car-a", 1), ("car-b", 2)])
def test_is_manual_is_transmission_one(shared, name, number):
    choices, cars = data_of(name).choices, pd.read_csv(shared / f"data/{name}/items{number}.csv", index_col=0)
    ids = [int(choices.labels.item_names[code]) for code in choices.labels.item_codes]
    assert choices.features[:, choices.names.index("is_manual")].tolist() == (cars.iloc[:, 1][ids] == 1).tolist()


def test_the_car_surveys_know_their_respondents(shared):
    choices = data_of("car-a", "data.controls=[age,gender]", "data.categorical=[gender]").choices
    users = pd.read_csv(shared / "data/car-a/users1.csv", index_col=0)
    pairs = pd.read_csv(shared / "data/car-a/prefs1.csv")
    who = pairs.iloc[:, 0][pairs.iloc[:, 3] == 0]
    assert choices.control_names == ["age", "gender_1", "gender_2"]
    assert choices.controls[:, 0].tolist() == users.iloc[:, 1][who].tolist()
    assert len(choices.choosers.unique()) == who.nunique()


TRIPS = trips(30)
TEXTS = {
    "choice-sets": "".join(
        ";".join(f"{row.price} {row.time} {row.wifi}" for row in rows.itertuples()) + "\n"
        for _, rows in TRIPS.groupby("trip")
    ),
    "choices": "".join(f"{rows.chosen.argmax()}\n" for _, rows in TRIPS.groupby("trip")),
    "features": "price,time,wifi\n",
}


def save_texts(saved, name="trips", **changed):
    return [saved(text, f"texts/{name}-{part}.txt") for part, text in (TEXTS | changed).items()]


@pytest.mark.parametrize("way", ["folder", "first file", "zip", "Windows", "small blocks"])
def test_choice_text(saved, tmp_path, monkeypatch, way):
    windows = {part: (text.replace("\n", " \r\n") + "\r\n").encode("utf-16") for part, text in TEXTS.items()}
    paths = save_texts(saved, **windows if way == "Windows" else {})
    with zipfile.ZipFile(tmp_path / "texts.zip", "w") as archive:
        for path in paths:
            archive.write(path, f"all/trips/{path.name}")
    if way == "small blocks":
        monkeypatch.setattr(choice_text, "BLOCK_BYTES", 50)
    path = {"first file": paths[0], "zip": tmp_path / "texts.zip"}.get(way, paths[0].parent)
    choices = data_of("choice-text", f"data.path='{path}'").choices
    assert_same_sets(choices, sets_of(TRIPS))
    assert not choices.origin.ordered


def test_choice_text_picks_among_several_and_keeps_a_networks_order(saved):
    save_texts(saved, features="a,b,c")
    folder = save_texts(saved, "email-eu")[0].parent
    with pytest.raises(ContextLogitError, match=r"email-eu, trips\. Pick one with data\.name"):
        ChoiceTextDataModule(path=folder).build()
    choices = ChoiceTextDataModule(path=folder, name="email-eu").choices
    assert (choices.names, choices.origin.ordered) == (["price", "time", "wifi"], True)


def test_large_choice_text_is_float32_unless_that_loses_digits(saved, monkeypatch):
    monkeypatch.setattr(choice_text, "LARGE_VALUES", 0)
    for base, dtype in ((0, torch.float32), (10**9, torch.float64)):
        path = saved(f"{base + 1};{base + 2}\n", "a-choice-sets.txt")
        features = choice_text.read_sets(path, ["x"]).features
        assert (features.dtype, features.flatten().tolist()) == (dtype, [base + 1, base + 2])


def test_a_choice_text_model_predicts_for_its_format_and_for_a_table(saved):
    paths = save_texts(saved)
    fit = quiet_fit(LCL(l2=0.01), ChoiceTextDataModule(path=paths[0]).choices)
    table = TRIPS.rename(columns={"trip": "situation", "mode": "item"})
    assert fit.predict(paths[0])["probability"].tolist() == fit.predict(table)["probability"].tolist()


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"choice-sets": "1 2 3;4 5 6\n\n1 2 3;4 5\n"}, r"3 finite numbers.* line 3 .*'4 5'"),
        ({"choice-sets": "1 2 3;4 nan 6\n"}, "3 finite numbers.* line 1 "),
        ({"choice-sets": "\n"}, "is empty"),
        ({"choices": "0\n"}, r"each of the 30 sets \(got 1\)"),
        ({"choices": "0\n" * 29 + "4\n"}, r"a place from 0 to \d on line 30"),
        ({"features": ""}, "names no features"),
    ],
)
def test_bad_choice_text_is_named_by_line(saved, changed, message):
    with pytest.raises(ContextLogitError, match=message):
        ChoiceTextDataModule(path=save_texts(saved, **changed)[0]).build()


def test_choice_text_has_the_limits_of_a_table(saved, tmp_path):
    paths = save_texts(saved)
    with pytest.raises(ContextLogitError, match=r"data\.max_items"):
        ChoiceTextDataModule(path=paths[0], max_items=len(TRIPS) - 1).build()
    with zipfile.ZipFile(tmp_path / "texts.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
        archive.filelist[0].file_size = 2**36
    with pytest.raises(ContextLogitError, match="unpacks to more than 256 MB"):
        ChoiceTextDataModule(path=tmp_path / "texts.zip").build()

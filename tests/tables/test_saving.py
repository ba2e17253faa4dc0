"""A file as people save it gives the sets of the clean one, or an error that names the cause."""

import bz2
import gzip
import lzma
import re
import tarfile
import unicodedata
import zipfile
from io import BytesIO

import pandas as pd
import pyarrow as pa
import pytest

from contextlogit import ChoiceSets, ContextLogitError, WideDataModule
from contextlogit.data import tabular
from contextlogit.reading import delimited
from tests.tables.trips import KEYS, WIDE_KEYS, as_bytes, assert_same_sets, sets_of, trips, widened

TRIPS = trips(40)
CLEAN = TRIPS.to_csv(index=False)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def zipped(frame):
    with zipfile.ZipFile(buffer := BytesIO(), "w") as archive:
        archive.writestr("export/trips.csv", csv(frame))
        archive.writestr("__MACOSX/export/._trips.csv", "resource fork")
    return buffer.getvalue()


def tarred(frame):
    content, member = csv(frame).encode(), tarfile.TarInfo("trips.csv")
    member.size = len(content)
    with tarfile.open(fileobj=(buffer := BytesIO()), mode="w:gz") as archive:
        archive.addfile(member, BytesIO(content))
    return buffer.getvalue()


def worded(frame, yes, no):
    flags = frame.filter(regex="^(wifi|chosen)").columns
    return csv(frame.assign(**{name: frame[name].map({1: yes, 0: no}) for name in flags}))


def priced(frame, pattern):
    return frame.assign(**{name: frame[name].map(pattern.format) for name in frame.filter(like="price")})


SAVED = {
    "clean": csv,
    "tabs": lambda frame: csv(frame, sep="\t"),
    "pipes": lambda frame: csv(frame, sep="|"),
    "aligned with spaces": lambda frame: frame.drop(columns="seat", errors="ignore").to_string(index=False),
    "R's row names": lambda frame: frame.to_csv(sep=" ", quoting=2, index_label=False),
    "pandas' index": lambda frame: frame.to_csv(),
    "byte-order mark": lambda frame: csv(frame).encode("utf-8-sig"),
    "UTF-16": lambda frame: csv(frame, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": lambda frame: csv(frame).encode("utf-16-le"),
    "Windows code page": lambda frame: csv(frame).encode("cp1252"),
    "accents spelt two ways": lambda frame: csv(frame).replace("é", unicodedata.normalize("NFD", "é"), 2),
    "CRLF": lambda frame: csv(frame, lineterminator="\r\n"),
    "CR": lambda frame: csv(frame, lineterminator="\r"),
    "no last line break": lambda frame: csv(frame).rstrip(),
    "decimal commas": lambda frame: csv(frame, sep=";", decimal=","),
    "decimal commas in quotes": lambda frame: csv(frame, decimal=","),
    "currency signs": lambda frame: csv(priced(frame, "${:.2f}")),
    "blank rows": lambda frame: "\n" + csv(frame).replace("\n", "\n\n  \n,,,\n", 9),
    "title": lambda frame: "Trips, as of March\n\n" + csv(frame),
    "padded title": lambda frame: "Trips" + ("," * (frame.shape[1] - 1) + "\n") * 2 + csv(frame),
    "Excel's sep line": lambda frame: "sep=;\n" + csv(frame, sep=";"),
    "comments": lambda frame: '# Exported, with a 5" margin\n' + csv(frame).replace("\n", "\n% More\n#\n", 5),
    "header as a comment": lambda frame: "# " + csv(frame),
    "stray spaces": lambda frame: csv(frame).replace(",", " , "),
    "another case": lambda frame: csv(frame.rename(columns=lambda name: f" {name.capitalize()} ")),
    "all in quotes": lambda frame: csv(frame, quoting=1),
    "a last delimiter": lambda frame: re.sub(r"(?<!chosen)(?<!person)\n", ",\n", csv(frame)),
    "free text": lambda frame: csv(frame.assign(remark='Late, "again".\n\n# Why?\n% of trips')),
    "yes and no": lambda frame: worded(frame, "yes", "No"),
    "TRUE and FALSE": lambda frame: worded(frame, "TRUE", "FALSE"),
    "gzip": lambda frame: gzip.compress(csv(frame).encode()),
    "bzip2": lambda frame: bz2.compress(csv(frame).encode()),
    "xz": lambda frame: lzma.compress(csv(frame).encode()),
    "zstd": lambda frame: pa.compress(csv(frame).encode(), "zstd", asbytes=True),
    "zip": zipped,
    "tar.gz": tarred,
    "Parquet": lambda frame: frame.to_parquet(),
    "Parquet with no dictionary": lambda frame: frame.to_parquet(use_dictionary=False, row_group_size=7),
    "Parquet in gzip": lambda frame: gzip.compress(frame.to_parquet(row_group_size=7)),
    "xlsx": lambda frame: as_bytes(lambda buffer: frame.to_excel(buffer, index=False)),
    "xlsx with margins": lambda frame: as_bytes(lambda buffer: frame.to_excel(buffer, startrow=3, startcol=2)),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_long_table(read, way):
    choices = read(SAVED[way](TRIPS), constants=True)
    assert_same_sets(choices, sets_of(TRIPS, constants=True))
    assert len(choices.origin.notes) == (way == "Windows code page")


@pytest.mark.parametrize("way", SAVED)
def test_a_wide_table(saved, way):
    frame = widened(trips(40, ragged=False))
    choices = WideDataModule(path=saved(SAVED[way](frame)), **WIDE_KEYS, constants=True).choices
    assert_same_sets(choices, ChoiceSets.from_wide(frame, **WIDE_KEYS, constants=True))


@pytest.mark.parametrize("way", ["clean", "CRLF", "blank rows", "comments", "free text", "aligned with spaces"])
def test_blocks_may_end_anywhere(read, monkeypatch, way):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 97)
    assert_same_sets(read(SAVED[way](TRIPS)), sets_of(TRIPS))


def test_columns_with_no_header_go_by_position(read):
    choices = read(csv(TRIPS, header=False), header=False, situation=0, item=3, choice=8, features=[4, 5, 6])
    assert choices.names == ["4", "5", "6"]
    assert choices.features.equal(sets_of(TRIPS).features)


def test_ids_are_text(read):
    ids = ["007", "7", "7.0", "NA", "null", "#1", "%"]
    choices = read(
        "trip,mode,price,chosen\n" + "".join(f'{id},"a,b",1,1\n{id},NA,2,0\n' for id in ids), features="price"
    )
    assert choices.labels.set_ids.tolist() == ids
    assert choices.labels.item_names == ["a,b", "NA"]


@pytest.mark.parametrize("spell", [str, "{:05d}".format, "t{}".format, lambda id: str(id + 10**19)])
@pytest.mark.parametrize("scattered", [False, True])
def test_many_ids_keep_their_spelling(read, spell, scattered):
    frame = trips(500).sample(frac=1, random_state=0) if scattered else trips(500)
    frame = frame.assign(trip=frame.trip.map(spell))
    choices = read(csv(frame))
    assert choices.labels.set_ids.tolist() == frame.trip.unique().tolist()
    assert choices.sizes.tolist() == frame.groupby("trip", sort=False).size().tolist()


def test_a_comment_that_could_be_a_row_is_reported(read):
    lines = CLEAN.splitlines(keepends=True)
    choices = read("".join([*lines[:3], "# " + lines[3], *lines[3:]]))
    assert_same_sets(choices, sets_of(TRIPS))
    assert choices.origin.notes[0].startswith("Skipped line 4 of trips.csv")


def test_a_time_of_day_is_not_taken_for_row_names(read):
    rows = "".join(f"{row.trip} {row.price} {row.chosen} 2020-03-05 09:15\n" for row in TRIPS.itertuples())
    keys = {"item": None, "features": "price"}
    assert_same_sets(read("trip price chosen when\n" + rows, **keys), sets_of(TRIPS, **keys))


@pytest.mark.parametrize(
    ("between", "cell", "as_point", "as_comma"), [(";", "1.500", 1.5, 1500), ("\t", "1,500", 1500, 1.5)]
)
def test_an_ambiguous_number_names_the_key_that_settles_it(read, between, cell, as_point, as_comma):
    content = "trip mode price chosen\n1 bus 2 0\n1 car CELL 1\n".replace(" ", between).replace("CELL", cell)
    with pytest.raises(ContextLogitError, match=r"'price', line 3 .*data\.decimal=point or data\.decimal=comma"):
        read(content, features="price")
    for decimal, value in (("point", as_point), ("comma", as_comma)):
        assert read(content, features="price", decimal=decimal).features.flatten().tolist() == [2, value]


def test_the_decimal_mark_is_judged_from_the_whole_file(read):
    top = "trip;price;time;chosen\n" + "".join(f"{trip};2;3;1\n" for trip in range(400))
    keys = {"item": None, "features": ["price", "time"]}
    with pytest.raises(ContextLogitError, match=r"'price', line 402 .*data\.decimal"):
        read(top + "last;1.500;3;1\n", **keys)
    assert read(top + "last;1.500;3,5;1\n", **keys).features[-1].tolist() == [1500, 3.5]
    assert read(top + "last;1.500;3.5;1\n", **keys).features[-1].tolist() == [1.5, 3.5]


def test_one_slip_does_not_change_how_a_column_is_read(read):
    content = "trip|mode|price|chosen\n1|bus|1,500|0\n1|car|12,50|1\n"
    with pytest.raises(ContextLogitError, match=r"'price', line 3 .*'12,50'"):
        read(content, features="price", decimal="point")


def test_a_number_further_down_is_read_like_the_first(read):
    frame = trips(200).astype({"price": object})
    frame.loc[500, "price"] = "1,234.50"
    assert read(csv(frame)).features[500, 0] == 1234.5


def test_a_workbook_of_several_sheets(read):
    with pd.ExcelWriter(buffer := BytesIO()) as book:
        pd.DataFrame({"About": ["A survey"]}).to_excel(book, sheet_name="Cover")
        TRIPS.to_excel(book, sheet_name="Trips")
    assert_same_sets(read(buffer.getvalue(), sheet="Trips"), sets_of(TRIPS))
    with pytest.raises(ContextLogitError, match=r"no column 'trip'.*Read sheet 'Cover'.*data\.sheet"):
        read(buffer.getvalue())
    with pytest.raises(ContextLogitError, match="Did you mean 'Trips'"):
        read(buffer.getvalue(), sheet="Trip")


def with_line(number, text):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[: number - 1], text, *lines[number - 1 :]])


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "is empty"),
        ("\n \n# Nothing\n", {}, "is empty"),
        (CLEAN.splitlines()[0], {}, "is empty: it has no rows below its header"),
        (TRIPS[:0].to_parquet(), {}, "is empty"),
        (with_line(7, "1,2,3"), {}, "Expected 9 fields on line 7"),
        (with_line(7, '3,1,50,"bus,2,30,1,hard,0'), {}, "quote is left open .* line 7"),
        (with_line(7, CLEAN.splitlines()[0]), {}, "line 7"),
        (CLEAN.replace("seat,", "price,", 1), {}, "2 columns of trips.csv are called 'price'"),
        (gzip.compress(CLEAN.encode())[:-40], {}, "could not be unpacked"),
        (TRIPS.to_parquet()[:-40], {}, "could not be read as Parquet"),
        (TRIPS.assign(price=[[1]] * len(TRIPS)).to_parquet(), {}, "'price' .* one value in a cell"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a table"),
        (csv(TRIPS, header=False), {}, r"no column 'trip'.*data\.header=false"),
        (CLEAN, {"encoding": "ascii"}, r"data\.encoding"),
        (CLEAN, {"delimiter": ","}, r"data\.delimiter must be one of"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_broken_file_gets_an_error_that_names_the_cause(read, content, keys, message):
    with pytest.raises(ContextLogitError, match=message):
        read(content, **keys)


def test_a_missing_file(tmp_path):
    for path, message in ((None, r"Set data\.path"), (tmp_path, "is a folder"), (tmp_path / "no.csv", "not exist")):
        with pytest.raises(ContextLogitError, match=message):
            tabular.TableDataModule(path=path, **KEYS).build()


def test_a_large_file_is_cached_with_its_labels_until_it_changes(read, monkeypatch):
    monkeypatch.setattr(tabular, "CACHED_BYTES", 0)
    first = read(CLEAN, chooser="person", controls="income")
    with monkeypatch.context() as patch:
        patch.delattr(tabular, "open_table")
        again = read(CLEAN, chooser="person", controls="income")
    assert_same_sets(again, sets_of(TRIPS))
    assert again.origin == first.origin
    assert again.controls.equal(first.controls)
    assert again.labels.set_ids.tolist() == [str(trip) for trip in range(1, 41)]
    changed = TRIPS.assign(price=TRIPS.price + 1)
    assert_same_sets(read(csv(changed), chooser="person", controls="income"), sets_of(changed))

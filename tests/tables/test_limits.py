"""Input past a stated limit is refused before it takes the memory."""

import bz2
import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import contextlogit
from contextlogit import ContextLogitError, WideDataModule
from contextlogit.data import tabular
from contextlogit.reading import delimited, unpack
from tests.tables.trips import WIDE_KEYS, as_bytes, sets_of, trips, widened

TRIPS = trips()
HEADER, MEGABYTE = b"trip,price,chosen\n", b"1,2,0\n" * (2**20 // 6)

# Only the reader is imported, so that the cap is tight and the process starts at once.
CAPPED = """
import json, resource, sys
from contextlogit.reading.reader import read_table
from contextlogit.errors import ContextLogitError

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for path in sys.argv[1:]:
    try:
        print(json.dumps(len(read_table(path))))
    except ContextLogitError as error:
        print(json.dumps(str(error)))
"""


def overstated_zip(path, *names):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, HEADER)
        archive.filelist[-1].file_size = 2**36
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on a process's data")
def test_small_files_that_unpack_to_gigabytes_are_refused_under_a_cap_of_one(saved, tmp_path):
    endless = gzip.compress(HEADER) + gzip.compress(MEGABYTE) * 8_000  # Members of a gzip file follow on.
    one_text = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"trip": one_text}), tmp_path / "text.parquet", store_schema=False)
    bombs = [
        saved(bz2.compress(endless), "trips.csv.gz.bz2"),
        overstated_zip(tmp_path / "trips.zip", "trips.csv"),
        overstated_zip(tmp_path / "trips.xlsx", "[Content_Types].xml", "xl/worksheets/sheet1.xml"),
        tmp_path / "text.parquet",
    ]
    assert max(path.stat().st_size for path in bombs) < 100_000
    command = [sys.executable, "-c", CAPPED, *bombs, saved(gzip.compress(HEADER + MEGABYTE), "fine.gz")]
    *refusals, rows = map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines())
    assert [each.partition(",")[0] for each in refusals] == [
        f"{path.name} unpacks to more than 256 MB" for path in bombs
    ]
    assert rows == 2**20 // 6


def sparse_sheet(buffer):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD100000"] = "trip", 1
    book.save(buffer)


@pytest.mark.parametrize(
    "content",
    [
        lambda: gzip.compress(HEADER + MEGABYTE * 3),
        lambda: as_bytes(sparse_sheet),
        lambda: TRIPS.iloc[[0] * 200_000].to_parquet(index=False),
    ],
    ids=["gzip", "one far cell of a sheet", "a repeated row in Parquet"],
)
def test_the_bound_holds_for_what_a_format_leaves_unwritten(read, monkeypatch, content):
    monkeypatch.setattr(unpack, "UNPACKED_BYTES", 2**21)
    with pytest.raises(ContextLogitError, match="unpacks to more than"):
        read(content())


@pytest.mark.parametrize("save", [TRIPS.to_csv, TRIPS.to_parquet], ids=["CSV", "Parquet"])
def test_max_items(read, save):
    assert read(save(), max_items=len(TRIPS)).items == len(TRIPS)
    with pytest.raises(ContextLogitError, match=r"data\.max_items"):
        read(save(), max_items=len(TRIPS) - 1)


def test_reading_stops_at_max_items(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 100)
    with pytest.raises(ContextLogitError, match=r"data\.max_items .* at least 1\d rows"):
        read(TRIPS.to_csv() + "a broken line", max_items=10)


def test_max_items_counts_a_wide_rows_items(saved):
    path = saved(widened(trips(ragged=False)).to_csv())
    assert WideDataModule(path=path, max_items=480, **WIDE_KEYS).choices.items == 480
    with pytest.raises(ContextLogitError, match=r"data\.max_items"):
        WideDataModule(path=path, max_items=479, **WIDE_KEYS).build()


def test_features_that_would_not_fit_in_memory(read, monkeypatch):
    monkeypatch.setattr(tabular, "memory_bytes", lambda: len(TRIPS) * 3 * 8 - 1)
    with pytest.raises(ContextLogitError, match=f"3 features of {len(TRIPS)} item rows need .* more memory"):
        read(TRIPS.to_csv())


def test_a_constant_for_each_of_thousands_of_items():
    frame = trips(800)
    choices = sets_of(frame.assign(mode=frame.index), constants=True)
    assert not any(name.startswith("asc_") for name in choices.names)  # They are looked up.
    with pytest.raises(ContextLogitError, match=r"needs a column for each item's constant.*data\.constants"):
        contextlogit.MixedLogit().build(choices)


def test_an_endless_line(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 100)
    with pytest.raises(ContextLogitError, match="a line of over 16 MB"):
        read(TRIPS.to_csv() + "0" * (2**24 + 200))

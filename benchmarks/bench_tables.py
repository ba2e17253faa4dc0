"""A long CSV of 7 million rows, from file to choice sets, against pandas reading the same columns."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.measure import best_seconds, show
from contextlogit import TableDataModule

ROWS = 7_000_000
FEATURES = ["stars", "review", "location", "price", "promotion"]


def write_table(path, rows=ROWS, seed=0):
    """Hotel searches like expedia's: sets of 5 to 38, five features, and two columns that are not used."""
    random = np.random.default_rng(seed)
    sizes = random.integers(5, 39, rows // 5)
    sizes = sizes[: np.searchsorted(sizes.cumsum(), rows) + 1]
    sizes[-1] -= sizes.sum() - rows
    search = np.arange(len(sizes)).repeat(sizes)
    place = np.arange(rows) - (sizes.cumsum() - sizes)[search]
    columns = {
        "search": search + 1,
        "hotel": place * 3_000 + random.integers(0, 3_000, rows),
        "booked": (place == random.integers(0, sizes)[search]).astype(int),
        "stars": random.integers(0, 6, rows),
        "review": random.integers(0, 11, rows) / 2,
        "location": random.uniform(0, 7, rows).round(2),
        "price": random.lognormal(4.8, 0.6, rows).round(2),
        "promotion": random.integers(0, 2, rows),
        "position": place + 1,
        "nights": random.integers(1, 8, len(sizes))[search],
    }
    csv.write_csv(pa.table(columns), path)


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "searches.csv")
        write_table(path)
        print(f"{ROWS:,} rows, {path.stat().st_size / 1e6:,.0f} MB, {pa.cpu_count()} threads")
        for item in (None, "hotel"):
            compare(path, item)


def compare(path, item):
    def read():
        keys = {"situation": "search", "choice": "booked", "item": item, "features": FEATURES}
        assert TableDataModule(path=path, **keys).choices.items == ROWS

    def first_read():
        os.environ["CONTEXTLOGIT_CACHE"] = tempfile.mkdtemp(dir=path.parent)
        read()

    columns = ["search", "booked", *FEATURES, *([item] if item else [])]
    # In turns, so that a busy moment on the machine falls on both.
    works = (lambda: pd.read_csv(path, usecols=columns), first_read)
    pandas, ours = np.min([[best_seconds(work, repeats=1) for work in works] for _ in range(3)], axis=0)
    print(f"{len(columns)} columns, data.item={item or 'null'}")
    show("  pandas.read_csv", pandas, "s")
    show("  choice sets, with an empty cache", ours, "s")
    show("  ratio", ours / pandas, "times pandas", at_most=2)
    show("  choice sets, from the cache", best_seconds(read, repeats=3), "s")


if __name__ == "__main__":
    main()

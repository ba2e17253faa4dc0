"""Reading `data.split_column` and `data.split_by` into a number for each set, which `data/split.py` goes by."""

import numpy as np
import pandas as pd

from contextlogit.choices import SplitKind
from contextlogit.reading.table import Table, fold
from contextlogit.reading.times import dates_in
from contextlogit.tables.layout import Layout

TRAIN, VALIDATION, TEST = range(3)
_PARTS = (
    dict.fromkeys(["train", "training"], TRAIN)
    | dict.fromkeys(["validation", "validate", "valid", "val", "dev"], VALIDATION)
    | dict.fromkeys(["test", "testing"], TEST)
)


def split_keys(table: Table, layout: Layout, used: np.ndarray) -> tuple[SplitKind, np.ndarray]:
    """How to split, and each row's part, group or time."""
    column = str(layout.split_column or layout.split_by)
    codes, texts = table.ids(column, used)
    if layout.split_column is not None:
        parts = np.array([_PARTS.get(fold(text), -1) for text in texts])[codes]
        remedy = "It is in data.split_column. To keep the sets with one value together, name it in data.split_by."
        table.refuse(column, (parts < 0) & used, "train, validation or test", remedy)
        return "given", parts
    if column in (layout.chooser, layout.cluster):
        return "groups", codes
    dates = table.stored_dates(column)
    if dates is None and np.isfinite(numbers := table.parsed(column, truth=False)[used]).any():
        if np.isfinite(numbers).all():
            return "time", table.parsed(column, truth=False)
        return "groups", codes
    if dates is None and (distinct_dates := dates_in(texts, zoned=True)) is not None:
        dates = pd.Series(distinct_dates.array.take(codes))
    if dates is None:
        return "groups", codes
    table.refuse(column, dates.isna().to_numpy() & used, "a date", "It is in data.split_by.")
    return "time", dates.rank(method="dense").to_numpy()

"""A small file with a row for each item, such as a catalogue, read whole."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from contextlogit.reading.reader import open_table
from contextlogit.reading.table import matching
from contextlogit.reading.totals import refuse_totals


def read_items(path: str | Path, wanted: Sequence[str] = (), text: Collection[str] = ()) -> pd.DataFrame:
    """Columns of numbers as numbers, however they are written, but for those in `text`.

    `wanted` names help to find the header. The frame's `attrs["lines"]` are the rows' lines in the file.
    """
    with open_table(path, wanted, header=True) as opened:
        worded = {opened.names[place] for name in text for place in matching(name, opened.names)}
        table = opened.read(opened.names, worded)
    refuse_totals(table)
    frame = table.frame
    for name in [name for name in frame if name not in worded]:
        values = table.parsed(name, truth=False) if table.is_text(name) else frame[name].to_numpy()
        if values.dtype.kind == "f" and (~np.isnan(values) | table.missing(name)).all():
            frame[name] = values.astype(int) if ((values % 1 == 0) & (abs(values) < 2**53)).all() else values
    frame.attrs["lines"] = list(map(int, table.lines))
    return frame

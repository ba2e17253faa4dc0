"""The totals that spreadsheets add to a table, which would pass for one more item or node."""

import numpy as np
import pandas as pd

from contextlogit.reading.table import Table

_TOTAL = r"(?i)\W*(grand |sub-?)?(total[es]?|totaal|sum(me|a)?|somme|gesamt|average|mean|all|合计|合計|итого)\b.*"
REMEDY = "It adds up the others. Delete the table's totals."


def named_total(texts: pd.Series) -> np.ndarray:
    """Which texts could name a total. A product may be called Total too, so this is never enough by itself."""
    return texts.str.fullmatch(_TOTAL).to_numpy(dtype=bool)


def refuse_totals(table: Table) -> None:
    """In a list of items: a row that is called a total, and has the sum or the mean of the others in some column."""
    amounts = [table.parsed(column, truth=False) for column in table.frame if table.holds_numbers(column)]
    for column in filter(table.is_text, table.frame):
        named = named_total(table.cells(column))
        if named.any() and (~named).sum() > 1:
            sums = np.zeros(len(table), dtype=bool)
            for values in amounts:
                total = np.nansum(values[~named])
                is_sum = np.isclose(values, total) | np.isclose(values, total / (~named).sum(), rtol=1e-3)
                sums |= is_sum & ~np.isin(values, values[~named])
            table.refuse(column, named & sums, "an item", REMEDY)

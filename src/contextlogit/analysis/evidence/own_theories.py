"""Theories of one's own: functions from a `Batch` of whole sets to one number a row."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from contextlogit.analysis.evidence.families import OwnColumns
from contextlogit.analysis.evidence.source import SetRows, Source
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.theories import OwnTheory, own_column, theory_batch


def own_columns(theories: Mapping[str, OwnTheory], source: Source) -> OwnColumns:
    """For each, a function from the rows of whole sets to its column."""
    if not theories:
        return {}
    scales = Standardisation.learn(source.choices)

    def column(name: str, rows: SetRows) -> np.ndarray:
        return own_column(name, theories[name], theory_batch(source.choices[rows.sets], scales))

    return {name: partial(column, name) for name in theories}

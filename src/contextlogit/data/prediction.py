"""New data as choice sets, and probabilities back under the user's own ids."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from contextlogit.choices import ChoiceSets, Labels
from contextlogit.data.choice_text import SETS, read_sets
from contextlogit.errors import ContextLogitError
from contextlogit.reading.reader import open_table
from contextlogit.reading.table import FrameSource, Source, matching
from contextlogit.tables.build import for_prediction, for_scoring, from_table
from contextlogit.tables.derive import formulas_of, plan
from contextlogit.tables.layout import Layout, from_schema
from contextlogit.tables.reread import with_file


def choices_to_predict(
    source: pd.DataFrame | str | Path, schema: Mapping[str, Any] | None, **options: Any
) -> ChoiceSets:
    """The sets in a table laid out like the one that `schema` describes, with the same features.

    Every row is used: the fit's `query` chose what to learn from, and may name the outcome. `options` are
    for `open_table`, and replace those that the fitted file was read with.
    """
    return _read(source, schema, options, answered=False)


def choices_made_in(source: pd.DataFrame | str | Path, schema: Mapping[str, Any] | None, **options: Any) -> ChoiceSets:
    """As `choices_to_predict`, with the answers; and with the weights, choosers and clusters that the table has."""
    return _read(source, schema, options, answered=True)


def _read(
    source: pd.DataFrame | str | Path, schema: Mapping[str, Any] | None, options: dict[str, Any], answered: bool
) -> ChoiceSets:
    if schema is None or "layout" not in schema:
        raise ContextLogitError(
            "This model was not fitted on a table, so it cannot read one. In Python, pass it ChoiceSets. "
            "For a network, use next_receivers, or contextlogit-predict --sender."
        )
    fitted, coding = from_schema(schema)
    layout = for_scoring(fitted) if answered else for_prediction(fitted)
    optional = ["weight", "chooser", "cluster"] if answered else ["chooser"] if schema.get("reads_choosers") else []

    def sets_in(table: Source) -> ChoiceSets:
        def held(column: str | None) -> bool:
            inputs = plan(formulas_of(layout.derive), [column])[1]
            return column is not None and all(matching(name, table.names) for name in inputs)

        found: dict[str, Any] = {key: getattr(fitted, key) if held(getattr(fitted, key)) else None for key in optional}
        return from_table(table, replace(layout, **found), coding)

    if not isinstance(source, str | Path):
        return sets_in(FrameSource(source))
    if schema.get("choice_text") and Path(source).name.endswith(SETS):
        return read_sets(Path(source).expanduser(), coding.feature_names)
    # What could not be detected in the run's own file cannot be in one like it.
    options = {"header": True, **schema.get("file", {}), **options}
    with open_table(source, layout.landmarks, **options) as table:
        return with_file(sets_in(table), Path(source), layout, options)


def label_predictions(choices: ChoiceSets, probabilities: Tensor) -> pd.DataFrame:
    """A row for each item, in the input's order: the set's id, the item's label, and `probability`.

    `probabilities` has one value for each row of `choices.features`. Unavailable items get 0. Items without
    labels go by their 0-based place in their set. The rows of a long data frame keep its index.
    """
    if probabilities.shape != (choices.items,):
        raise ContextLogitError(
            f"Expected a probability for each of {choices.items} items (got {tuple(probabilities.shape)})."
        )
    labels = choices.labels or Labels(None)
    stored, sizes = choices.stored_rows().cpu().numpy(), choices.sizes.cpu().numpy()
    numbers = choices.set_numbers.cpu().numpy()
    places = stored - np.repeat(choices.starts.cpu().numpy(), sizes)
    keys = np.stack(
        [
            stored if labels.input_rows is None else labels.input_rows[stored],
            np.repeat(numbers, sizes),
            places if labels.item_codes is None else labels.item_codes[stored],
        ]
    )
    values = probabilities.detach().double().cpu().numpy()
    if labels.unavailable is not None:
        left_out = labels.unavailable[:, np.isin(labels.unavailable[1], numbers)]
        keys, values = np.hstack([keys, left_out]), np.concatenate([values, np.zeros(left_out.shape[1])])
    order = np.argsort(keys[0], kind="stable")
    rows, sets, items = keys[:, order]
    frame = _id_columns(choices, labels, sets, items)
    frame.insert(frame.shape[1], "probability", values[order], allow_duplicates=True)
    return frame if labels.input_index is None else frame.set_axis(labels.input_index[rows])


def situation_ids(choices: ChoiceSets, numbers: np.ndarray) -> pd.DataFrame:
    """The user's ids for the sets with these `set_numbers`, under the names of their columns."""
    layout, known = _layout_of(choices), choices.labels and choices.labels.set_ids
    ids = numbers if known is None else np.asarray(known)[numbers]
    return pd.DataFrame(ids, columns=(layout and layout.situation) or ["situation"]).infer_objects()


def _layout_of(choices: ChoiceSets) -> Layout | None:
    schema = choices.origin.schema or {}
    return from_schema(schema)[0] if "layout" in schema else None


def _id_columns(choices: ChoiceSets, labels: Labels, sets: np.ndarray, items: np.ndarray) -> pd.DataFrame:
    layout, frame = _layout_of(choices), situation_ids(choices, sets)
    if layout is None or layout.item is not None or layout.shape == "wide":
        names = items if labels.item_names is None else pd.Series(labels.item_names).array.take(items)
        frame.insert(frame.shape[1], (layout and layout.item) or "item", names, allow_duplicates=True)
    return frame

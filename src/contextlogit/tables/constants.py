"""The items' constants. A few labels get an `asc_` column each. Many get none, and models look their constants up."""

import copy
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.tables.features import features_of, unique_names
from contextlogit.tables.labels import places_among
from contextlogit.tables.layout import Coding, Layout, from_schema, to_schema

_widened: WeakKeyDictionary[ChoiceSets, ChoiceSets] = WeakKeyDictionary()


def constants_of(choices: ChoiceSets) -> Coding | None:
    """The table's coding, with its `labels` and `base`, if the items have constants."""
    schema = choices.origin.schema
    if not schema or "layout" not in schema or not schema["layout"]["constants"]:
        return None
    return Coding(**schema["coding"])


def are_looked_up(choices: ChoiceSets) -> bool:
    """Whether the items have constants that are not among the features."""
    return (coding := constants_of(choices)) is not None and coding.looked_up


def with_constant_columns(choices: ChoiceSets) -> ChoiceSets:
    """The sets with a column for each constant, for a model that cannot look them up."""
    if not are_looked_up(choices):
        return choices
    if choices not in _widened:
        _widened[choices] = _widen(choices)
    return _widened[choices]


def _widen(choices: ChoiceSets) -> ChoiceSets:
    assert choices.origin.schema is not None
    layout, coding = from_schema(choices.origin.schema)
    widened, sets = _with_columns(layout, coding), choices.compacted()
    assert choices.labels is not None and sets.labels is not None
    rows, given = choices.stored_rows().cpu().numpy(), choices.labels.input_rows
    # They keep their places in the input, for predictions in its order and for reading more of its columns.
    sets.labels = replace(
        choices.labels, item_codes=sets.labels.item_codes, input_rows=rows if given is None else given[rows]
    )
    assert sets.labels.item_names is not None
    places = torch.from_numpy(places_among(sets.labels.item_names, coding.labels)[sets.labels.item_codes])
    others = torch.from_numpy(np.flatnonzero(np.array(coding.labels) != coding.base))
    constants = (places == others[:, None]).to(sets.columns)
    constants[:, (places < 0) & ~sets.outside_rows().cpu()] = 1 / len(
        coding.labels
    )  # A new item gets the average constant.
    # The constant of the option to choose nothing stays last.
    first = len(choices.names) - (layout.outside is not None and coding.outside_column is None)
    sets.columns = torch.cat([sets.columns[:first], constants, sets.columns[first:]])
    sets.names, sets.origin = widened.feature_names, copy.copy(choices.origin)
    sets.origin.schema = choices.origin.schema | to_schema(layout, widened)
    return sets


def _with_columns(layout: Layout, coding: Coding) -> Coding:
    coding = replace(coding, looked_up=False)
    try:
        return replace(coding, feature_names=unique_names(features_of(layout, coding)))
    except ContextLogitError as error:
        raise ContextLogitError(
            f"This model needs a column for each item's constant, and {len(coding.labels):,} are too many. Use "
            "model=mnl, lcl or halo, which look constants up; or give data.features, without data.constants."
        ) from error

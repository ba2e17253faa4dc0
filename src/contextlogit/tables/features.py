"""From columns to features: numbers as they are, text as indicators, and coefficients by item."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.reading.numbers import parse_truth
from contextlogit.reading.table import Table
from contextlogit.tables.labels import in_order, place_of, places_among, spelt_alike
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.rows import SetRows, TableRows

MAX_CATEGORIES = 100  # More distinct texts than this are likelier ids or misread numbers.
MAX_NUMBER_LIKE = 10  # More texts such as `12 min` than this are likelier amounts than age groups.
MAX_GENERATED = 2_000
MAX_CONSTANT_COLUMNS = 100  # More labels than this have their constants looked up.
# What R, Stata, SAS, pandas, databases and spreadsheets write for no value.
_MISSING_MARK = (
    r"n\.?/?a\.?|<na>|nan|\(?(?:missing|null|blank)\)?|\\n|\.+|\.[a-z_]|\?+|#n/a|#[a-z/0]+[!?]|" "[-\u2013\u2014]+"
)


@dataclass
class Variable:
    """A column's values for the grouped rows: numbers, or places in `categories`."""

    values: np.ndarray
    categories: list[str] | None = None
    two_letters: bool = False  # See `Coding.two_letters`.


class Feature(NamedTuple):
    """One feature: a column or one of its categories, for all items or for one. No column is a constant."""

    column: str | None
    category: str | None = None
    label: str | None = None
    names_category: bool = True

    @property
    def name(self) -> str:
        parts = (self.column or "asc", self.category if self.names_category else None, self.label)
        return typeable("_".join(part for part in parts if part is not None))


def typeable(name: str) -> str:
    """The name without the spaces and punctuation that an override cannot hold."""
    name = unicodedata.normalize("NFC", name)
    kept = (each if each in "._+-" or unicodedata.category(each)[0] in "LMN" else " " for each in name)
    return "_".join("".join(kept).split()) or "x"


def unique_names(terms: list[Feature]) -> list[str]:
    names: dict[str, None] = {}
    for term in terms:
        name, count = term.name, 1
        while name in names:
            count += 1
            name = f"{term.name}_{count}"
        names[name] = None
    return list(names)


def learn_variable(table: Table, column: str, groups: SetRows, categorical: bool, base: str | None = None) -> Variable:
    """Numbers if any cell is one, so that a typing error never turns a price into categories."""
    order = table.order_of(column)
    if not categorical and not isinstance(table.frame[column].dtype, pd.CategoricalDtype):
        if table.holds_numbers(column, groups.used):
            remedy = f"If its values are categories, add {column!r} to data.categorical."
            if base is not None:
                raise ContextLogitError(f"data.base gives {column!r} a base level, but it holds numbers. {remedy}")
            table.notes += table.label_notes(column, groups.used)
            return Variable(table.numbers(column, groups.used, remedy if table.is_text(column) else "")[groups.order])
        _refuse_missing_marks(table, column, groups.used)
    codes, texts = table.ids(column, groups.used)
    categories = in_order(texts[np.bincount(codes[groups.order], minlength=len(texts)) > 0].tolist())
    truths = parse_truth(pd.Series(categories, dtype="str"))
    declared = categorical or base is not None or isinstance(table.frame[column].dtype, pd.CategoricalDtype)
    two_letters = not declared and sorted(truths) == [0, 1]
    if two_letters:
        categories = [categories[place] for place in truths.argsort()]
    elif order is not None:
        categories = [categories[place] for place in places_among(categories, order).argsort(kind="stable")]
    if base is not None:
        categories.insert(0, categories.pop(place_of(base, categories, f"data.base.{column}", f"value of {column!r}")))
    if len(categories) > (MAX_NUMBER_LIKE if _like_numbers(categories) else MAX_CATEGORIES) and not categorical:
        raise ContextLogitError(
            f"Column {column!r} is text with {len(categories):,} values ({first_few(categories, 3)}). "
            "Make them plain numbers, or add it to data.categorical for an indicator of each."
        )
    if categorical:
        table.notes += marks_among_numbers(column, pd.Series(categories), "a category")
    else:
        table.notes += _doubts(column, categories)
    return Variable(pd.Index(categories).get_indexer(texts)[codes[groups.order]], categories, two_letters)


def _doubts(column: str, categories: list[str]) -> list[str]:
    """Text that was taken for categories, and may have been meant otherwise."""
    remedy = f"Adding {column!r} to data.categorical says that this is meant."
    if alike := spelt_alike(categories):
        return [f"Column {column!r} has {alike}, which count as different categories. {remedy}"]
    if lists := [
        each for each in categories if len(parts := re.split(r" *[;|,] *", each)) > 1 and {*parts} & {*categories}
    ]:
        return [f"Column {column!r} has cells with several values, such as {lists[0]!r}, each a new category. {remedy}"]
    if _like_numbers(categories):
        return [
            f"Column {column!r} is text such as {categories[0]!r}, so each value got an indicator. For one "
            f"coefficient, make them plain numbers. {remedy}"
        ]
    return []


def _like_numbers(categories: list[str]) -> bool:
    return all(re.match(r"\W*\d", each) for each in categories)


def _are_marks(texts: pd.Series) -> np.ndarray:
    """`None` is often a level, such as of a warranty, and so is `-` beside `+`."""
    return (texts.str.fullmatch(_MISSING_MARK, case=False) & ((texts != "-") | ~(texts == "+").any())).to_numpy()


def marks_among_numbers(column: str, texts: pd.Series, taken_for: str) -> list[str]:
    """A note if a column of codes has a mark for a missing value. Among names, `NA` may be one."""
    marks = _are_marks(texts)
    if marks.all() or not marks.any() or not texts[~marks].str.fullmatch(r"-?\d+").all():
        return []
    return [
        f"Column {column!r} holds {first_few(map(repr, texts[marks]))} among numbers. It was taken for {taken_for}; "
        "if it means a missing value, mend those cells or remove their sets."
    ]


def _refuse_missing_marks(table: Table, column: str, used: np.ndarray) -> None:
    codes, texts = table.distinct(column)
    marks = _are_marks(texts)
    remedy = f"If that is a category, add {column!r} to data.categorical."
    table.refuse(column, marks[codes] & used, "a value", remedy)


def known_variable(table: Table, column: str, groups: SetRows, categories: list[str] | None) -> Variable:
    """The column read as it was in the fit."""
    if categories is None:
        return Variable(table.numbers(column, groups.used)[groups.order])
    codes, texts = table.ids(column, groups.used)
    places = places_among(texts, categories)[codes]
    remedy = f"The model was fitted on {first_few(categories, 12)}, and has no coefficient for a new one."
    table.refuse(column, (places < 0) & groups.used, "a known category", remedy)
    return Variable(places[groups.order], categories)


def learn_labels(rows: TableRows, items: np.ndarray, base: str | None) -> tuple[list[str], str]:
    """The labels of the items on offer, and the one that is left out."""
    labels = in_order([rows.labels[code] for code in np.flatnonzero(np.bincount(items))])
    place = 0 if base is None else places_among([base], labels)[0]
    if place < 0:
        raise ContextLogitError(f"data.base must be an item's label (got {base!r}). {suggest(base, labels)}")
    return labels, labels[place]


def column_features(column: str, coding: Coding) -> list[Feature]:
    """The column itself, or an indicator for each of its categories but the first."""
    if (categories := coding.categories.get(column)) is None:
        return [Feature(column)]
    categories = [each for each in categories if each != coding.implied.get(column)]
    return [
        Feature(column, category, None, column not in coding.two_letters) for category in categories[1:] or categories
    ]


def outside_feature(layout: Layout, coding: Coding) -> Feature:
    """The constant of the option to choose nothing."""
    return Feature(coding.outside_column) if coding.outside_column else Feature(None, layout.outside)


def features_of(layout: Layout, coding: Coding) -> list[Feature]:
    """Features first, then coefficients by item, then constants."""
    others = [label for label in coding.labels if label != coding.base]
    terms = [term for column in layout.features for term in column_features(column, coding)]
    for column in layout.by_item:
        # The option to choose nothing has no features, so it is the base of a column that is the same in a set.
        labels = others if column in coding.same_in_set and layout.outside is None else coding.labels
        terms += [term._replace(label=label) for term in column_features(column, coding) for label in labels]
    terms += [Feature(None, label=label) for label in others if layout.constants and not coding.looked_up]
    if layout.outside is not None and coding.outside_column is None:
        terms.append(outside_feature(layout, coding))
    if not terms and not coding.looked_up:
        raise ContextLogitError(f"There is only one item, {coding.base!r}, so there is nothing to fit.")
    if len(terms) - len(layout.features) > MAX_GENERATED:
        raise ContextLogitError(
            f"Categories and item labels would make {len(terms):,} features; the limit is {MAX_GENERATED:,}. "
            "Merge some, or do without data.constants and data.by_item."
        )
    return terms


def feature_values(
    terms: list[Feature], variables: dict[str, Variable], items: np.ndarray | None, labels: list[str]
) -> Iterator[np.ndarray]:
    """Each term's values. A variable is taken out of `variables` after its last use, to free its memory."""
    last = {term.column: place for place, term in enumerate(terms)}
    for place, term in enumerate(terms):
        values = np.ones(1)
        if term.column is not None:
            variable = variables.pop(term.column) if last[term.column] == place else variables[term.column]
            values = variable.values
            if variable.categories is not None:
                values = values == variable.categories.index(str(term.category))
        if term.label is not None:
            assert items is not None
            # A new item, whose place is -1, gets the average of the labels' coefficients.
            values = values * np.where(items < 0, 1 / len(labels), items == labels.index(term.label))
        yield values


def survives_float32(values: np.ndarray) -> bool:
    """Whether rounding to float32 leaves about five digits of the differences between values."""
    sample = values[:: max(1, len(values) // 100_000)]
    if sample.min() == sample.max():
        sample = values
    spread, largest = sample.std(), max(-values.min(), values.max())
    return bool(largest < 1e15 and (spread == 0 or spread > max(abs(sample.mean()) / 100, 1e-15)))

"""The items that a study may show. A set of them is a row of their numbers, which is quick to make and to change."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from contextlogit.analysis.planning.recipe import OWN_COLUMNS, SITUATION, Recipe
from contextlogit.choices import ChoiceSets, Labels
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.reading.items import read_items
from contextlogit.reading.table import FrameSource, as_text
from contextlogit.tables.query import Query

Catalogue: TypeAlias = pd.DataFrame | str | Path | Mapping[str, Sequence[Any]]
_MOST_ITEMS = 20_000  # Of more combinations of levels, this many are drawn.


def as_frame(source: pd.DataFrame | str | Path, what: str, item: str | None) -> pd.DataFrame:
    """Indexed by what an error should call each row: its own index, or its line in a file."""
    if isinstance(source, str | Path):
        frame = read_items(source, text=[item] if item else [])
        return frame.set_axis(frame.attrs.pop("lines"))
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise ContextLogitError(f"The {what} must be a data frame or a file, with a row for each item.")
    return FrameSource(source).frame.set_axis(source.index.to_flat_index().rename(None))


def items_of(catalogue: Catalogue, item: str | None, random: np.random.Generator) -> pd.DataFrame:
    """The distinct items: a table's rows, or every combination of some levels."""
    items = _combined(catalogue, random) if isinstance(catalogue, Mapping) else as_frame(catalogue, "catalogue", item)
    if taken := [column for column in OWN_COLUMNS if column in items]:
        raise ContextLogitError(f"A study's table has its own column {taken[0]!r}. Rename the catalogue's.")
    return items.drop_duplicates()


def _combined(levels: Mapping[str, Sequence[Any]], random: np.random.Generator) -> pd.DataFrame:
    if not levels or any(np.ndim(values) != 1 or not len(values) for values in levels.values()):
        raise ContextLogitError("Levels must give each attribute a list of values, as in {'price': [1, 2, 3]}.")
    counts = [len(values) for values in levels.values()]
    if math.prod(counts) <= _MOST_ITEMS:
        places = np.indices(counts).reshape(len(counts), -1)
    else:
        # The first rows list each attribute's levels in order, so that its base is the first that was given.
        drawn = [np.append(np.arange(count), random.integers(count, size=_MOST_ITEMS - count)) for count in counts]
        places = np.array(drawn)
    columns = zip(levels.items(), places, strict=True)
    return pd.DataFrame({name: pd.Series(list(values)).array.take(at) for (name, values), at in columns})


def allowed(items: pd.DataFrame, forbid: str | Sequence[Any] | None, item: str | None) -> pd.DataFrame:
    """Without the items for which an expression holds, or which have one of some labels."""
    if forbid is None:
        return items
    if isinstance(forbid, str):
        source = FrameSource(items, "the catalogue")
        query = Query(forbid, source.names, key="forbid")
        return items[~query.passes(source.read(query.columns, query.text))]
    labels = set(as_text(pd.Series(list(forbid), dtype=object)))
    held = (as_text(items[column]) for column in ([item] if item in items else items))
    if (column := next((each for each in held if labels <= set(each)), None)) is None:
        raise ContextLogitError(
            f"forbid must be an expression, or labels that one column holds (got {first_few(sorted(labels))})."
        )
    return items[~column.isin(labels).to_numpy()]


class Stock:
    """Makes sets of `size` items, each with the option to choose nothing after them if there is one.

    Attributes:
        items: the catalogue's rows.
        width: how many rows a set has.
        count: about how many different sets there are.
    """

    def __init__(self, items: pd.DataFrame, recipe: Recipe, size: int, random: np.random.Generator) -> None:
        self.recipe, self.size, self.random = recipe, size, random
        item, outside = recipe.layout.item, recipe.layout.outside
        if outside is not None and item in items:
            items = items[(as_text(items[item]) != outside).to_numpy()]
        # Rivals in a set need different labels: data=table refuses an item twice.
        self._label = pd.factorize(as_text(items[item]))[0] if item in items else np.arange(len(items))
        if (kinds := len(np.unique(self._label))) < size:
            raise ContextLogitError(
                f"A set of {size} needs that many different items, and the catalogue has {kinds} that are allowed."
            )
        rows = recipe.completed(items.assign(**{SITUATION: np.arange(len(items))}))
        self._each = recipe.sets(rows.set_axis(items.index[rows[SITUATION]]), "the catalogue")  # A set for each item.
        self.width = size + (outside is not None)
        self.items = rows.iloc[self._each.starts.numpy()].drop(columns=SITUATION).reset_index(drop=True)
        self.items = self.items.astype({name: kind for name, kind in items.dtypes.items() if name != item})
        self.count = math.comb(len(items), size)

    def choice_sets(self, sets: np.ndarray) -> ChoiceSets:
        """(n, size) numbers of items as sets with the table's features."""
        each, labels = self._each, self._each.labels
        rows = each.starts.numpy()[sets]
        if self.width > self.size:
            rows = np.column_stack([rows, rows[:, 0] + 1])
        made = ChoiceSets(
            each.columns.T[rows.ravel()].double(),
            np.arange(len(sets) + 1) * self.width,
            None,
            each.names,
            choosers=np.arange(len(sets)),
            controls=None if each.controls is None else each.controls[sets[:, 0]],
            control_names=each.control_names,
        )
        made.origin = each.origin
        if labels is not None and labels.item_codes is not None:
            made.labels = Labels(np.arange(len(sets)), labels.item_names, labels.item_codes[rows.ravel()])
        return made

    def probabilities(self, sets: np.ndarray) -> np.ndarray:
        """(n, width) under the prior."""
        each = self.recipe.model.probabilities(self.recipe.for_model(self.choice_sets(sets)))
        return each.detach().numpy().reshape(-1, self.width)

    def is_valid(self, sets: np.ndarray) -> np.ndarray:
        """Which sets have no label twice."""
        return np.asarray((np.diff(np.sort(self._label[sets], axis=-1)) > 0).all(-1))

    def every_set(self) -> np.ndarray:
        sets = np.array(list(combinations(range(len(self.items)), self.size)))
        return sets[self.is_valid(sets)]

    def draw(self, count: int, size: int | None = None) -> np.ndarray:
        """(count, size) random sets, each in rising order."""
        size = size or self.size
        sets = self.random.integers(len(self.items), size=(count, size))
        for place in range(1, size):
            while (twice := ~self.is_valid(sets[:, : place + 1])).any():
                sets[twice, place] = self.random.integers(len(self.items), size=twice.sum())
        return np.sort(sets)

    def distinct(self, count: int, size: int | None = None) -> np.ndarray:
        """As `draw`, with no set twice; so there may be fewer."""
        return self.random.permutation(np.unique(self.draw(4 * count + 200, size), axis=0))[:count]

    def with_one_more(self, partial: np.ndarray, most: int) -> np.ndarray:
        """(n, most or fewer, size) each partial set with one more item. Some are not valid."""
        if len(self.items) <= most:
            more = np.broadcast_to(np.arange(len(self.items)), (len(partial), len(self.items)))
        else:
            more = self.random.integers(len(self.items), size=(len(partial), most))
        return np.concatenate([partial[:, None].repeat(more.shape[1], 1), more[..., None]], axis=2)

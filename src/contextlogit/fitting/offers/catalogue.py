"""The question that is put to a catalogue, checked, and the candidates that it allows."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.fitting.market.recipe import Recipe, recipe_of
from contextlogit.fitting.market.scenario import Value, as_numbers
from contextlogit.fitting.market.what_if import finite_levels
from contextlogit.fitting.offers.search import Rules
from contextlogit.models.base import ChoiceModel
from contextlogit.reading.items import read_items
from contextlogit.reading.table import fold, matching
from contextlogit.tables.labels import place_of, places_among

MOST_CANDIDATES = 100_000
_PRICE_WORDS = ("price", "fare", "fee", "cost")


@dataclass(kw_only=True)
class Question:
    """The arguments of `Fit.best_offer`, which describes them. `key` goes before their names in an error."""

    value: str | float | None = None
    size: int | None = None
    min_size: int = 1
    keep: Any = None
    rivals: Any = None
    levels: Mapping[str, Any] | None = None
    target: Any = None
    price: str | None = None
    choosers: pd.DataFrame | None = None
    extrapolate: bool = False
    seed: int = 0
    key: str = ""


class Catalogue:
    """Rows with one label are versions of one item, of which an offer holds at most one. So are a row's levels.

    Attributes:
        candidates: a row for each version of each of our items, with the catalogue's index.
        item, values: (candidates,) each one's item, and what it earns if chosen.
        rivals: the rows that join every offer, and earn nothing.
        choosers: a row for each kind of chooser, with the columns that describe them; `weights` are their shares.
        price: the column whose rise should lower an item's share, if one is known.
    """

    def __init__(self, model: ChoiceModel, source: pd.DataFrame | str | Path, question: Question) -> None:
        self.question, self.key, self.recipe = question, question.key, recipe_of(model)
        if question.value is None and question.target is None:
            raise ContextLogitError(
                f"Say what to aim at: {self.key}value, a column or an expression for what each item earns; or "
                f"{self.key}target, the item whose share is to be greatest."
            )
        frame = _without_outside(read_catalogue(source, self.recipe, self.key), self.recipe)
        labels = frame[self.recipe.label] if self.recipe.label in frame else frame.index.to_series()
        if labels.isna().any():
            raise ContextLogitError(f"The catalogue has no label in rows {first_few(frame.index[labels.isna()])}.")
        if "items" in model.known.used:
            self._require_known(frame, model.known.items)
        by_label = self.recipe.label in frame
        item, names = pd.factorize(labels) if by_label else (np.arange(len(frame)), frame.index)
        self.names = list(names)
        kept, rivals, target = (self._named(key, frame, item) for key in ("keep", "rivals", "target"))
        self.kept = kept | target
        if (both := self.kept & rivals).any():
            raise ContextLogitError(f"{self.names[both.argmax()]!r} is a rival's, so it cannot be kept or aimed at.")
        if rivals.all():
            raise ContextLogitError("The catalogue has no item to offer, beside any rivals' and choosing nothing.")
        ours = ~rivals[item]
        self.candidates, self.item = self._at_each_level(frame[ours], item[ours])
        self.rivals = frame[~ours]
        self.choosers, self.weights = self._choosers()
        self._require_columns()
        self.earnings = Value(f"{self.key}value", self._written(1 if question.value is None else question.value))
        self.values = self.earnings.of(self.candidates, target[self.item] if target.any() else self.item >= 0)
        if np.bincount(self.item).max() > 1:
            self._refuse_free_gains()
        self.price = self._price()
        self.rules()

    def rules(self, allowed: np.ndarray | slice = slice(None)) -> Rules:
        """For the search among these of the candidates."""
        size, fewest, key = self.question.size, self.question.min_size, self.key
        for name, given in (("size", 1 if size is None else size), ("min_size", fewest)):
            if not isinstance(given, int | np.integer) or isinstance(given, bool) or given < 1:
                raise ContextLogitError(f"{key}{name} must be a whole number, 1 or more (got {given!r}).")
        items, kept = len(np.unique(self.item[allowed])), int(self.kept.sum())
        if size is not None and max(kept, fewest) > size:
            needs = f"{kept} items must be kept in" if kept > size else f"{key}min_size is {fewest}"
            raise ContextLogitError(f"No offer is possible: {key}size allows {size} items, and {needs}.")
        if fewest > items:
            raise ContextLogitError(f"No offer is possible: {key}min_size is {fewest}, and there are {items} items.")
        return Rules(self.item[allowed], self.kept, max(fewest, kept), min(size or items, items))

    def _require_known(self, frame: pd.DataFrame, known: list[Any] | None) -> None:
        """`predict` takes a new label for an average item, but a search would sell that guess as a finding."""
        if (label := self.recipe.label) not in frame:
            raise ContextLogitError(f"The model reads the items' labels, so give them, in a column {label!r}.")
        if known and len(new := frame[label][places_among(frame[label], known) < 0].unique().tolist()):
            raise ContextLogitError(
                f"The model reads the items' labels, and was not fitted on {first_few(map(repr, new))}. "
                f"{suggest(new[0], known)} A new item needs a model of the features alone, without data.constants."
            )

    def _refuse_free_gains(self) -> None:
        reads = [name for name in self.recipe.reads if name in self.candidates]
        alike = self.candidates[reads].reset_index(drop=True).groupby([self.item, *reads], dropna=False).ngroup()
        if (differs := pd.Series(self.values).groupby(alike).transform("nunique").to_numpy() > 1).any():
            unread = first_few(name for name in self.earnings.columns if name not in reads)
            raise ContextLogitError(
                f"Versions of {self.names[self.item[differs.argmax()]]!r} differ in {unread}, and in nothing that the "
                "model reads. It cannot say how demand responds, so the dearest would always win. Fit it with that "
                f"among data.features, or give each item one row in {self.key}catalogue, and no such levels."
            )

    def _written(self, value: Any) -> str:
        if not isinstance(value, str | Real):
            raise ContextLogitError(
                f"{self.key}value must be a column's name, or an expression such as 'price - cost' "
                f"(got {type(value).__name__}). Add the values to the catalogue as a column."
            )
        return f"`{value}`" if value in self.candidates else str(value)

    def _named(self, argument: str, frame: pd.DataFrame, item: np.ndarray) -> np.ndarray:
        """(items,) which of them an argument names: by label, or by a column of yes and no."""
        given, found = getattr(self.question, argument), np.zeros(len(self.names), bool)
        if isinstance(given, str) and given in frame and places_among([given], self.names)[0] < 0:
            if not frame[given].isin([0, 1]).all():
                raise ContextLogitError(f"{self.key}{argument} names the column {given!r}, which must hold 1 or 0.")
            found[item[frame[given].to_numpy() == 1]] = True
        elif given is not None:
            names = list(given) if pd.api.types.is_list_like(given) else [given]
            found[[place_of(name, self.names, f"{self.key}{argument}") for name in names]] = True
        if argument == "rivals" and len(twice := np.flatnonzero(found & (np.bincount(item) > 1))):
            raise ContextLogitError(f"The rival's {self.names[twice[0]]!r} has several rows. Give it one.")
        return found

    def _at_each_level(self, frame: pd.DataFrame, item: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        levels, key = self.question.levels or {}, f"{self.key}levels"
        if not isinstance(levels, Mapping):
            raise ContextLogitError(f"{key} must map columns to the values to try, as in {{price: [5, 10, 15]}}.")
        for column, given in levels.items():
            if column not in frame and column not in self.recipe.reads:
                raise ContextLogitError(f"{key} names {column!r}, which is no column. {suggest(column, frame)}")
            if column == self.recipe.label or column in self.recipe.traits:
                raise ContextLogitError(f"{key} cannot vary {column!r}, which is no attribute of an item.")
            options = [[value] for value in frame.get(column, np.full(len(frame), np.nan))]
            for name, values in given.items() if isinstance(given, Mapping) else [(None, given)]:
                rows = item >= 0 if name is None else item == place_of(name, self.names, f"{key}.{column}")
                if not rows.any():
                    raise ContextLogitError(
                        f"{key}.{column} names {name!r}, which is a rival's, and cannot be changed."
                    )
                checked = self._levels(column, values, frame)
                options = [checked if varies else own for varies, own in zip(rows, options, strict=True)]
            counts = list(map(len, options))
            if sum(counts) > MOST_CANDIDATES:
                raise ContextLogitError(
                    f"{key} makes over {MOST_CANDIDATES:,} versions of the items. Give fewer levels."
                )
            frame, item = frame.iloc[np.arange(len(frame)).repeat(counts)].copy(), item.repeat(counts)
            frame[column] = list(itertools.chain.from_iterable(options))
        return frame, item

    def _levels(self, column: str, values: Any, frame: pd.DataFrame) -> list[Any]:
        key = f"{self.key}levels.{column}"
        given = list(values) if pd.api.types.is_list_like(values) else [values]
        if known := self.recipe.categories.get(column) if column not in self.recipe.derived else None:
            for value in given or [None]:
                place_of(value, known, key, "level")
            return list(dict.fromkeys(given))
        if given and column in frame and as_numbers(frame[column]).dtype.kind not in "biuf":
            return list(dict.fromkeys(given))
        return finite_levels(given, key).tolist()

    def _choosers(self) -> tuple[pd.DataFrame, np.ndarray]:
        given = self.question.choosers
        if given is None:
            return pd.DataFrame(index=[0]), np.ones(1)
        columns = [name for name in self.recipe.reads if isinstance(given, pd.DataFrame) and name in given]
        if not columns or not len(given):
            raise ContextLogitError(
                f"{self.key}choosers must be a data frame with a row for each chooser, and a column for each fact "
                f"about them that the model reads. It reads {first_few(self.recipe.reads, 12)}."
            )
        _refuse_blanks(given, columns, f"{self.key}choosers")
        counts = given[columns].value_counts(sort=False, normalize=True).loc[lambda each: each > 0]
        return counts.index.to_frame(index=False), counts.to_numpy()

    def _require_columns(self) -> None:
        recipe = self.recipe
        needed = [name for name in recipe.reads if name not in (*self.choosers, recipe.outside_column)]
        for name in needed:
            if name not in self.candidates:
                remedy = suggest(name, self.candidates)
                if name in recipe.traits:
                    remedy = f"It describes the chooser: add it, or give {self.key}choosers to average over people."
                raise ContextLogitError(f"The model reads {name!r}, and the catalogue has no such column. {remedy}")
        plain = [name for name in needed if any(each.column == name for each in recipe.features.values())]
        for rows in (self.candidates, self.rivals):
            _refuse_blanks(rows.reindex(columns=plain), [n for n in plain if n not in recipe.derived], "The catalogue")

    def _price(self) -> str | None:
        reads = [name for name in self.recipe.reads if name in self.candidates and name not in self.recipe.traits]
        if (given := self.question.price) is not None:
            if given not in reads:
                raise ContextLogitError(
                    f"{self.key}price names {given!r}, which the model does not read. {suggest(given, reads)}"
                )
            return given
        varied = [name for name in reads if name in (self.question.levels or {}) and name in self.earnings.columns]
        named = [name for word in _PRICE_WORDS for name in reads if word in fold(name).replace("_", " ").split()]
        amounts = (name for name in (*named, *varied) if as_numbers(self.candidates[name]).dtype.kind in "iuf")
        return next(amounts, None)


def read_catalogue(source: pd.DataFrame | str | Path, recipe: Recipe, key: str) -> pd.DataFrame:
    """With the columns that the model reads under the names that it knows them by."""
    if isinstance(source, str | Path):
        text = [name for name in (recipe.label, *recipe.categories) if name and name not in recipe.derived]
        frame = read_items(source, recipe.reads, text)
    elif isinstance(source, pd.DataFrame):
        frame = source
    else:
        raise ContextLogitError(f"{key}catalogue must be a data frame or a file (got {type(source).__name__}).")
    titles = [str(name) for name in frame]
    places = {name: matching(name, titles) for name in (*recipe.reads, recipe.label) if name}
    frame = frame.rename(columns={frame.columns[found[0]]: name for name, found in places.items() if found})
    if recipe.label and recipe.label not in frame and frame.index.name == recipe.label:
        frame = frame.assign(**{recipe.label: frame.index})
    return frame


def _without_outside(frame: pd.DataFrame, recipe: Recipe) -> pd.DataFrame:
    """The option to choose nothing joins every offer by itself, so its row goes. The items carry its features."""
    is_outside = np.zeros(len(frame), bool)
    if recipe.outside_column in frame:
        is_outside |= frame[recipe.outside_column].to_numpy() == 1
    if recipe.outside is not None and recipe.label in frame:
        is_outside |= places_among(frame[recipe.label], [recipe.outside]) == 0
    own = {
        name: frame[name][is_outside].iloc[0] for name in recipe.outside_features if name in frame and is_outside.any()
    }
    frame = frame[~is_outside].assign(**own)
    if not len(frame):
        raise ContextLogitError("The catalogue has no items. Give it a row for each that could be offered.")
    return frame


def _refuse_blanks(frame: pd.DataFrame, columns: Sequence[str], what: str) -> None:
    cells = frame[list(columns)].to_numpy()
    blanks = ~np.isfinite(cells) if cells.dtype.kind == "f" else pd.isna(cells)
    for name, blank in zip(columns, blanks.T, strict=True):
        if blank.any():
            rows = first_few(frame.index[blank].unique())
            raise ContextLogitError(f"{what} has a missing value in column {name!r} (rows {rows}). Fill it in.")

"""What a table's columns mean, what was learnt from it, and the schema that saves both with a model."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from contextlogit.errors import ContextLogitError, suggest

SCHEMA_VERSION = 1
MAX_ITEMS = 500_000_000

Names = str | list[str]
Label = str | int
WeightType = Literal["frequency", "sampling"]
Several = Literal["independent", "draws"]
Base = Label | dict[str, Label]
Items = list[Label] | dict[Label, Label]
ColumnMap = dict[str, dict[Label, str | None]]


@dataclass
class Layout:
    """The keys of `data=table` and `data=wide`, as text. `ChoiceSets.from_long` describes them."""

    shape: Literal["long", "wide"]
    situation: list[str] = field(default_factory=list)
    choice: str | None = None
    item: str | None = None
    features: list[str] = field(default_factory=list)
    available: str | None = None
    weight: str | None = None
    weight_type: WeightType = "frequency"
    chooser: str | None = None
    query: str | None = None
    constants: bool = False
    by_item: list[str] = field(default_factory=list)
    base: str | None = None
    controls: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    drop_invalid: bool = False
    derive: dict[str, str] = field(default_factory=dict)
    outside: str | None = None
    checked: list[str] = field(default_factory=list)
    items: dict[str, str] = field(default_factory=dict)  # Wide: each value of `choice`, and its label.
    columns: dict[str, dict[str, str | None]] = field(default_factory=dict)  # Wide: stem, label, column.
    zero_if_missing: list[str] = field(default_factory=list)  # Columns where a blank means 0.
    skip_unchosen: bool = False  # Whether a set with no chosen item is no choice, and no mistake either.
    count: str | None = None
    rank: str | None = None
    worst: str | None = None
    several: Several | None = None
    cluster: str | None = None
    randomised: bool = False
    ordered: bool = False
    split_column: str | None = None
    split_by: str | None = None
    base_levels: dict[str, str] = field(default_factory=dict)  # What a map in `data.base` says of categories.

    @classmethod
    def of(cls, shape: Literal["long", "wide"], **keys: Any) -> "Layout":
        """From keys as users give them, checked to be enough for a fit."""
        has_labels = shape == "wide" or keys.get("item") is not None
        variables = [_plain(key, keys[key]) for key in ("features", "by_item") if keys.get(key) is not None]
        if has_labels and not any(variables):
            keys |= {"constants": True}  # There is nothing else to fit.
        if isinstance(keys.get("base"), Mapping):
            levels = {str(column): str(level) for column, level in keys["base"].items()}
            item = keys.get("item") or ("item" if shape == "wide" else None)
            of_items = item in levels and (keys.get("constants") or keys.get("by_item"))
            keys |= {"base": levels.pop(str(item)) if of_items else None, "base_levels": levels}
        layout = cls(shape, **{key: _plain(key, value) for key, value in keys.items() if value is not None})
        layout._check()
        return layout

    @property
    def variables(self) -> list[str]:
        """The columns or stems that features are made of."""
        return list(dict.fromkeys(self.features + self.by_item))

    @property
    def outcomes(self) -> list[str]:
        """The columns or stems that hold the answers. None do in data that is only to be predicted."""
        return [name for name in (self.choice, self.count, self.rank, self.worst) if name is not None]

    @property
    def response(self) -> str:
        """The kind of answer, as in `Origin.response`."""
        kinds = {"count": self.count, "rank": self.rank, "best_worst": self.worst}
        return self.several or next((kind for kind, column in kinds.items() if column is not None), "choice")

    @property
    def set_facts(self) -> list[str]:
        """The columns that say who answered a set, and what to do with it."""
        named = (self.weight, self.chooser, self.cluster, self.split_column, self.split_by)
        return [name for name in named if name is not None]

    @property
    def landmarks(self) -> list[str]:
        """Names by which to know the header among a file's first lines."""
        return [*self.situation, *self.outcomes, *filter(None, [self.item]), *self.variables]

    def _check(self) -> None:
        long = self.shape == "long"
        needs = {
            "data.situation (the column that says which set a row is in)": long and not self.situation,
            "data.choice (the column that says what was chosen), or else data.count or data.rank": (
                self.choice is None and self.count is None and self.rank is None
            ),
            "data.features (such as '[price,speed]'), or data.item if the items have only labels": not (
                self.variables or self.constants
            ),
            "data.item (the column of labels, for data.constants, data.by_item and data.outside)": (
                long
                and self.item is None
                and bool(self.constants or self.by_item or self.outside not in (None, *self.features))
            ),
        }
        if unset := [key for key, lacking in needs.items() if lacking]:
            raise ContextLogitError(f"Set {'; '.join(unset)}.")
        if self.weight_type not in ("frequency", "sampling"):
            raise ContextLogitError(f"data.weight_type must be frequency or sampling (got {self.weight_type!r}).")
        for key in ("features", "by_item", "controls"):
            names = getattr(self, key)
            if len(set(names)) < len(names):
                raise ContextLogitError(f"data.{key} names a column twice (got {names}).")
            for outcome in ("choice", "count", "rank", "worst"):
                if (column := getattr(self, outcome)) in names:
                    raise ContextLogitError(f"data.{key} must not hold {column!r}, which is data.{outcome}.")
        self._check_answers()
        if self.split_column is not None and self.split_by is not None:
            raise ContextLogitError("data.split_column and data.split_by each decide the split. Give only one.")
        for column in self.base_levels.keys() - {*self.variables, *self.controls}:
            known = [*self.variables, *self.controls]
            raise ContextLogitError(f"data.base names {column!r}, which is no feature. {suggest(column, known)}")
        if unused := set(self.categorical) - {*self.variables, *self.controls}:
            raise ContextLogitError(
                f"data.categorical names {sorted(unused)}: list them in data.features, data.by_item or "
                "data.controls too."
            )
        if self.base is not None and self.base == self.outside:
            raise ContextLogitError("data.base must be another item than data.outside, which always has a constant.")
        if self.base is not None and not (self.constants or self.by_item):
            raise ContextLogitError(
                "data.base has no effect without data.constants=true or data.by_item. For the base level of a "
                f"category, name its column too: 'data.base={{COLUMN:{self.base}}}'."
            )

    def _check_answers(self) -> None:
        if self.several not in (None, "independent", "draws"):
            raise ContextLogitError(
                "data.several must be independent, if each item is picked on its own merits, or draws, if each pick "
                f"is a choice from the whole set (got {self.several!r})."
            )
        kinds = [f"data.{key}" for key in ("count", "rank", "worst", "several") if getattr(self, key) is not None]
        remedy = " If a column says how many people gave a set's whole answer, name it in data.weight."
        if len(kinds) > 1:
            problem = f"{' and '.join(kinds)} are different kinds of answer. Give only one."
            raise ContextLogitError(problem + remedy if self.count is not None else problem)
        if self.choice is not None and (self.count is not None or self.rank is not None):
            problem = f"{kinds[0]} takes the place of data.choice. Give only one."
            raise ContextLogitError(problem + remedy if self.count is not None else problem)
        if self.count is not None and self.weight is not None and self.weight_type == "sampling":
            raise ContextLogitError(
                "data.count cannot take sampling weights. Write the table out with a set for each person, and use "
                "data.choice."
            )


@dataclass
class Coding:
    """What the fitted table settled, so that new data gets the same features."""

    categories: dict[str, list[str]] = field(default_factory=dict)  # The first of each has no indicator.
    labels: list[str] = field(default_factory=list)  # Of the items, if any coefficient depends on them.
    base: str | None = None
    looked_up: bool = False  # The labels are so many that their constants have no columns.
    same_in_set: list[str] = field(default_factory=list)  # The `by_item` columns that leave out the base.
    feature_names: list[str] = field(default_factory=list)
    control_names: list[str] = field(default_factory=list)
    stems: list[str] = field(default_factory=list)  # Wide: the names that stood for a column for each item.
    other_columns: list[str] = field(default_factory=list)  # Wide: named after a stem, yet no item's.
    implied: dict[str, str] = field(default_factory=dict)  # A column's category that another feature stands for.
    outside_column: str | None = None  # The feature that marks the option to choose nothing, if the table had one.
    outside_added: bool = False  # Long: that option had no rows, so each set is given one.
    outside_features: list[str] = field(default_factory=list)  # Columns that are 0 but on that option's rows.
    two_letters: list[str] = field(default_factory=list)  # Such as F and Y: one indicator, under the column's name.

    @property
    def is_learnt(self) -> bool:
        """False while the fitted table itself is being read."""
        return bool(self.feature_names or self.labels)


def to_schema(layout: Layout, coding: Coding) -> dict[str, Any]:
    """Plain values for a checkpoint. A field added later needs a default, so that old ones still open."""
    return {"version": SCHEMA_VERSION, "layout": asdict(layout), "coding": asdict(coding)}


def from_schema(schema: Mapping[str, Any]) -> tuple[Layout, Coding]:
    if schema["version"] > SCHEMA_VERSION:
        raise ContextLogitError(
            f"This model describes its table in format {schema['version']}, and this version of contextlogit "
            f"reads up to {SCHEMA_VERSION}. Upgrade contextlogit."
        )
    return Layout(**schema["layout"]), Coding(**schema["coding"])


def _plain(key: str, value: Any) -> Any:
    if key in ("situation", "features", "by_item", "controls", "categorical", "checked"):
        several = isinstance(value, Iterable) and not isinstance(value, str)
        return [str(name) for name in (value if several else [value])]
    if key == "base_levels":
        return dict(value)
    if key == "items":
        value = [value] if isinstance(value, str | int) else value
        pairs = value.items() if isinstance(value, Mapping) else zip(value, value, strict=True)
        return {str(code): str(label) for code, label in pairs}
    if key == "derive":
        if not (isinstance(value, Mapping) and all(isinstance(each, str | int | float) for each in value.values())):
            raise ContextLogitError(
                f"data.derive must map each new column to an expression, as in {{time:'ivt + ovt'}} (got {value!r})."
            )
        return {str(name): str(written) for name, written in value.items()}
    if key == "columns":
        if not (isinstance(value, Mapping) and all(isinstance(names, Mapping) for names in value.values())):
            raise ContextLogitError(f"data.columns must map each stem to a map of labels to columns (got {value!r}).")
        return {
            str(stem): {str(label): None if name is None else str(name) for label, name in names.items()}
            for stem, names in value.items()
        }
    return bool(value) if key in ("constants", "drop_invalid", "randomised", "ordered") else str(value)

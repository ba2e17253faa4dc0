"""The data modules for a user's own table, long or wide."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Literal

from contextlogit.choices import ChoiceSets
from contextlogit.data.cache import cached, fingerprint
from contextlogit.data.module import ChoiceDataModule
from contextlogit.errors import ContextLogitError
from contextlogit.networks.capacity import memory_bytes
from contextlogit.reading.reader import Decimal, Delimiter, open_table
from contextlogit.tables.build import from_table
from contextlogit.tables.layout import MAX_ITEMS, Base, ColumnMap, Items, Label, Layout, Names, Several, WeightType
from contextlogit.tables.reread import with_file
from contextlogit.tables.rows import check_size

CACHED_BYTES = 2**25  # A smaller file is read again in a fraction of a second.


@dataclass(kw_only=True, eq=False)
class TableDataModule(ChoiceDataModule):
    """A file with a row for each item of each set. `ChoiceSets.from_long` describes the columns' arguments.

    Args:
        path: CSV, TSV, whitespace, Parquet, xlsx, Stata or SPSS, compressed or not.
        header: False if the columns have no names, and go by their 0-based positions.
        delimiter, decimal, encoding: detected if None.
        sheet: of a workbook; the first if None.
        max_items: the most item rows to accept.
        name: what results call the data.
        seed: seeds the split.

    >>> keys = {"situation": "outing", "choice": "chosen", "features": ["price", "wine"]}
    >>> len(cl.TableDataModule(path="examples/restaurants.csv", **keys).choices)
    1000
    """

    shape: ClassVar[Literal["long", "wide"]] = "long"

    path: str | Path | None = None
    situation: Names | None = None
    choice: str | None = None
    item: str | None = None
    features: Names | None = None
    available: str | None = None
    weight: str | None = None
    weight_type: WeightType = "frequency"
    chooser: str | None = None
    query: str | None = None
    constants: bool = False
    by_item: Names | None = None
    base: Base | None = None
    controls: Names | None = None
    categorical: Names | None = None
    drop_invalid: bool = False
    derive: dict[str, str] | None = None
    outside: Label | None = None
    checked: Names | None = None
    count: str | None = None
    rank: str | None = None
    worst: str | None = None
    several: Several | None = None
    cluster: str | None = None
    randomised: bool = False
    ordered: bool = False
    split_column: str | None = None
    split_by: str | None = None
    header: bool = True
    delimiter: Delimiter | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None
    max_items: int = MAX_ITEMS
    name: str = "table"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name, seed=self.seed)

    def build(self) -> ChoiceSets:
        if self.path is None:
            row = "each item of each choice set" if self.shape == "long" else "each choice set"
            raise ContextLogitError(f"Set data.path to a table with a row for {row}.")
        names = [field.name for field in fields(Layout) if field.name not in ("shape", "base_levels")]
        layout = Layout.of(self.shape, **{name: getattr(self, name, None) for name in names})
        options = {key: getattr(self, key) for key in ("header", "delimiter", "decimal", "encoding", "sheet")}
        return read_choices(Path(self.path).expanduser(), layout, options, self.max_items)


@dataclass(kw_only=True, eq=False)
class WideDataModule(TableDataModule):
    """A file with a row for each set. See `ChoiceSets.from_wide` and `TableDataModule` for the arguments.

    `item` is only what predictions call the column of labels.

    >>> trips = pd.DataFrame({"mode": ["bus", "car"], "price_bus": [2, 3], "price_car": [5, 4]})
    >>> trips.to_csv("trips.csv", index=False)
    >>> cl.WideDataModule(path="trips.csv", choice="mode", features=["price"]).choices
    ChoiceSets(2 choices, 4 items, features=['price'])
    """

    shape: ClassVar[Literal["long", "wide"]] = "wide"

    items: Items | None = None
    columns: ColumnMap | None = None
    name: str = "wide"


def read_choices(path: Path, layout: Layout, options: dict[str, Any], max_items: int) -> ChoiceSets:
    """The sets in a file. `options` are for `open_table`, and are saved for reading new data alike."""

    def read() -> ChoiceSets:
        with open_table(path, layout.landmarks, **options) as source:
            choices = from_table(source, layout, max_items=max_items, max_bytes=memory_bytes())
        choices.origin.schema = (choices.origin.schema or {}) | {"file": options}
        return choices

    choices = cached_if_large([path], {"layout": repr(layout), **options}, read)
    check_size(choices.items, max_items)
    return with_file(choices, path, layout, options)


def cached_if_large(paths: list[Path], settings: dict[str, Any], read: Callable[[], ChoiceSets]) -> ChoiceSets:
    """The sets that `read` makes of these files, through the cache if that saves time."""
    if sum(path.stat().st_size for path in paths if path.is_file()) < CACHED_BYTES:
        return read()
    return cached({"tables": [fingerprint(path) for path in paths], **settings}, read)

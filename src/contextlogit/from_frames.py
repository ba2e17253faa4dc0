"""`ChoiceSets.from_long` and `from_wide`: their arguments, and what each means. `tables/` does the work."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pandas import DataFrame

    from contextlogit.choices import ChoiceSets
    from contextlogit.tables.layout import Base, ColumnMap, Items, Label, Names, Several, WeightType


class FromFrames:
    @classmethod
    def from_long(
        cls,
        frame: DataFrame,
        *,
        situation: Names,
        choice: str | None = None,
        features: Names | None = None,
        item: str | None = None,
        available: str | None = None,
        weight: str | None = None,
        weight_type: WeightType = "frequency",
        chooser: str | None = None,
        query: str | None = None,
        constants: bool = False,
        by_item: Names | None = None,
        base: Base | None = None,
        controls: Names | None = None,
        categorical: Names | None = None,
        drop_invalid: bool = False,
        derive: dict[str, str] | None = None,
        outside: Label | None = None,
        checked: Names | None = None,
        count: str | None = None,
        rank: str | None = None,
        worst: str | None = None,
        several: Several | None = None,
        cluster: str | None = None,
        randomised: bool = False,
        ordered: bool = False,
        split_column: str | None = None,
        split_by: str | None = None,
    ) -> ChoiceSets:
        """Sets from a table with a row for each item of each set, in any order.

        Args:
            situation: the column, or columns, that say which set a row is in.
            choice: the column that marks the chosen row (1/0, yes/no), or holds the chosen item's label.
            features: the items' columns. A text column becomes an indicator for each value but the first.
            item: the column of the items' labels.
            available: a 1/0 column. Rows with 0 are left out, whatever else they hold.
            weight: the column of the sets' weights.
            weight_type: `frequency` if a weight of 2 is a repeated set, `sampling` for survey weights.
            chooser: the column that says who chose, for clustered errors and the split.
            query: an expression that picks the rows to use.
            constants: whether each label but `base` gets a constant.
            by_item: columns with a coefficient for each label; but for `base`, if the same across a set.
            base: the label left out; by default the first in sorted order. Or a map from columns to the value that
                each leaves out, as `{"seat": "basic", "mode": "car"}`.
            controls: columns about the chooser that may shift the coefficients.
            categorical: columns to turn into indicators although they hold numbers.
            drop_invalid: whether sets with no single, available chosen item are dropped, not refused.
            derive: new columns, as `{"time": "ivt + ovt"}`. They are computed again at prediction.
            outside: the label of the option to choose nothing. It gets a constant and no features. If no row
                has that label, it is added to every set, and is the choice of those with no chosen row.
            checked: columns whose odd values, such as a price of 999, are real and raise no doubt.
            count: in place of `choice`, the column of how many people chose each item.
            rank: in place of `choice`, the column of each item's place. 1 is first, and a blank is unranked.
            worst: beside `choice`, the column that marks or names the worst item.
            several: allows any number of picks in a set. `independent` if each item is picked on its own merits,
                `draws` if each pick is a choice from the whole set.
            cluster: the column of a wider group than the chooser, such as a store, whose choices may share a shock.
            randomised: whether chance decided who saw which set.
            ordered: whether the sets first appear in order of time, which the split then keeps.
            split_column: a column that holds train, validation or test for each set.
            split_by: a column of choosers or times. The split keeps the sets with one value together.

        >>> cl.ChoiceSets.from_long(frame, situation="outing", choice="chosen", features=["price", "wine"]).names
        ['price', 'wine']
        """
        return _from_frame("long", locals())

    @classmethod
    def from_wide(
        cls,
        frame: DataFrame,
        *,
        choice: str | None = None,
        features: Names | None = None,
        situation: Names | None = None,
        items: Items | None = None,
        columns: ColumnMap | None = None,
        available: str | None = None,
        weight: str | None = None,
        weight_type: WeightType = "frequency",
        chooser: str | None = None,
        query: str | None = None,
        constants: bool = False,
        by_item: Names | None = None,
        base: Base | None = None,
        controls: Names | None = None,
        categorical: Names | None = None,
        drop_invalid: bool = False,
        derive: dict[str, str] | None = None,
        outside: Label | None = None,
        checked: Names | None = None,
        count: str | None = None,
        rank: str | None = None,
        worst: str | None = None,
        several: Several | None = None,
        cluster: str | None = None,
        randomised: bool = False,
        ordered: bool = False,
        split_column: str | None = None,
        split_by: str | None = None,
    ) -> ChoiceSets:
        """Sets from a table with a row for each set. Arguments not listed are as for `from_long`.

        Args:
            choice: the column that holds the chosen item's label, or the stem of 1/0 columns.
            features: stems. `price` finds `price1`, `price.bus`, `price_bus` and `BUS_price`. `available`
                and `by_item` take stems too.
            situation: the column of the rows' ids; by default the index.
            items: the labels, if not all that the stems find; or a map from the codes in `choice` to them.
            columns: columns that a stem does not find, as `{"price": {"bus": "fare", "walk": None}}`.
                None is a feature of 0, or an item that is always available.
            derive: an expression that uses a stem, or `item` for the label, makes a new stem.
            count, rank: stems too. `worst` is a column of labels or a stem, as `choice` is.

        >>> trips = pd.DataFrame({"mode": ["bus", "car"], "price_bus": [2, 3], "price_car": [5, 4]})
        >>> cl.ChoiceSets.from_wide(trips, choice="mode", features=["price"])
        ChoiceSets(2 choices, 4 items, features=['price'])
        """
        return _from_frame("wide", locals())


def _from_frame(shape: Literal["long", "wide"], arguments: dict[str, Any]) -> ChoiceSets:
    from contextlogit.tables.build import from_frame  # Late, since tables are built on ChoiceSets.

    return from_frame(shape, **{key: value for key, value in arguments.items() if key != "cls"})

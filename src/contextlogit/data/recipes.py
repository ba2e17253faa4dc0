"""The raw files of the paper's surveys, each made into a long table of `situation`, `item` and `chosen`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError
from contextlogit.reading.reader import open_text, read_table
from contextlogit.reading.table import Column, Table

_CAR_BODIES = ("sportuv", "sportcar", "stwagon", "truck", "van")
_CAR_FACTS = ("college", "hsg2", "coml5")
_CAR_NUMBERS = ("price", "range", "acc", "speed", "pollution", "size", "space", "cost", "station")


def district(features_file: Path, pairs_file: Path, names: Sequence[str]) -> pd.DataFrame:
    """Pairs of districts. Only the columns in `names` are read."""
    shapes = read_table(features_file, ["district", *names], text=["district"], header=True)
    columns = ["alternate_id_1", "alternate_id_2", "alternate_id_winner"]
    pairs = read_table(pairs_file, columns, text=columns, header=True)
    places = np.column_stack([_places(pairs, column, shapes, "district") for column in columns])
    chosen = places[:, :2] == places[:, 2:]
    pairs.refuse(columns[2], ~chosen.any(axis=1), "one of the pair's two districts")
    twice = places[:, 0] == places[:, 1]  # The paper keeps these pairs, each a coin toss under any model.
    chosen[twice, 1] = False
    used = np.isin(np.arange(len(shapes)), places)
    items = {"item": shapes.frame["district"]} | {name: shapes.numbers(name, used) for name in names}
    frame = _long(pd.DataFrame(items), places[:, :2], chosen)
    frame.loc[2 * np.flatnonzero(twice) + 1, "item"] += " (again)"
    return frame


def sushi(order_file: Path, items_file: Path) -> pd.DataFrame:
    """Rankings of ten sushi, the first being the choice."""
    kinds = read_table(items_file, [0, 2, 3, 5, 6, 7, 8], text=[0], header=False, delimiter="tab")
    items = {"item": kinds.frame[0], "is_maki": 1 - kinds.numbers(2), "is_seafood": 1 - kinds.numbers(3)}
    for place, name in enumerate(("oiliness", "popularity", "price", "availability"), start=5):
        items[name] = kinds.numbers(place)
    with open_text(order_file) as file:
        rows = {line: text.decode().split() for line, text in enumerate(file, 1) if line > 1 and text.strip()}
    for line, cells in (rows or {2: []}).items():
        if cells[:2] != ["0", "10"] or len(cells) != 12:
            raise ContextLogitError(
                f"Expected `0 10` and ten item ids on line {line} of {order_file.name} (got {' '.join(cells)[:80]!r})."
            )
    rankings = Table(pd.DataFrame(rows.values()), list(rows), order_file.name, "line")
    places = np.column_stack([_places(rankings, column, kinds, 0) for column in range(2, 12)])
    return _long(pd.DataFrame(items), places, np.arange(10) == 0)


def car_pairs(items_file: Path, pairs_file: Path, users_file: Path | None, *, second: bool) -> pd.DataFrame:
    """Pairs of cars from the first or the second experiment, without the control questions."""
    cars = read_table(items_file, range(6 if second else 5), text=[0], header=True)
    body = cars.numbers(1)
    items = {"item": cars.frame[0]}
    for name, code in ({"is_sedan": 1, "is_suv": 2, "is_hatchback": 3} if second else {"is_suv": 2}).items():
        items[name] = body == code
    items |= {
        "is_manual": cars.numbers(2) == 1,  # The paper has 2, which is automatic.
        "engine_capacity": cars.numbers(3),
        "is_hybrid": cars.numbers(4) == 1,
    }
    if second:
        items["is_all_wheel_drive"] = cars.numbers(5) == 1
    pairs = read_table(pairs_file, range(4), text=[0, 1, 2], header=True)
    pairs = pairs.take(pairs.numbers(3) == 0)
    facts = {"user": pairs.frame[0].to_numpy()}
    if users_file is not None:
        users = read_table(users_file, range(5), text=[0], header=True)
        who = _places(pairs, 0, users, 0)
        for place, name in enumerate(("education", "age", "gender", "region"), start=1):
            facts[name] = users.numbers(place)[who]
    places = np.column_stack([_places(pairs, column, cars, 0) for column in (1, 2)])
    frame = _long(pd.DataFrame(items), places, np.array([True, False]))
    return frame.assign(**{name: values.repeat(2) for name, values in facts.items()})


def car_alt(file: Path) -> pd.DataFrame:
    """Six cars to a row, as Ecdat has them."""
    stems, numbers = ("type", "fuel", *_CAR_NUMBERS), range(1, 7)
    columns = ["choice", *_CAR_FACTS, *(f"{stem}{number}" for stem in stems for number in numbers)]
    table = read_table(file, columns, header=True)

    def one_of(column: str, known: Sequence[str]) -> np.ndarray:
        table.refuse(column, ~table.frame[column].isin(known).to_numpy(), f"one of {', '.join(known)}")
        return table.frame[column].to_numpy()

    def words(stem: str, *known: str) -> np.ndarray:
        return np.column_stack([one_of(f"{stem}{number}", known) for number in numbers]).ravel()

    labels = [f"choice{number}" for number in numbers]
    body = words("type", "regcar", *_CAR_BODIES)
    fuel = words("fuel", "gasoline", "cng", "electric", "methanol")
    electric, methanol = fuel == "methanol", fuel == "electric"  # Ecdat has these two labels swapped.
    frame = pd.DataFrame(
        {
            "situation": np.arange(1, len(table) + 1).repeat(6),
            "item": np.tile(numbers, len(table)),
            "chosen": (one_of("choice", labels)[:, None] == np.array(labels)).ravel(),
            **{name: table.numbers(name).repeat(6) for name in _CAR_FACTS},
            **{
                stem: np.column_stack([table.numbers(f"{stem}{number}") for number in numbers]).ravel()
                for stem in _CAR_NUMBERS
            },
            **{name: body == name for name in _CAR_BODIES},
        }
    )
    return frame.assign(
        big_enough=(frame["hsg2"] == 1) & (frame["size"] == 3),
        ev=electric,
        coml5_x_ev=frame["coml5"] * electric,
        college_x_ev=frame["college"] * electric,
        cng=fuel == "cng",
        methanol=methanol,
        college_x_methanol=frame["college"] * methanol,
    )


def _places(table: Table, column: Column, lookup: Table, key: Column) -> np.ndarray:
    """For each id in a column, the row of `lookup` that describes it."""
    known = pd.Index(lookup.frame[key])
    lookup.refuse(key, known.duplicated(), "an id that no earlier row has")
    places = known.get_indexer(table.frame[column])
    table.refuse(column, places < 0, f"an id that {lookup.source} lists")
    return places


def _long(items: pd.DataFrame, places: np.ndarray, chosen: np.ndarray) -> pd.DataFrame:
    """`places` is (sets, size), of rows of `items`; `chosen` broadcasts to it."""
    frame = items.iloc[places.ravel()].reset_index(drop=True)
    return frame.assign(
        situation=np.arange(1, len(places) + 1).repeat(places.shape[1]),
        chosen=np.broadcast_to(chosen, places.shape).ravel(),
    )

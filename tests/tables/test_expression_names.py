"""Expressions mean what they seem to: lists of columns, R's names and its NA, and letters that are levels."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import ContextLogitError, TableDataModule

RANDOM = np.random.default_rng(0)
MODES = np.array(["bus", "car", "rail"])
FRAME = pd.DataFrame(
    {
        "task": np.arange(30).repeat(3),
        "alt": np.tile(MODES, 30),
        "chosen": [1, 0, 0] * 30,
        "price": RANDOM.integers(1, 9, 90),
        "wait.min": RANDOM.integers(1, 30, 90),
        "usual": RANDOM.choice(MODES, 30).repeat(3),
        "last": RANDOM.choice(MODES, 30).repeat(3),
        "region": np.array(["north", "NA", "south"] * 10).repeat(3),
        "driver": RANDOM.choice(["F", "M"], 90),
        "rider": RANDOM.choice(["F", "M"], 90),
    }
)


@pytest.fixture
def sets(saved):
    def sets(frame=FRAME, **keys):
        keys = {"situation": "task", "choice": "chosen", "item": "alt", "features": ["price"]} | keys
        return TableDataModule(path=saved(frame.to_csv(index=False)), **keys).choices

    return sets


@pytest.mark.parametrize(
    ("formula", "want"),
    [
        ("alt in [usual, last]", (FRAME.alt == FRAME.usual) | (FRAME.alt == FRAME["last"])),
        ("alt not in (usual, 'CAR')", (FRAME.alt != FRAME.usual) & (FRAME.alt != "car")),
        ("'bus' in [usual, alt]", (FRAME.usual == "bus") | (FRAME.alt == "bus")),
        ("alt in usual", FRAME.alt == FRAME.usual),
        ("alt in both", (FRAME.alt == FRAME.usual) | (FRAME.alt == FRAME["last"])),
        ("price in [wait.min, 3]", (FRAME.price == FRAME["wait.min"]) | (FRAME.price == 3)),
        ("price + wait.min", FRAME.price + FRAME["wait.min"]),
        ("driver == rider", FRAME.driver == FRAME.rider),
    ],
)
def test_formulas_go_row_by_row(sets, formula, want):
    frame = FRAME.assign(both=FRAME.usual + ";" + FRAME["last"])
    assert sets(frame, derive={"z": formula}, features=["z"]).features[:, 0].tolist() == want.astype(float).tolist()


@pytest.mark.parametrize(
    ("query", "want"),
    [
        ('usual in [last, "bus"]', (FRAME.usual == FRAME["last"]) | (FRAME.usual == "bus")),
        ("wait.min < 19 or chosen", (FRAME["wait.min"] < 19) | FRAME.chosen),
        ("wait.min.between(5, 19) or chosen", FRAME["wait.min"].between(5, 19) | FRAME.chosen),
        ("price > price.min() or chosen", (FRAME.price > 1) | FRAME.chosen),
        ("region.notna()", FRAME.region != "NA"),
        ("not isna(region)", FRAME.region != "NA"),
    ],
)
def test_filters_go_row_by_row(sets, query, want):
    assert sets(query=query).features[:, 0].tolist() == FRAME.price[want.astype(bool)].tolist()


def test_a_filter_that_looks_through_a_whole_column_says_so(sets):
    choices = sets(query="usual in last")
    assert len(choices) == 30
    assert "use ==" in choices.origin.notes[0]


def test_na_beside_blanks_or_in_a_formula_is_a_name_and_the_note_shows_the_other_way(sets):
    choices = sets(FRAME.replace({"south": ""}), query="region.notna()")
    assert len(choices) == 20
    assert "took 'NA' in column 'region' for a name" in choices.origin.notes[0]
    advice = 'isna(`region`) or `region` == "NA"'
    assert advice in sets(derive={"z": "price * isna(region)"}, features=["z"]).origin.notes[0]
    as_advised = sets(derive={"z": advice}, features=["z", "price"])
    assert as_advised.features[:, 0].tolist() == (FRAME.region == "NA").tolist()
    assert not as_advised.origin.notes


@pytest.mark.parametrize("name", ["True", "None", "class", "wait-min", "wait time", "2019", "1_1"])
def test_a_name_that_needs_backticks_is_shown_with_them(sets, name):
    frame = FRAME.rename(columns={"wait.min": name})
    for keys in ({"derive": {"z": f"price + {name}"}, "features": ["z"]}, {"query": f"price + {name} > 0"}):
        try:
            said = " ".join(sets(frame, **keys).origin.notes)
        except ContextLogitError as error:
            said = str(error)
        assert f"`{name}`" in said
    as_advised = sets(frame, derive={"z": f"price + `{name}`"}, features=["z"])
    assert as_advised.features[:, 0].tolist() == (FRAME.price + FRAME["wait.min"]).tolist()
    assert not as_advised.origin.notes

"""ChoiceSets, and their split."""

import numpy as np
import pytest
import torch

from contextlogit import ChoiceSets, ContextLogitError
from contextlogit.data.split import split
from tests.support import random_sets

ROWS = np.arange(12.0).reshape(6, 2)
GOOD = {"features": ROWS, "ptr": [0, 2, 3, 6], "chosen": [1, 0, 2]}


def three_sets():
    return ChoiceSets(**GOOD, weights=[1, 2, 3], choosers=["b", "a", "b"], controls=[7, 8, 9])


def test_what_goes_in_comes_out():
    choices = three_sets()
    assert (len(choices), choices.items, choices.names, choices.control_names) == (3, 6, ["x0", "x1"], ["z0"])
    assert choices.features.tolist() == ROWS.tolist()
    assert (choices.ptr.tolist(), choices.choosers.tolist()) == ([0, 2, 3, 6], [1, 0, 1])
    assert repr(choices) == "ChoiceSets(3 choices, 6 items, features=['x0', 'x1'])"


@pytest.mark.parametrize(
    ("index", "sets", "rows"),
    [
        (slice(1, None), [1, 2], [2, 3, 4, 5]),
        (slice(None, None, 2), [0, 2], [0, 1, 3, 4, 5]),
        ([2, 0], [2, 0], [3, 4, 5, 0, 1]),
        (np.array([False, True, False]), [1], [2]),
        (-1, [2], [3, 4, 5]),
        (np.int64(0), [0], [0, 1]),
    ],
)
def test_a_selection_shares_the_rows(index, sets, rows):
    whole = three_sets()
    part = whole[index]
    assert part.columns is whole.columns
    assert part.features.tolist() == ROWS[rows].tolist()
    for name in ("chosen", "weights", "choosers", "controls"):
        assert getattr(part, name).equal(getattr(whole, name)[sets])


def test_a_loop_gives_each_set_once():
    assert [each.items for each in three_sets()] == [2, 1, 3]


def test_float32_stays_and_all_else_becomes_float64():
    for given, kept in ((np.float32, torch.float32), (np.float16, torch.float64), (int, torch.float64)):
        assert ChoiceSets(**GOOD | {"features": ROWS.astype(given)[::-1]}).features.dtype == kept


def test_other_choices_leave_the_first_alone():
    unchosen = ChoiceSets(ROWS, GOOD["ptr"], None)
    chosen = unchosen.with_chosen([0, 0, 1])
    assert (unchosen.has_choices, chosen.has_choices, chosen.chosen.tolist()) == (False, True, [0, 0, 1])
    with pytest.raises(ContextLogitError, match="0-based place"):
        unchosen.with_chosen([0, 1, 1])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"features": ROWS[:, 0]}, r"shape \(rows, d\)"),
        ({"features": ROWS.astype(str)}, "from_long encodes text"),
        ({"ptr": [0, 2, 3, 5]}, "from 0 to the number of rows, 6"),
        ({"ptr": [0, 2, 2, 6]}, "smallest step 0"),
        ({"ptr": [0]}, "no choice sets"),
        ({"chosen": [1, 2, 5]}, "got 2 for set 1, of 1 items"),
        ({"chosen": [0.5, 0, 0]}, "whole numbers"),
        ({"chosen": [0, 0]}, "chosen needs one value for each of 3 sets"),
        ({"names": ["a", "a"]}, "2 distinct names"),
        ({"weights": [1, -1, 1]}, "non-negative"),
        ({"weights": [0, 0, 0]}, "not all zero"),
        ({"weights": [1, np.nan, 1]}, "finite"),
        ({"controls": [1, np.inf, 1]}, "controls must be finite"),
        ({"controls": np.ones((2, 3))}, "controls needs one value for each of 3 sets"),
    ],
)
def test_bad_arrays_are_refused(changed, message):
    with pytest.raises(ContextLogitError, match=message):
        ChoiceSets(**GOOD | changed)


def numbers(parts):
    return [part.set_numbers.tolist() for part in parts]


def test_data_in_time_order_is_cut_where_it_lies():
    choices = random_sets(sets=14, choosers=np.arange(14) % 3)
    choices.origin.ordered = True
    assert numbers(split(choices)) == [[*range(8)], [8, 9], [10, 11, 12, 13]]


def test_other_data_is_shuffled_by_the_seed():
    choices = random_sets(sets=103)
    train, validation, test = parts = numbers(split(choices, seed=1))
    assert [len(part) for part in parts] == [61, 20, 22]
    assert sorted(train + validation + test) == [*range(103)]
    assert parts == numbers(split(choices, seed=1)) != numbers(split(choices, seed=2))


def test_no_chooser_is_in_two_parts():
    choices = random_sets(sets=200, choosers=np.random.default_rng(0).integers(0, 50, 200) * 7)
    parts = split(choices)
    assert sum(len(part.choosers.unique()) for part in parts) == len(choices.choosers.unique())
    largest = choices.choosers.bincount().max()
    assert all(abs(len(part) - share) <= largest for part, share in zip(parts, (120, 40, 40), strict=True))


def test_too_few_choosers_to_split():
    with pytest.raises(ContextLogitError, match="60 choices by 2 choosers are too few"):
        split(random_sets(choosers=np.arange(60) % 2))

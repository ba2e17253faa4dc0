"""Keys that have nothing to tune, and values that no machine could fit."""

import pytest

import contextlogit as cl
from tests.support import lcl_choices, quiet_fit


@pytest.mark.parametrize(
    ("make", "keys", "switch"),
    [
        (cl.MNL, {"knots": 9}, "model.curves"),
        (cl.MNL, {"draws": 50}, "model.random"),
        (cl.MNL, {"correlated": True}, "model.random"),
        (cl.LCL, {"smoothing": 10}, "model.context=spline"),
    ],
)
def test_a_key_with_nothing_to_tune_names_its_switch_and_changes_nothing(make, keys, switch):
    given, plain = (quiet_fit(make(**each), lcl_choices(200)) for each in (keys, {}))
    (note,) = set(given.warnings) - set(plain.warnings)
    assert f"model.{next(iter(keys))} has no effect" in note and switch in note
    assert given.nll == plain.nll


@pytest.mark.parametrize(
    ("make", "keys", "message"),
    [
        (cl.MNL, {"curves": True, "knots": 100_000}, "model.knots can be at most 1,000"),
        (cl.DeepSets, {"width": 100_000}, "model.width must be from 1 to 8,192"),
    ],
)
def test_a_size_past_all_use_is_refused_before_any_data_is_read(make, keys, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        make(**keys)

import pytest
import torch

from contextlogit import LCL, MNL, ChoiceSets, MixedLogit
from tests.made_up import tasks
from tests.solvers.test_mixtures import dlcl_choices
from tests.support import lcl_choices, quiet_fit


def sets_of(frame, *features):
    return ChoiceSets.from_long(frame, situation="task", choice="chosen", features=["price", "time", *features])


def blames_only(fit, name):
    table, (warning,) = fit.coefficients(), [each for each in fit.warnings if each.startswith("Separation")]
    diverging = table[table["status"] == "diverges"]
    assert f"coefficients of {name}." in warning and set(diverging["on"]) == {name}
    assert diverging.filter(regex="std_error|ci_|p_value").isna().all(axis=None)


@pytest.mark.parametrize("make", [MNL, LCL])
def test_only_the_feature_that_separates_is_blamed(make):
    frame = tasks().eval("promo = chosen * (task % 16 == 0)")
    blames_only(quiet_fit(make(), sets_of(frame, "promo")), "promo")


@pytest.mark.parametrize("always", [True, False], ids=["always chosen", "never chosen"])
def test_so_too_in_ragged_sets(always):
    sets = lcl_choices(600, smallest=3)
    mark = torch.zeros(sets.items, 1, dtype=torch.float64)
    mark[(sets.ptr[:-1] + (sets.chosen + (not always)) % sets.sizes)[:25]] = 1
    blames_only(quiet_fit(LCL(), ChoiceSets(torch.cat([sets.features, mark], 1), sets.ptr, sets.chosen)), "x3")


def test_classes_that_the_data_do_not_support_are_named():
    fit = quiet_fit(MixedLogit(components=5, restarts=3), sets_of(tasks()))
    assert any("support one class" in warning for warning in fit.warnings)


def test_real_classes_are_not_doubted_but_repeated_ones_are():
    choices = dlcl_choices(1500)
    assert quiet_fit(MixedLogit(components=2, restarts=2), choices).warnings == []
    assert any("one class" in each for each in quiet_fit(MixedLogit(restarts=2), lcl_choices(500, [])).warnings)

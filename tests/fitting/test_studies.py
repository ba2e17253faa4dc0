"""Short forms of the studies in benchmarks/. Rates are held to three standard errors of so few runs."""

import pytest

from benchmarks import calibration, confounding
from tests.support import data_of


@pytest.mark.slow
@pytest.mark.parametrize("identified", [True, False])
def test_with_no_effect_the_test_rejects_at_its_level(identified):
    assert 0 < calibration.false_rejections(100, identified) <= 0.115


@pytest.mark.slow
def test_with_one_effect_false_entries_are_rare_and_intervals_cover():
    false, true, coverage = calibration.one_true_effect(100)
    assert false <= 0.115 and true == 1 and 0.93 <= coverage <= 0.97


@pytest.mark.slow
def test_clustered_intervals_cover_where_classical_ones_fail():
    classical, clustered, _ = calibration.repeating_choosers(100)
    assert classical < 0.8 and 0.93 <= clustered <= 0.97


@pytest.mark.parametrize(("effect", "rates"), [(0, [1, 0]), (0.2, [1, 1])])
def test_controls_remove_a_false_effect_and_keep_a_true_one(effect, rates):
    assert confounding.rates_with_controls(effect, 5).tolist() == rates


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "rates"), [(0, [1, 0]), (0.5, [1, 1])])
def test_curves_remove_a_false_effect_and_keep_a_true_one(shared, effect, rates):
    choices = data_of("college-msg", "data.intermediary=latest").choices
    utility = confounding.own_curved_utility(choices) + effect * confounding.in_degree_on_shared_neighbors(choices)
    assert confounding.rates_with_curves(choices, utility, 2).tolist() == rates


def test_the_spline_recovers_a_u_shape_that_the_lcl_misses():
    gap, error, spline_miss, lcl_miss = confounding.spline_against_lcl(0, confounding.u_shape)
    assert gap < -4 * error and spline_miss < 0.15 and lcl_miss > 0.4


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_the_spline_is_no_worse_when_the_truth_is_linear(seed):
    gap, error, spline_miss, _ = confounding.spline_against_lcl(seed, confounding.line)
    assert gap < 3 * error and spline_miss < 0.1

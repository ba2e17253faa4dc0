import numpy as np
import pytest
import torch

from benchmarks.confounding import tailored_sets
from benchmarks.simulations import chosen_by
from contextlogit import (
    LCL,
    MNL,
    ChoiceSets,
    binned_mnls,
    fit,
    l1_path,
    likelihood_ratio_test,
    robustness,
    single_effects,
    utility_curves,
)
from tests.support import data_of, lcl_choices, quiet_fit, random_sets


@pytest.fixture(scope="module")
def no_effect():
    return data_of("synthetic-mnl").choices


def test_a_single_effect_is_the_lcl_with_that_entry_alone():
    choices = lcl_choices()
    largest = single_effects(fit(LCL(), choices), choices, entries="all").iloc[0]
    alone = fit(LCL(effects={"x0": ["x1"]}), choices)
    assert (largest["of"], largest["on"], largest["significant"]) == ("x0", "x1", True)
    assert largest["alone"] == pytest.approx(float(alone.model.unpack()["A"][1, 0]))
    assert largest["lrt"] == pytest.approx(likelihood_ratio_test(alone, fit(MNL(), choices)).statistic)


def test_car_alts_three_single_effects(shared):
    choices = data_of("car-alt").choices
    effects = single_effects(quiet_fit(LCL(l2=0.001), choices), choices, entries=3)
    assert effects["of"].tolist() == effects["on"].tolist() == ["truck", "van", "stwagon"]
    assert effects["alone"].round(3).tolist() == [0.844, 0.987, 0.961]
    assert effects["lrt"].round(2).tolist() == [239.38, 309.19, 153.02]


def test_bins_hold_every_choice_and_their_line_is_weighted_least_squares():
    points = binned_mnls(lcl_choices(6000), ["x0"], bins=10).query("on == 'x1'")
    slope, intercept = np.polyfit(points["mean"], points["coefficient"], 1, w=points["count"] ** 0.5)
    line = points.iloc[0]
    assert points["count"].sum() == 6000
    assert (line["slope"], line["intercept"]) == pytest.approx((slope, intercept))
    assert abs(line["slope"] - 0.8) < 3 * line["slope_error"] < 0.2


def test_bins_allow_for_controls():
    lines = binned_mnls(tailored_sets(0, effect=0), ["x0"], bins=8).drop_duplicates("on")
    assert lines["converged"].all() and (lines["slope"].abs() < 3 * lines["slope_error"]).all()


@pytest.mark.slow
def test_mathoverflows_bins_show_the_papers_two_effects(shared):
    choices = data_of("mathoverflow", "data.intermediary=latest").choices
    lines = binned_mnls(choices, ["in_degree", "shared_neighbors"]).query("on == 'shared_neighbors'").groupby("of")
    clearness = lines["slope"].first() / lines["slope_error"].first()
    assert clearness["in_degree"] > 3 and clearness["shared_neighbors"] < -3


@pytest.mark.slow
def test_with_no_effect_the_bins_are_flat(no_effect):
    lines = binned_mnls(no_effect).dropna().drop_duplicates(["of", "on"])
    assert len(lines) == 36
    assert (lines["slope"].abs() < 3 * lines["slope_error"]).all()


@pytest.mark.slow
def test_with_no_effect_the_l1_path_empties_at_no_real_cost(no_effect):
    path = l1_path(no_effect)
    assert path["converged"].all() and (path.query("l1 == 0.1")["estimate"] == 0).all()
    assert (path["nll"] > path["threshold_nll"]).all()


def test_the_true_entry_is_the_last_on_the_l1_path():
    path = l1_path(lcl_choices())
    assert path.groupby("l1")["nll"].first().is_monotonic_increasing
    assert path.query("l1 == 0.1 and estimate != 0")[["of", "on"]].to_numpy().tolist() == [["x0", "x1"]]


def curved_choices(effect):
    sets = random_sets(4000, smallest=3)
    x = sets.features
    context = torch.segment_reduce(x[:, 2], "mean", lengths=sets.sizes).repeat_interleave(sets.sizes)
    return chosen_by(2 * x[:, 0].tanh() + effect * context * x[:, 1], sets, seed=0)


def test_a_utility_curve_follows_the_truth_within_its_band():
    choices = curved_choices(0)
    curve = utility_curves(fit(MNL(curves=True, knots=8), choices), choices).query("feature == 'x0' and knot")
    middle = choices.features[choices.ptr[:-1] + choices.chosen, 0].median()
    miss = curve["utility"] - 2 * (np.tanh(curve["value"]) - float(middle.tanh()))
    assert len(curve) == 8 and (miss.abs() < curve["high"] - curve["low"] + 0.1).all()


def test_robustness_tells_a_true_effect_from_a_curve():
    table = robustness(curved_choices(0.5), entries=2)
    survives = table.groupby(["of", "on"])["survives"].all()
    assert survives.to_dict() == {("x2", "x1"): True, ("x0", "x0"): False}
    verdict = table.attrs["verdict"]
    assert verdict.startswith("Context effects hold") and "1 holds throughout: x2 on x1" in verdict
    assert "every check" not in verdict and verdict.endswith("the test with controls or with clustered errors.")
    assert "is lost with curves" in robustness(curved_choices(0)).attrs["verdict"]


def test_robustness_uses_controls_and_choosers():
    sets = tailored_sets(0, effect=0)
    choices = ChoiceSets(sets.features, sets.ptr, sets.chosen, controls=sets.controls, choosers=torch.arange(3000) // 3)
    table = robustness(choices)
    assert table.groupby("check")["test"].first()["with clustered errors"] == "Wald"
    assert table.attrs["verdict"].startswith("The flexible model needs no context effect")
    assert "is lost with curves, with controls" in table.attrs["verdict"]


@pytest.mark.slow
def test_robustness_rebuilds_a_network(shared):
    checks = robustness(data_of("sms-c"), draws=2).groupby("check", sort=False)["statistic"].first()
    assert {"on intermediary draw 1", "on intermediary draw 2", "without the chooser in its set"} < set(checks.index)
    assert checks.is_unique

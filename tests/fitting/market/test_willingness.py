import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import contextlogit as cl
from tests.fitting.market.travel import sets_of, trips
from tests.support import quiet_fit, random_sets

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
CHOICES = sets_of(trips())


def test_it_is_a_ratio_in_original_units_whose_bounds_are_just_rejected():
    fit = quiet_fit(cl.MNL(), CHOICES)
    row, b = fit.willingness_to_pay("cost").iloc[0], fit.coefficients()["estimate_original"].to_numpy()
    covariance, slope = fit.covariance(original_units=True).to_numpy(), np.array([b[1] / b[0] ** 2, -1 / b[0]])
    assert (row["feature"], row["estimate"]) == ("time", pytest.approx(-b[1] / b[0]))
    assert row["std_error"] == pytest.approx((slope @ covariance @ slope) ** 0.5)
    for end in ("ci_low", "ci_high"):
        sums = np.array([row[end], 1])
        assert abs(sums @ b) / (sums @ covariance @ sums) ** 0.5 == pytest.approx(stats.norm.isf(0.025))


@pytest.mark.parametrize("model", [cl.LCL(), cl.Nested(nests={"public": ["bus", "train"]}), cl.MNL(curves=True)])
def test_units_carry_through(model):
    frame = trips()
    plain = quiet_fit(model, CHOICES).willingness_to_pay("cost")
    cents = quiet_fit(model, sets_of(frame.assign(cost=100 * frame["cost"], time=60 * frame["time"])))
    columns = ["estimate", "std_error", "ci_low", "ci_high"]
    assert_allclose(cents.willingness_to_pay("cost")[columns], plain[columns] * 100 / 60, rtol=1e-4)


@pytest.mark.parametrize(("price", "message"), [(0.0, "may be zero"), (1.0, "as if people liked paying")])
def test_a_price_that_does_not_deter_is_warned_of(price, message):
    fit = quiet_fit(cl.MNL(), cl.MNL.given([price, 1.0]).simulate(random_sets(400, 2)))
    with pytest.warns(cl.ContextLogitWarning, match=message):
        row = fit.willingness_to_pay("x0").iloc[0]
    assert np.isinf([row["ci_low"], row["ci_high"]]).tolist() == [price == 0] * 2


def test_each_class_has_its_own():
    fit = quiet_fit(cl.MixedLogit(components=2, panel=True, restarts=1), CHOICES)
    table, parts = fit.willingness_to_pay("cost"), fit.model.unpack(original_units=True)
    assert_allclose(table["estimate"], -parts["B"][1] / parts["B"][0])
    assert_allclose(table["share"], parts["pi"])


def test_random_tastes_give_its_spread_over_people():
    fit = quiet_fit(cl.MNL(random={"time": "normal"}, draws=64), CHOICES)
    row, parts = fit.willingness_to_pay("cost").iloc[0], fit.model.unpack(original_units=True)
    reach = stats.norm.isf(0.1) * float(parts["sd"] / -parts["theta"][0])
    assert_allclose([row["lowest_tenth"], row["highest_tenth"]], row["estimate"] + np.array([-reach, reach]), atol=2e-3)


def test_a_normal_price_coefficient_is_warned_of():
    fit = quiet_fit(cl.MNL(random={"cost": "normal"}, draws=64), CHOICES)
    fit.model.vector.data[-1] = fit.model.vector.data[0]  # A spread as large as the mean.
    with pytest.warns(cl.ContextLogitWarning, match="16% of people like paying"):
        fit.willingness_to_pay("cost")


def test_what_has_no_answer_is_refused():
    fit = quiet_fit(cl.MNL(), CHOICES)
    with pytest.raises(cl.ContextLogitError, match="Did you mean 'cost'"):
        fit.willingness_to_pay("Cost")
    with pytest.raises(cl.ContextLogitError, match="no feature or control"):
        fit.willingness_to_pay("cost", {"speed": 1})
    network = quiet_fit(cl.DeepSets(), CHOICES, solver=cl.Adam(max_iterations=1))
    with pytest.raises(cl.ContextLogitError, match="no willingness to pay"):
        network.willingness_to_pay("cost")
    assert network.shares(CHOICES)["share"].sum() == pytest.approx(1)

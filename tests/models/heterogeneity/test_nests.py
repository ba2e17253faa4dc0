"""The nested logit, against a fit that is written out in numpy."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import contextlogit as cl
from tests.support import quiet_fit

TRANSIT = {"transit": ["bus", "rail"]}
KEYS = {"situation": "task", "choice": "chosen", "item": "alt", "features": ["price", "time"]}


def log_probabilities(x, price, time, size):
    """(n, 3) for bus, rail and car. `size` is the lambda of the first two."""
    utility = x @ [price, time]
    inclusive = logsumexp(utility[:, :2] / size, 1, keepdims=True)
    joint = np.c_[utility[:, :2] / size + (size - 1) * inclusive, utility[:, 2]]
    return joint - logsumexp(joint, 1, keepdims=True)


def trips(size=0.4, count=400, labels=("bus", "rail", "car")):
    random = np.random.default_rng(0)
    x = random.uniform([2, 10], [9, 60], (count, 3, 2))
    chosen = (log_probabilities(x, -0.45, -0.04, size) + random.gumbel(size=(count, 3))).argmax(1)
    return pd.DataFrame(x.reshape(-1, 2), columns=["price", "time"]).assign(
        task=np.arange(count).repeat(3),
        alt=list(labels) * count,
        chosen=np.eye(3, dtype=int)[chosen].ravel(),
        age=random.integers(18, 80, count).repeat(3),
    )


def nested(frame, nests=TRANSIT, **keys):
    return quiet_fit(cl.Nested(nests=nests), cl.ChoiceSets.from_long(frame, **KEYS | keys))


def by_hand(frame):
    """The NLL, the estimates, and their errors from central differences."""
    x = frame[["price", "time"]].to_numpy().reshape(-1, 3, 2)

    def nll(values):
        return -log_probabilities(x, *values).ravel() @ frame["chosen"].to_numpy()

    best = minimize(nll, [-0.4, -0.04, 0.8], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    steps, at = 1e-4 * np.diag(best.x), best.x
    rises = [[nll(at + a + b) - nll(at + a - b) - nll(at - a + b) + nll(at - a - b) for a in steps] for b in steps]
    return best.fun, at, np.diag(np.linalg.inv(rises / (4e-8 * np.outer(at, at)))) ** 0.5


@pytest.mark.parametrize("nests", [TRANSIT, TRANSIT | {"own": ["car"]}], ids=["left out", "a nest of one"])
def test_estimates_and_errors_are_in_original_units(nests):
    fit, (nll, estimates, errors) = nested(trips(), nests), by_hand(trips())
    assert fit.nll == pytest.approx(nll, abs=1e-5) and fit.warnings == []
    np.testing.assert_allclose(fit.coefficients()["estimate_original"], estimates, rtol=1e-3)
    np.testing.assert_allclose(fit.coefficients()["std_error_original"], errors, rtol=1e-3)


def test_a_lambda_above_one_is_noted_and_tested_against_one():
    fit, (_, estimates, errors) = nested(trips(2.5)), by_hand(trips(2.5))
    assert any("does not agree with utility maximisation" in each for each in fit.warnings)
    expected = 2 * norm.sf((estimates[-1] - 1) / errors[-1])
    assert fit.coefficients()["p_value"].iloc[-1] == pytest.approx(expected, rel=0.02)


def test_a_lambda_that_only_traits_could_settle_is_noted():
    fit = nested(trips(count=100), features=[], by_item=["age"], constants=True)
    assert fit.converged and any("do not settle the lambda of transit" in each for each in fit.warnings)
    assert not any("adam" in each for each in fit.warnings)


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
def test_a_second_spelling_of_a_nested_item_is_named():
    frame = trips()
    frame.loc[(frame["alt"] == "bus") & (frame["task"] % 2 == 0), "alt"] = "Bus"
    assert any("'bus'" in each and "'Bus'" in each for each in nested(frame).warnings)


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
@pytest.mark.parametrize(
    ("fitted", "asked", "constants"),
    [
        (["bus", "rail", "car"], ["Bus", "Rail", "Car"], True),
        ([1, 2, 3], [1.0, 2.0, 3.0], False),
        ([1.0, 2.0, 3.0], [1, 2, 3], False),
    ],
)
def test_nests_hold_for_another_form_of_the_labels(fitted, asked, constants):
    fit = nested(trips(labels=fitted), {"transit": ["bus", "rail"] if constants else [1, 2]}, constants=constants)
    expected = nested(trips(), constants=constants).predict(trips())["probability"]
    np.testing.assert_allclose(fit.predict(trips(labels=asked))["probability"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("nests", "message"),
    [
        ({"all": {"transit": ["bus", "rail"], "own": ["car"]}}, "Nests have one level"),
        ({"own": ["car"]}, "An item that is left out stands alone"),
        ({"near": ["bus", "rail"], "far": ["rail", "car"]}, "no label in two nests"),
    ],
)
def test_nests_that_cannot_be_fitted_are_explained(nests, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        cl.Nested(nests=nests)

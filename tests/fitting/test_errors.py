import math

import numpy as np
import pytest
import torch

from contextlogit import LCL, MNL, ChoiceSets, ContextLogitError, fit, likelihood_ratio_test
from contextlogit.fitting.coefficients import holm
from contextlogit.fitting.holdout import wilcoxon
from tests.support import lcl_choices, quiet_fit


def plain_errors(choices, vector, clusters):
    """Classical, robust and clustered errors of the LCL on raw interaction columns, by autograd."""
    x = choices.features.reshape(len(choices), 4, 3)
    columns = torch.cat([x, (x[..., None] * x.mean(1)[:, None, None]).flatten(2)], 2)

    def each_nll(point):
        return -(columns @ point).log_softmax(1)[range(len(choices)), choices.chosen]

    bread = torch.autograd.functional.hessian(lambda point: each_nll(point).sum(), vector).inverse()
    scores = torch.autograd.functional.jacobian(each_nll, vector, vectorize=True)
    sums = torch.stack([scores[clusters == each].sum(0) for each in clusters.unique()])
    meats = {"robust": scores.T @ scores, "clustered": sums.T @ sums * len(sums) / (len(sums) - 1)}
    return {"classical": bread.diag().sqrt()} | {
        name: (bread @ meat @ bread).diag().sqrt() for name, meat in meats.items()
    }


@pytest.mark.parametrize("errors", ["classical", "robust", "clustered"])
def test_errors_in_original_units_match_a_plain_sandwich(errors):
    clusters = torch.arange(300).sqrt().mul(3).long()  # Of unequal sizes, from one upwards.
    choices = lcl_choices(300, smallest=4, largest=4, choosers=clusters)
    table = fit(LCL(), choices, errors=errors).coefficients()
    expected = plain_errors(choices, torch.tensor(table["estimate_original"].tolist(), dtype=torch.float64), clusters)
    np.testing.assert_allclose(table["std_error_original"], expected[errors], rtol=1e-6)


@pytest.mark.parametrize("errors", ["classical", "robust"])
def test_a_weight_of_two_is_a_repeated_set(errors):
    weights = 1 + torch.arange(300) % 2
    weighted = lcl_choices(300)
    weighted.weights = weights.double()  # After the choices, since simulating would draw a counted set twice.
    twice = weighted[torch.arange(300).repeat_interleave(weights)]
    repeated = ChoiceSets(twice.features, twice.ptr, twice.chosen)
    first, second = (fit(LCL(), each, errors=errors) for each in (weighted, repeated))
    np.testing.assert_allclose(*(each.coefficients()[["estimate", "std_error"]] for each in (first, second)), atol=1e-7)
    assert first.summary()["bic"] == pytest.approx(second.summary()["bic"])


def test_sampling_weights_have_no_scale_and_no_likelihood_ratio():
    fits = []
    for unit in (1, 1000):
        choices = lcl_choices(300)
        choices.weights, choices.origin.weight_type = unit * (1.0 + torch.arange(300).double() % 3), "sampling"
        fits.append(fit(LCL(), choices))
    assert fits[0].summary()["errors"] == "robust"
    np.testing.assert_allclose(*(each.coefficients()["std_error"] for each in fits), rtol=1e-6)
    with pytest.raises(ContextLogitError, match="sampling weights"):
        likelihood_ratio_test(fits[1], fit(MNL(), choices))


def test_the_information_criteria():
    found = fit(LCL(), lcl_choices(300, smallest=4, largest=4))
    summary = found.summary()
    assert summary["aic"] == pytest.approx(2 * found.nll + 24)
    assert summary["bic"] == pytest.approx(2 * found.nll + 12 * math.log(300))
    assert summary["rho_squared"] == pytest.approx(1 - found.nll / (300 * math.log(4)))


def test_only_the_true_entry_is_significant():
    table = fit(LCL(), lcl_choices()).coefficients()
    assert table[table["significant"].fillna(False)][["of", "on"]].to_numpy().tolist() == [["x0", "x1"]]


def test_holm_by_hand():
    assert holm(np.array([0.04, 0.01, 0.03, 0.9])).tolist() == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_equal_ranks_give_a_p_of_one():
    assert wilcoxon(np.ones(5), np.ones(5)) == (None, 1.0)


def test_mistakes_are_named():
    choices = lcl_choices(200)
    with pytest.raises(ContextLogitError, match=r"data\.chooser"):
        fit(LCL(), choices, errors="clustered")
    for pair in ((MNL(), choices), (LCL(), choices)), ((LCL(), choices), (MNL(), choices[:100])):
        with pytest.raises(ContextLogitError, match="smaller model of its kind to the same choices"):
            likelihood_ratio_test(*(quiet_fit(*each) for each in pair))

"""Any term with any way that people differ; correlated coefficients; and classes that depend on the person."""

import numpy as np
import pandas as pd
import pytest
import torch
from torch.testing import assert_close

import contextlogit as cl
from benchmarks import heterogeneity as made
from contextlogit.kernels.basis import Order
from contextlogit.models.terms import TERMS
from tests.support import quiet_fit

KINDS = {
    "fixed": cl.LCL,
    "classes": lambda **terms: cl.MixedLogit(components=2, panel=True, restarts=1, l2=0.01, **terms),
    "random": lambda **terms: cl.LCL(random={"time": "normal"}, draws=16, **terms),
    "nests": lambda **terms: cl.Nested(nests={"near": ["a", "b"]}, **terms),
}
EVERY_TERM = {"context": "spline", "smoothing": 0.1, "effects": {"price": ["time"]}, "curves": True, "knots": 1}
EVERY_TERM |= {"products": True, "relations": ["attraction", "regret"], "comparisons": True, "comparison_smoothing": 1}


@pytest.mark.parametrize("kind", KINDS)
def test_every_term_is_fitted_reported_and_saved(kind, tmp_path):
    choices = made.sets_of(made.people_in_classes(0, people=60, each=4), controls=["age"])
    fit = quiet_fit(KINDS[kind](**EVERY_TERM), choices)
    assert fit.converged and fit.model.design.blocks.keys() == {term.part for term in TERMS}
    assert len(set(fit.coefficients()["parameter"])) >= len(TERMS)
    assert fit.nll < quiet_fit(fit.model.baseline(), choices).nll
    fit.save(tmp_path / "model.ckpt")
    opened = cl.load(tmp_path)
    pd.testing.assert_frame_equal(opened.coefficients(), fit.coefficients())
    assert_close(opened.model.probabilities(choices), fit.model.probabilities(choices))


@pytest.mark.parametrize("panel", [False, True])
def test_membership_has_the_likelihood_and_the_derivatives_that_are_written_out(panel):
    table = made.people_in_classes(0, people=30, each=3)
    choices = made.sets_of(table)
    model = cl.MixedLogit(components=3, panel=panel, membership=["income", "region"]).build(choices)
    traits = torch.tensor(np.c_[table["income"], table["region"] == "south"])[:: 9 if panel else 3]

    def nll(vector):
        parts = model.unpack(vector, original_units=True)
        each = (choices.features @ parts["B"]).view(90, 3, 3).log_softmax(1)[torch.arange(90), choices.chosen]
        log_shares = (parts["membership_constant"] + traits @ parts["membership"]).log_softmax(1)
        return -(each.view(len(traits), -1, 3).sum(1) + log_shares).logsumexp(1).sum()

    vector = torch.randn(model.layout.size, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    found = model.likelihood(choices)(vector, Order.HESSIAN)
    assert found.nll == pytest.approx(float(nll(vector)))
    assert_close(found.gradient, torch.autograd.functional.jacobian(nll, vector))
    assert_close(found.hessian, torch.autograd.functional.hessian(nll, vector, vectorize=True))


@pytest.mark.parametrize(
    "study",
    [lambda: made.correlated_fit(0, draws=256, people=500), lambda: made.membership_fit(0, True, people=1000)],
    ids=["correlated", "membership"],
)
def test_what_made_the_people_is_recovered(study):
    """`make bench ONLY=heterogeneity` measures the coverage."""
    found = study()
    assert found["converged"].all() and found["covered"].mean() >= 0.75
    np.testing.assert_allclose(found["estimate"], found["truth"], atol=0.2, rtol=0.3)


def test_a_trait_that_varies_within_a_chooser_is_refused_and_the_advice_works():
    choices = made.sets_of(made.people_in_classes(0, people=30).assign(hour=lambda table: table["task"] % 24))
    with pytest.raises(cl.ContextLogitError, match=r"'hour' in model\.membership must be the same.*panel=false"):
        cl.fit(cl.MixedLogit(components=2, panel=True, membership="hour"), choices)
    assert quiet_fit(cl.MixedLogit(components=2, restarts=1, membership="hour"), choices).converged


@pytest.mark.parametrize(("weight_type", "n"), [("frequency", 360), ("sampling", 120)])
def test_the_bics_n_in_a_panel_is_the_number_of_choices_and_not_of_people(weight_type, n):
    table = made.people_in_classes(0, people=30, each=4).assign(times=3)
    choices = made.sets_of(table, weight="times", weight_type=weight_type)
    found = quiet_fit(cl.MixedLogit(components=2, panel=True, restarts=1), choices).summary()
    assert found["bic"] == pytest.approx(2 * found["nll"] + 7 * np.log(n))


def test_people_who_do_not_differ_get_no_significant_correlation():
    choices = made.sets_of(made.table_of(np.tile(made.MEDIANS, (100, 1)), 5, np.random.default_rng(0)))
    fit = quiet_fit(cl.MNL(random={"time": "normal", "comfort": "normal"}, correlated=True, draws=64), choices)
    table = fit.coefficients().set_index("parameter")
    assert table.loc["correlation", ["p_value", "ci_low_original"]].isna().all()
    assert (table.loc["sd", "ci_low_original"] >= 0).all()
    assert any("those correlations mean little" in each for each in fit.warnings)

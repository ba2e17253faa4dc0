import numpy as np
import pytest
import torch

from contextlogit import LCL, ChoiceSets
from contextlogit.kernels.basis import Order
from contextlogit.models import kernel_likelihood
from contextlogit.models.kernel_likelihood import KernelLikelihood
from tests.support import lcl_choices, quiet_fit


def with_rare_feature(sets, every):
    rare = (torch.arange(sets.items) % every == 0).double()[:, None]
    return ChoiceSets(torch.cat([sets.features[:, :2], rare], 1), sets.ptr, sets.chosen)


@pytest.mark.parametrize(
    ("choices", "whole_hessians"),
    [(lcl_choices(20_000), {1}), (with_rare_feature(lcl_choices(20_000), 300), range(1, 5))],
    ids=["plain", "a rare feature"],
)
def test_it_reaches_newtons_optimum_with_few_whole_hessians(choices, whole_hessians, monkeypatch):
    plain, passes, derivatives = quiet_fit(LCL(), choices), [], KernelLikelihood._derivatives

    def counted(self, vector, order):
        passes.append(order == Order.HESSIAN and len(self.choices) == len(choices))
        return derivatives(self, vector, order)

    monkeypatch.setattr(kernel_likelihood, "_LARGE_VALUES", 0)
    monkeypatch.setattr(KernelLikelihood, "_derivatives", counted)
    quick = quiet_fit(LCL(), choices)
    assert quick.converged and sum(passes) in whole_hessians
    assert quick.nll == pytest.approx(plain.nll, abs=1e-8)
    np.testing.assert_allclose(*(fit.coefficients()[["estimate", "std_error"]] for fit in (quick, plain)), atol=1e-5)


def test_a_feature_that_the_sample_misses_is_still_estimated(monkeypatch):
    monkeypatch.setattr(kernel_likelihood, "_LARGE_VALUES", 0)
    fit = quiet_fit(LCL(effects={"x0": ["x1"]}), with_rare_feature(lcl_choices(20_000), 3001))
    assert fit.converged and fit.coefficients().query("parameter == 'theta'")["std_error"].notna().all()

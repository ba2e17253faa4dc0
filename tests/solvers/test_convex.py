import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from contextlogit import DLCL, LCL, MNL, Adam, ContextLogitError, ContextLogitWarning, Newton, fit
from contextlogit.kernels.basis import Order
from contextlogit.solvers.solve import refit
from tests.support import data_of, lcl_choices, quiet_fit, random_sets


@pytest.mark.parametrize("l2", [0, 0.05])
def test_newton_finds_what_scipy_finds_on_interaction_columns(l2):
    choices = lcl_choices(300, smallest=4, largest=4)
    x = choices.features.numpy()
    x = ((x - x.mean(0)) / x.std(0, ddof=1)).reshape(300, 4, 3)
    columns = np.concatenate([x, (x[..., None] * x.mean(1)[:, None, None]).reshape(300, 4, 9)], 2)

    def objective(vector):
        utility = columns @ vector
        nll = np.log(np.exp(utility).sum(1)) - utility[range(300), choices.chosen]
        return nll.mean() + l2 / 2 * vector @ vector

    ours = quiet_fit(LCL(l2=l2), choices).coefficients()["estimate"]
    np.testing.assert_allclose(ours, minimize(objective, np.zeros(12), tol=1e-10, jac="3-point").x, atol=1e-5)


def test_newton_and_lbfgs_reach_the_same_optimum():
    choices = lcl_choices()
    newton, lbfgs = (fit(LCL(), choices, solver=solver) for solver in ("newton", "lbfgs"))
    assert newton.converged and lbfgs.converged
    assert lbfgs.nll == pytest.approx(newton.nll, abs=1e-6)
    torch.testing.assert_close(lbfgs.model.unpack(), newton.model.unpack(), atol=1e-5, rtol=0)


@pytest.mark.parametrize("l1", [0.002, 0.02, 1.0])
def test_the_l1_solution_meets_its_optimality_conditions(l1):
    choices = lcl_choices()
    model = quiet_fit(LCL(l1=l1), choices).model
    slopes = model.unpack(model.likelihood(choices)(model.vector, Order.GRADIENT).gradient / len(choices))
    A = model.unpack()["A"]
    assert (A == 0).any() and (A[1, 0] > 0) == (l1 < 1)
    assert slopes["theta"].abs().max() < 1e-7
    assert (slopes["A"][A == 0].abs() <= l1).all()
    torch.testing.assert_close(slopes["A"][A != 0], -l1 * A[A != 0].sign(), atol=1e-7, rtol=0)


def test_a_low_rank_lies_between_the_mnl_and_the_lcl_and_full_rank_reaches_the_lcl():
    choices = lcl_choices(effects=[(1, 0, 0.8), (2, 1, -0.3)])
    mnl, one, three, lcl = (quiet_fit(model, choices) for model in (MNL(), LCL(rank=1), LCL(rank=3), LCL()))
    assert one.converged and three.converged
    assert mnl.nll - 50 > one.nll > lcl.nll + 5
    assert three.nll == pytest.approx(lcl.nll, abs=1e-4)


def test_adam_is_torchs_amsgrad_with_weight_decay():
    choices = lcl_choices(200)
    ours = quiet_fit(LCL(l2=0.1), choices, solver=Adam(lr=0.01, batch_size=200, max_iterations=20))
    twin = LCL().build(choices)
    optimizer = torch.optim.Adam(twin.parameters(), lr=0.01, weight_decay=0.1, amsgrad=True)
    for _ in range(20):
        optimizer.zero_grad()
        (-twin(choices).mean()).backward()
        optimizer.step()
    torch.testing.assert_close(ours.model.vector, twin.vector)
    assert not ours.converged


@pytest.mark.slow
def test_adam_ends_within_one_percent_on_college_msg(shared):
    """The benchmark runs all 500 epochs."""
    choices = data_of("college-msg", "data.intermediary=latest").choices
    adam = quiet_fit(LCL(l2=0.001), choices, solver=Adam(lr=0.001, max_iterations=40))
    assert 1 < adam.nll / fit(LCL(), choices).nll < 1.01


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(ContextLogitWarning, match="did not converge in 1 iterations. Raise solver.max_iterations"):
        assert not fit(MNL(), lcl_choices(), solver=Newton(max_iterations=1)).converged


@pytest.mark.parametrize(
    ("model", "solver", "message"),
    [
        (LCL(), "em", "it is for mixtures. Use solver=newton or solver=lbfgs or solver=adam."),
        (LCL(l1=0.1), "lbfgs", r"exact zeros of model.l1. Use solver=newton\."),
        (LCL(rank=1), "newton", "Use solver=lbfgs or solver=adam."),
        (DLCL(), "neuton", "Did you mean 'newton'"),
    ],
)
def test_a_pairing_that_cannot_work_is_refused_with_those_that_can(model, solver, message):
    with pytest.raises(ContextLogitError, match=message):
        fit(model, random_sets(), solver=solver)


def test_too_many_features_for_a_hessian_points_to_rank():
    with pytest.raises(ContextLogitError, match=r"40,200 parameters.*model.rank"):
        fit(LCL(), random_sets(50, 200))


def test_a_low_rank_fit_starts_near_its_optimum_whatever_the_seed():
    sets, generator = random_sets(3000, 8, smallest=4, largest=4), torch.Generator().manual_seed(0)
    A = 0.15 * torch.randn(8, 2, generator=generator) @ torch.randn(2, 8, generator=generator)
    choices = LCL.given(torch.linspace(-0.5, 0.5, 8), A).simulate(sets)
    found, other = (quiet_fit(LCL(rank=2), choices, seed=seed) for seed in (0, 1))
    first, last = (len(choices) * found.model.progress.losses[place] for place in (0, -1))
    assert first - last < 0.15 * (quiet_fit(MNL(), choices).nll - last) and found.nll == other.nll
    cold = LCL(rank=2).build(choices)
    cold.start(choices, None, None)
    assert refit(cold, choices) and found.nll == pytest.approx(cold.nll(choices), abs=1e-4)

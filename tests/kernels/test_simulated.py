import numpy as np
import pytest
import torch
from scipy.special import expit

from contextlogit.kernels.basis import Order
from contextlogit.kernels.simulated import cpu, plain
from contextlogit.kernels.simulated.draws import person_shifts, sobol_points
from contextlogit.kernels.simulated.inputs import Items, People, Slopes, Tastes


def problem(lognormal, draws, sets_each=(3, 1, 4), columns=4, seed=0, correlated=False):
    """Column k has taste k. A lognormal first taste scales the last column too, as it would a hinge."""
    generator, random, count = torch.Generator().manual_seed(seed), len(lognormal), sum(sets_each)

    def normal(*shape):
        return torch.randn(*shape, generator=generator, dtype=torch.float64)

    ptr = torch.tensor([0, *torch.randint(1, 7, (count,), generator=generator).cumsum(0)])
    values, fixed = normal(ptr[-1], columns + random), normal(int(ptr[-1]))
    values[ptr[:-1]], fixed[ptr[:-1]] = 0, 0
    scaled_by = torch.tensor([k if k < random and lognormal[k] else -1 for k in range(columns)])
    scaled_by[-1] = scaled_by[0]
    places = torch.tril_indices(random, random) if correlated else torch.arange(random).expand(2, -1)
    spreads = places.shape[1]
    term = torch.tensor([0] * columns + [1, 1, 2] + [0] * spreads)
    column = torch.tensor([*range(columns), 0, 2, 1, *range(columns, columns + spreads)])
    terms = torch.cat([torch.ones(count, 1), normal(count, 2)], 1)
    people = len(sets_each)
    return (
        Items(fixed, values, ptr),
        People(torch.tensor([0, *np.cumsum(sets_each)]), normal(people).exp(), person_shifts(people, random)),
        Tastes(normal(spreads), places, torch.tensor(lognormal), sobol_points(random, draws), 1 + correlated / 2),
        Slopes(terms, term, column, scaled_by),
    )


@pytest.mark.parametrize(
    ("lognormal", "draws", "order"),
    [
        ([False], 1, Order.HESSIAN),
        ([True], 13, Order.HESSIAN),
        ([True, False, True], 270, Order.HESSIAN),
        ([False, True], 600, Order.GRADIENT),
        ([False, False], 256, Order.VALUE),
    ],
)
@pytest.mark.parametrize("correlated", [False, True])
def test_the_compiled_kernel_agrees_with_autograd(lognormal, draws, order, correlated):
    rows, _, tastes, _ = inputs = problem(lognormal, draws, seed=draws, correlated=correlated)
    slow = plain.likelihood(*inputs, order)
    torch.testing.assert_close(cpu.likelihood(*inputs, order, light=0), slow, atol=1e-7, rtol=1e-7)
    quick = cpu.likelihood(*inputs, order)
    torch.testing.assert_close(quick[:3], slow[:3], atol=1e-7, rtol=1e-7)
    assert (quick.hessian - slow.hessian).norm() <= 2e-3 * slow.complete.norm()
    torch.testing.assert_close(cpu.probabilities(rows, tastes), plain.probabilities(rows, tastes))


def test_a_long_history_and_huge_utilities_stay_finite():
    rows, *rest = problem([False, True], 20, sets_each=(1500,))
    for scale in (1e-3, 300):
        inputs = rows._replace(fixed=rows.fixed * scale, values=rows.values * scale), *rest
        fast, slow = (each.likelihood(*inputs, Order.VALUE).log_likelihood for each in (cpu, plain))
        assert fast.isfinite().all() and float(fast) == pytest.approx(float(slow), rel=1e-12)


@pytest.mark.parametrize("lognormal", [False, True])
def test_the_draws_agree_with_quadrature(lognormal):
    z, weights = np.polynomial.hermite_e.hermegauss(150)
    exact = weights @ expit(0.5 - (np.exp(0.8 * z) if lognormal else 0.8 * z)) / weights.sum()
    rows = Items(torch.tensor([0, 0.5]).double(), torch.tensor([[0.0], [-1]]).double(), torch.tensor([0, 2]))
    tastes = Tastes(
        torch.tensor([0.8]).double(), torch.zeros(2, 1).long(), torch.tensor([lognormal]), sobol_points(1, 1024)
    )
    assert float(cpu.probabilities(rows, tastes)[1]) == pytest.approx(exact, abs=2e-4)


def test_the_thread_count_changes_no_bit():
    inputs, before, results = problem([True, False], 40, sets_each=(2,) * 70), torch.get_num_threads(), []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            results.append([*cpu.likelihood(*inputs, Order.HESSIAN), cpu.probabilities(inputs[0], inputs[2])])
    finally:
        torch.set_num_threads(before)
    assert all(map(torch.equal, *results))

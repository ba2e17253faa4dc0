import math

import pytest
import torch

from contextlogit import ChoiceSets
from contextlogit.kernels import cpu, cpu_rows, logit, plain
from contextlogit.kernels.basis import Basis, Order
from tests.support import random_sets


def coefficients(components, choices, columns, seed=0):
    generator = torch.Generator().manual_seed(seed)
    return torch.randn(components, len(choices), columns, generator=generator, dtype=torch.float64)


def with_hinges(features):
    basis = Basis.plain(features)
    return Basis(torch.cat([basis.source, torch.tensor([0, 0])]), torch.cat([basis.floor, torch.tensor([-0.5, 0.25])]))


def test_a_pair_by_hand():
    choices = ChoiceSets([[0.0], [1.0]], [0, 2], [1])
    found = cpu.moments(choices, Basis.plain(1), torch.full((1, 1, 1), math.log(3), dtype=torch.float64), Order.HESSIAN)
    assert [float(part) for part in found] == pytest.approx([math.log(3 / 4), -1 / 4, 3 / 16])


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-11), (torch.float32, 2e-4)])
@pytest.mark.parametrize("features", [1, 2, 3, 6, 7, 21])
@pytest.mark.parametrize("order", list(Order))
def test_the_compiled_kernel_agrees_with_its_plain_twin(features, dtype, tolerance, order):
    choices, basis = random_sets(150, features, largest=70, seed=features, dtype=dtype), with_hinges(features)
    beta = coefficients(3, choices, features + 2)
    for fast, slow in zip(*(each.moments(choices, basis, beta, order) for each in (cpu, plain)), strict=True):
        torch.testing.assert_close(fast, slow, atol=tolerance, rtol=tolerance)


def test_the_other_passes_agree_on_a_scattered_view():
    choices, basis = random_sets(90, 4, largest=40)[[70, 3, 3, 89, 0]], with_hinges(4)
    beta = coefficients(2, choices, 6)
    torch.testing.assert_close(cpu_rows.summaries(choices), plain.summaries(choices))
    torch.testing.assert_close(cpu_rows.utilities(choices, basis, beta), plain.utilities(choices, basis, beta))
    torch.testing.assert_close(*(tuple(each.moments(choices, basis, beta, Order.HESSIAN)) for each in (cpu, plain)))


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_huge_utilities_stay_finite(dtype):
    choices = ChoiceSets(torch.tensor([[500.0], [0.0], [-500.0]], dtype=dtype), [0, 3], [2])
    found = cpu.moments(choices, Basis.plain(1), torch.full((1, 1, 1), 10.0, dtype=torch.float64), Order.HESSIAN)
    assert [float(part) for part in found] == pytest.approx([-10_000, 1000, 0])


def test_the_thread_count_changes_no_bit():
    choices, before, results = random_sets(500, 6, largest=90, dtype=torch.float32), torch.get_num_threads(), []
    try:
        for threads in (1, 2):
            torch.set_num_threads(threads)
            results.append(cpu.moments(choices, Basis.plain(6), coefficients(2, choices, 6), Order.HESSIAN))
            assert torch.get_num_threads() == threads
    finally:
        torch.set_num_threads(before)
    assert all(map(torch.equal, *results))


@pytest.mark.parametrize("compiled", [True, False])
def test_autograd_agrees_with_finite_differences(compiled, monkeypatch):
    monkeypatch.setattr(logit, "_compiled_for", lambda _: compiled)
    choices = random_sets(5, 2)
    beta = coefficients(2, choices, 4).requires_grad_()

    def log_probability(beta):
        return logit.log_probability(choices, with_hinges(2), beta)

    assert torch.autograd.gradcheck(log_probability, beta)
    assert torch.autograd.gradgradcheck(log_probability, beta)

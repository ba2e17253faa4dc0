import pytest
import torch

from contextlogit import DLCL, LCL, MNL, MixedLogit
from contextlogit.kernels import logit
from contextlogit.kernels.basis import Order
from contextlogit.models import kernel_likelihood as likelihood_module
from tests.support import random_sets

MODELS = {
    "mnl": MNL,
    "lcl": LCL,
    "effects": lambda: LCL(effects={"x0": ["x1", "x2"]}),
    "curves": lambda: LCL(curves=True, knots=2),
    "spline": lambda: LCL(context="spline", smoothing=0.1),
    "mixed_logit": lambda: MixedLogit(components=2),
    "dlcl": DLCL,
}


def weighted_sets(sets=80):
    generator = torch.Generator().manual_seed(1)
    extras = {"weights": torch.rand(sets, generator=generator), "controls": torch.randn(sets, 1, generator=generator)}
    return random_sets(sets, **extras)


def somewhere(model, choices):
    generator = torch.Generator().manual_seed(2)
    return model.build(choices).set_vector(
        0.4 * torch.randn(model.layout.size, generator=generator, dtype=torch.float64)
    )


def differences(function, vector, step=1e-5):
    moves = step * torch.eye(len(vector), dtype=torch.float64)
    slopes = [(function(vector + move) - function(vector - move)) / (2 * step) for move in moves]
    return torch.stack([torch.as_tensor(slope, dtype=torch.float64) for slope in slopes])


@pytest.mark.parametrize("name", MODELS)
def test_gradient_and_hessian_agree_with_finite_differences(name):
    choices = weighted_sets()
    model = somewhere(MODELS[name](), choices)
    likelihood, vector = model.likelihood(choices), model.vector.detach()
    found = likelihood(vector, Order.HESSIAN)
    torch.testing.assert_close(found.gradient, differences(likelihood.nll, vector), atol=1e-6, rtol=1e-6)
    hessian = differences(lambda point: likelihood(point, Order.GRADIENT).gradient, vector)
    torch.testing.assert_close(found.hessian, hessian, atol=1e-6, rtol=1e-6)
    scores = sum(sets.set_weights() @ each for sets, each in likelihood.scores(vector))
    torch.testing.assert_close(scores, found.gradient)


def test_a_low_rank_gradient_agrees_with_finite_differences():
    choices = weighted_sets()
    model = somewhere(LCL(rank=2), choices)
    likelihood, vector = model.likelihood(choices), model.vector.detach()
    gradient = likelihood(vector, Order.GRADIENT).gradient
    torch.testing.assert_close(gradient, differences(likelihood.nll, vector), atol=1e-6, rtol=1e-6)
    assert torch.linalg.matrix_rank(model.unpack()["A"]) == 2


def plain_probabilities(parts, x):
    mean = x.mean(0)
    if "pi" not in parts:
        return (x @ (parts["theta"] + (parts["A"] @ mean if "A" in parts else 0))).softmax(0)
    return (x @ (parts["B"] + parts.get("A", 0) * (mean if "A" in parts else 0))).softmax(0) @ parts["pi"]


@pytest.mark.parametrize("make", [MNL, LCL, lambda: LCL(rank=1), MixedLogit, DLCL])
@pytest.mark.parametrize("original_units", [False, True])
def test_each_model_is_its_formula(make, original_units):
    choices = random_sets()
    model, rows = somewhere(make(), choices), choices.features
    rows = rows if original_units else (rows - rows.mean(0)) / rows.std(0)
    parts = model.unpack(original_units=original_units)
    expected = [plain_probabilities(parts, x) for x in rows.split(choices.sizes.tolist())]
    torch.testing.assert_close(model.probabilities(choices), torch.cat(expected))
    chosen = torch.stack([each[place] for each, place in zip(expected, choices.chosen, strict=True)])
    assert model.nll(choices) == pytest.approx(-float(chosen.log().sum()))
    torch.testing.assert_close(model(choices), chosen.log())


@pytest.mark.parametrize("name", ["curves", "dlcl"])
def test_neither_chunks_nor_the_back_end_change_the_result(name, monkeypatch):
    choices = weighted_sets(700)
    model = somewhere(MODELS[name](), choices)
    whole = model.likelihood(choices)(model.vector, Order.HESSIAN)
    monkeypatch.setattr(likelihood_module, "_CHUNK_VALUES", 1)
    monkeypatch.setattr(logit, "_compiled_for", lambda _: False)
    torch.testing.assert_close(tuple(model.likelihood(choices)(model.vector, Order.HESSIAN)), tuple(whole))

"""People who keep their tastes: against likelihoods written out in full, and on panels with known parameters."""

import numpy as np
import pandas as pd
import pytest
import torch
from omegaconf import OmegaConf
from torch.testing import assert_close

import contextlogit as cl
from contextlogit.fitting.fit import fit_at_optimum
from contextlogit.kernels.basis import Order
from contextlogit.models.heterogeneity import people
from contextlogit.solvers.solve import refit
from tests.support import quiet_fit, random_sets

RANDOM = {"x0": "normal", "x1": "negative_lognormal"}
THETA, A, SPREADS = np.array([0.8, -1.0]), np.array([[0.0, 0.4], [-0.2, 0.0]]), np.array([0.9, 0.5])


def panel(count=200, each=8, seed=0, effects=A):
    """Sets of three, with people's turns interleaved. Also gives each person's normal draws."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(count * each, 3, 2)) + 0.7 * random.normal(size=(count * each, 1, 2))
    person, z = np.tile(np.arange(count), each), random.normal(size=(count, 2))
    beta = THETA + x.mean(1) @ effects.T
    beta = np.c_[beta[:, 0] + SPREADS[0] * z[person, 0], beta[:, 1] * np.exp(SPREADS[1] * z[person, 1])]
    chosen = ((x * beta[:, None]).sum(2) + random.gumbel(size=x.shape[:2])).argmax(1)
    return cl.ChoiceSets(x.reshape(-1, 2), np.arange(0, 3 * len(x) + 1, 3), chosen, choosers=100 + person), z


def panel_module():
    return cl.ChoiceDataModule(panel(60)[0], name="panel")


def by_person(choices, beta, log_weights):
    """(K, people) the log of each of K coefficient vectors' weight, times its likelihood of a person's choices."""
    owner, person = torch.repeat_interleave(choices.sizes), choices.choosers.unique(return_inverse=True)[1]
    utility = (choices.features * beta[:, owner]).sum(2)
    totals = torch.zeros_like(beta[..., 0]).index_add(1, owner, utility.exp())
    each = utility[:, choices.ptr[:-1] + choices.chosen] - totals.log()
    return log_weights[:, None] + each.new_zeros(len(beta), int(person.max()) + 1).index_add(1, person, each)


def written_out(model, choices, vector):
    """`by_person` for the classes, or for the nodes of a Gauss-Hermite rule; and the (K, n, d) coefficients."""
    parts, means = (
        model.unpack(vector, original_units=True),
        torch.segment_reduce(choices.features, "mean", lengths=choices.sizes),
    )
    if model.is_mixture:
        beta = parts["B"].T[:, None] + parts["A"].T[:, None] * means.T[..., None]
        return by_person(choices, beta, parts["pi"].log()), beta
    nodes, weights = map(torch.from_numpy, np.polynomial.hermite_e.hermegauss(24))
    z, beta = torch.cartesian_prod(nodes, nodes)[:, None], parts["theta"] + means @ parts["A"].T
    beta = torch.stack([beta[:, 0] + parts["sd"] * z[..., 0], beta[:, 1] * (parts["sd_of_log"] * z[..., 1]).exp()], 2)
    return by_person(choices, beta, (weights.outer(weights).flatten() / weights.sum() ** 2).log()), beta


@pytest.mark.parametrize(
    ("model", "tolerance"), [(cl.DLCL(panel=True), 1e-8), (cl.LCL(random=RANDOM, draws=2**15), 2e-2)]
)
def test_the_likelihood_and_its_derivatives_are_those_written_out(model, tolerance, monkeypatch):
    monkeypatch.setattr(people, "_GROUP_VALUES", 600)  # Several groups.
    person = torch.arange(40) % 7
    choices = random_sets(40, 2, largest=4, choosers=3 * person, weights=1 + person % 3)
    vector = 0.1 + 0.4 * torch.rand(model.build(choices).layout.size, generator=torch.manual_seed(0)).double()

    def each_person(vector):
        return -written_out(model, choices, vector)[0].logsumexp(0)

    def nll(vector):
        return choices.weights[:7] @ each_person(vector)

    likelihood, close = model.likelihood(choices), {"atol": tolerance, "rtol": tolerance}
    found = likelihood(vector, Order.HESSIAN)
    assert found.nll == pytest.approx(float(nll(vector)), abs=tolerance)
    assert float(-choices.weights @ likelihood.of_choices(vector)) == pytest.approx(found.nll)
    assert_close(found.gradient, torch.autograd.functional.jacobian(nll, vector), **close)
    hessian = torch.autograd.functional.hessian(nll, vector, vectorize=True)
    assert (found.hessian - hessian).norm() < tolerance * hessian.norm()
    scores = torch.cat([rows for _, rows in likelihood.scores(vector)])
    assert_close(scores, torch.autograd.functional.jacobian(each_person, vector), **close)


@pytest.mark.slow
def test_a_panel_with_both_tastes_and_context_gives_back_both_and_covers():
    truth, tables = np.r_[THETA, A.flatten(), SPREADS], []
    for seed in range(60):
        choices, model = panel(seed=seed)[0], cl.LCL(random=RANDOM, draws=128)
        model.build(choices).start(choices, None, refit)
        assert refit(model, choices)
        tables.append(fit_at_optimum(model, choices, "classical").coefficients())
    estimates, errors = (np.array([each[f"{key}_original"] for each in tables]) for key in ("estimate", "std_error"))
    assert (np.abs(estimates.mean(0) - truth) < 3.5 * estimates.std(0) / len(tables) ** 0.5).all()
    covered = np.abs(estimates - truth) < 1.96 * errors
    assert 0.92 < covered.mean() < 0.98 and covered.mean(0).min() >= 0.85
    assert (np.abs(estimates / errors)[:, [3, 4, 6]] > 1.96).mean() > 0.9


@pytest.mark.parametrize("model", [cl.DLCL(panel=True, restarts=1), cl.LCL(random=RANDOM, draws=256)])
def test_tastes_follow_each_person_and_a_saved_fit_is_whole(model, tmp_path):
    choices, z = panel(100, 20)
    fit = quiet_fit(model, choices, errors="clustered")
    tastes = fit.tastes(choices)
    assert tastes["chooser"].tolist() == list(range(100, 200)) and np.corrcoef(tastes["x0_mean"], z[:, 0])[0, 1] > 0.7
    posterior = written_out(fit.model, choices, fit.model.vector.detach())[0].softmax(0)
    average = cl.ChoiceSets(choices.features.mean(0)[None], [0, 1], [0], choosers=[0])
    mean = posterior.T @ written_out(fit.model, average, fit.model.vector.detach())[1][:, 0]
    assert np.abs(tastes[["x0_mean", "x1_mean"]].to_numpy() - mean.numpy()).mean() < 0.02
    fit.save(tmp_path / "model.ckpt")
    opened = cl.load(tmp_path)
    assert opened.model.nll(choices) == pytest.approx(fit.nll, abs=1e-9) and opened.summary() == fit.summary()
    for table in ("tastes", "predict", "shares"):
        pd.testing.assert_frame_equal(getattr(opened, table)(choices), getattr(fit, table)(choices))


def test_simulated_choices_keep_a_persons_tastes():
    choices = panel(300)[0]
    fit = quiet_fit(cl.LCL(random=RANDOM, draws=64), choices)
    before, after = fit.coefficients(), quiet_fit(cl.LCL(random=RANDOM, draws=64), fit.simulate(choices)).coefficients()
    assert ((after["estimate"] - before["estimate"]).abs() < 3 * before["std_error"]).all()


def test_held_out_figures_are_for_unseen_people(tmp_path):
    model = {"_target_": "contextlogit.LCL", "random": RANDOM, "draws": 64}
    config = {"model": model, "data": {"_target_": f"{__name__}.panel_module"}, "evidence": False}
    result, parts = cl.run(OmegaConf.create(config), tmp_path), panel_module().split
    assert not torch.isin(parts.test.choosers, parts.train.choosers).any()
    assert result["lrt"]["df"] == 4 and result["baseline"]["settings"]["random"] == RANDOM
    trained = quiet_fit(cl.LCL(random=RANDOM, draws=64), parts.train).model
    exact = -written_out(trained, parts.test, trained.vector.detach())[0].logsumexp(0).sum()
    assert result["holdout"]["nll"] == pytest.approx(float(exact), abs=0.5)
    assert len(pd.read_csv(tmp_path / "tastes.csv")) == 60


@pytest.mark.parametrize(
    ("random", "draws", "choosers", "message"),
    [
        ({"x0": "normal"}, 16, True, "16 draws are too few"),
        ({"x1": "lognormal"}, 64, True, "x1 was given a lognormal coefficient, but the best fit makes it negative"),
        ({"x0": "normal"}, 64, False, "every choice is taken to be a new person's"),
    ],
)
def test_doubts_are_raised(random, draws, choosers, message):
    choices = panel(30, 100)[0]
    choices.choosers = choices.choosers if choosers else None
    assert any(message in each for each in quiet_fit(cl.MNL(random=random, draws=draws), choices).warnings)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda _: cl.MNL(random={"x0": "gaussian"}), "cannot be 'gaussian'"),
        (lambda _: cl.MNL(random=["x0"]), "must map features"),
        (lambda _: cl.MNL(draws=3), "model.draws must be from 16"),
        (lambda _: cl.LCL(random=RANDOM, l1=0.1), "cannot be combined"),
        (lambda sets: cl.fit(cl.MNL(random={"x": "normal"}), sets), "no feature"),
        (lambda sets: cl.fit(cl.MNL(random=RANDOM), sets, solver="adam"), "cut a person's choices apart"),
        (lambda _: cl.fit(cl.MixedLogit(panel=True), random_sets()), "needs to know who chose"),
        (
            lambda _: cl.fit(cl.DLCL(panel=True), random_sets(4, choosers=[1, 1, 2, 2], weights=[1, 2, 3, 3])),
            "It varies for 1 of them",
        ),
        (lambda sets: quiet_fit(cl.MNL(), sets).tastes(sets), "nobody keeps tastes"),
    ],
)
def test_what_cannot_be_done_is_refused(attempt, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        attempt(panel(10)[0])

import numpy as np
import pytest
import torch
from pytorch_lightning import LightningModule
from torch import nn

import contextlogit as cl
from contextlogit import ContextLogitError
from tests.experiment.runs import small_config
from tests.models.own import MyLCL, Net, with_utility
from tests.support import config_of, lcl_choices, quiet_fit, random_sets

QUICK_ADAM = cl.Adam(lr=0.05, patience=3, batch_size=200)


@pytest.mark.parametrize("errors", ["classical", "robust", "clustered"])
def test_an_lcl_written_by_hand_is_the_built_in_one(errors, monkeypatch):
    monkeypatch.setattr(MyLCL, "chunk_rows", 700)
    weights = torch.rand(500, generator=torch.Generator().manual_seed(0))
    choices = lcl_choices(500, weights=weights, choosers=torch.arange(500) // 5)
    own, built_in = (quiet_fit(model, choices, errors=errors) for model in (MyLCL(), cl.LCL()))
    assert own.converged and own.summary()["solver"] == "lbfgs" and own.summary()["model"] == "MyLCL"
    assert own.nll == pytest.approx(built_in.nll, abs=1e-7)
    mine, theirs = own.coefficients(), built_in.coefficients()
    assert mine[["parameter", "on", "of"]].equals(theirs[["parameter", "on", "of"]])
    np.testing.assert_allclose(mine[["estimate", "std_error"]], theirs[["estimate", "std_error"]], atol=1e-5)
    np.testing.assert_allclose(own.covariance(), built_in.covariance(), atol=1e-6)
    torch.testing.assert_close(
        own.model.relative_ranks(choices), built_in.model.relative_ranks(choices), equal_nan=True
    )


def test_a_run_compares_it_with_the_mnl_and_reopens_with_its_class(tmp_path):
    config = config_of("logger=none")
    config.model, config.data = {"_target_": "tests.models.own.MyLCL"}, small_config().data
    result = cl.run(config, tmp_path)
    assert (result["fit"]["solver"], result["baseline"]["model"], result["lrt"]) == ("lbfgs", "mnl", None)
    assert result["holdout"]["nll"] < result["holdout"]["baseline_nll"]
    assert "MyLCL" in (tmp_path / "report.html").read_text()
    sets = cl.ChoiceSets(torch.eye(2), [0, 2], None, ["price", "speed"])
    theta = torch.tensor(result["fit"]["parameters"]["theta"], dtype=torch.float64)
    opened = cl.load(tmp_path, model=MyLCL)
    assert torch.equal(opened.model.theta, theta) and opened.predict(sets)["probability"].sum() == pytest.approx(1)
    for model, message in [(None, "Name its class"), (Net, "called MyLCL"), (cl.LCL, "called MyLCL")]:
        with pytest.raises(ContextLogitError, match=message):
            cl.load(tmp_path, model=model)


def test_adam_stops_early_and_the_saved_model_keeps_its_arguments(tmp_path):
    choices = lcl_choices(500)
    fit = quiet_fit(Net(np.int64(6)), choices, solver=QUICK_ADAM)
    assert fit.converged and 3 < fit.iterations < 100 and fit.summary()["settings"]["width"] == 6
    assert fit.nll == quiet_fit(Net(6), choices, solver=QUICK_ADAM).nll
    fit.save(tmp_path / "model.ckpt")
    assert cl.load(tmp_path, model=Net).predict(choices).equals(fit.predict(choices))


def test_an_argument_that_cannot_be_saved_is_asked_for_again(tmp_path):
    choices = lcl_choices(200)
    fit = quiet_fit(Net(activation=nn.ReLU()), choices, solver=cl.Adam(max_iterations=1))
    fit.save(tmp_path / "model.ckpt")
    with pytest.raises(ContextLogitError, match="made with activation"):
        cl.load(tmp_path, model=Net)
    assert cl.load(tmp_path, model=Net(activation=nn.ReLU())).predict(choices).equals(fit.predict(choices))


def test_create_runs_once_and_a_second_fit_starts_afresh():
    class Counted(MyLCL):
        calls = 0

        def create(self, names):
            self.calls += 1
            super().create(names)

    model, choices = Counted(), lcl_choices(200)
    assert quiet_fit(model, choices).iterations == quiet_fit(model, choices).iterations
    assert model.calls == 1


def test_its_own_optimiser_is_used_and_solvers_that_would_ignore_it_refuse():
    class Frozen(MyLCL):
        def configure_optimizers(self):
            optimizer = torch.optim.SGD([self.theta], lr=0.5)
            return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.5)]

    class Exact(MyLCL):
        def configure_optimizers(self):
            return torch.optim.LBFGS(self.parameters(), line_search_fn="strong_wolfe")

    choices = lcl_choices(300)
    model = quiet_fit(Frozen(), choices, solver=cl.Adam(max_iterations=3)).model
    assert model.theta.any() and not model.A.any()
    assert quiet_fit(Exact(), choices).nll == pytest.approx(quiet_fit(cl.LCL(), choices).nll, abs=1e-3)
    for solver in ("lbfgs", cl.Adam(lr=0.1)):
        with pytest.raises(ContextLogitError, match="configure_optimizers"):
            cl.fit(Frozen(), choices, solver=solver)


def test_its_own_training_step_gets_a_batch_and_sets_the_loss():
    class Shrunk(MyLCL):
        def training_step(self, batch, batch_idx):
            return -self(batch).mean() + 100 * self.A.square().sum()

    model = quiet_fit(Shrunk(), lcl_choices(500), solver=QUICK_ADAM).model
    assert model.A.abs().max() < 0.05 < model.theta.abs().max()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"forward": lambda self, choices: 1 / 0}, "own forward.*Subclass contextlogit.ChoiceModel"),
        ({"utility": lambda self, batch: 1 / 0}, "own utility"),
        ({"training_step": lambda self, batch: None}, "took no step"),
    ],
)
def test_an_override_that_the_kernel_would_ignore_is_refused(members, message):
    with pytest.raises(ContextLogitError, match=message):
        cl.fit(type("Mine", (cl.LCL,), members)(), lcl_choices(50))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (with_utility(lambda self, batch: batch.x @ self.A), r"one number for each row.*got shape \(\d+, 3\)"),
        (with_utility(lambda self, batch: batch.x.log() @ self.theta), "Odd.utility returned NaN"),
        (with_utility(lambda self, batch: (batch.x * self.theta).square().sum(1).sqrt()), "derivatives .* hold NaN"),
        (type("Empty", (cl.ChoiceModel,), {})(), "needs a method utility"),
        (type("Bare", (cl.ChoiceModel,), {"utility": lambda self, batch: 0})(), "nothing to fit"),
        (LightningModule(), "subclass of ChoiceModel"),
    ],
)
def test_mistakes_are_named(model, message):
    with pytest.raises(ContextLogitError, match=message):
        cl.fit(model, lcl_choices(50))


def test_pooling_across_sets_and_unused_parameters_are_noticed():
    leaky = with_utility(lambda self, batch: (batch.x - batch.x.mean(0)).abs() @ self.theta)
    warnings = " ".join(quiet_fit(leaky, lcl_choices(200)).warnings)
    assert "which other sets share its batch" in warnings and "do not determine some entries of A" in warnings


def test_the_likelihood_ratio_needs_a_named_baseline():
    class Contains(MyLCL):
        def baseline(self):
            return cl.MNL()

    choices = lcl_choices(300)
    mnl = quiet_fit(cl.MNL(), choices)
    with pytest.raises(ContextLogitError, match="contains the MNL"):
        cl.likelihood_ratio_test(quiet_fit(MyLCL(), choices), mnl)
    own, built_in = (cl.likelihood_ratio_test(quiet_fit(each, choices), mnl) for each in (Contains(), cl.LCL()))
    assert own.df == built_in.df and own.statistic == pytest.approx(built_in.statistic)


@pytest.mark.parametrize("make", [cl.LCL, MyLCL])
def test_offsets_count_as_repeats_of_an_item(make):
    sets = random_sets(300, smallest=3, largest=3)
    repeated = torch.arange(900).view(300, 3)[:, [0, 1, 2, 2]].flatten()
    choices = cl.ChoiceSets(sets.features, sets.ptr, sets.chosen % 2)
    choices.offsets = torch.tensor([1.0, 1.0, 2.0], dtype=torch.float64).log().repeat(300)
    model = quiet_fit(make(), choices).model
    choices.offsets = None
    odds = model.probabilities(choices)[repeated].view(300, 4)
    plain = -(odds[torch.arange(300), choices.chosen] / odds.sum(1)).log().sum()
    choices.offsets = torch.tensor([1.0, 1.0, 2.0], dtype=torch.float64).log().repeat(300)
    assert model.nll(choices) == pytest.approx(float(plain))
    assert model.objective(choices)(model.flat_parameters(), 1).gradient.norm() < 1e-3


@pytest.mark.parametrize(("make", "biased"), [(cl.Regret, True), (MyLCL, False)])
def test_comparing_the_rows_of_sampled_sets_is_noticed(make, biased):
    choices = lcl_choices(200)
    choices.offsets = torch.zeros(choices.items)
    choices.means = torch.randn(200, 3, generator=torch.Generator().manual_seed(0))
    assert any("rows are a sample" in warning for warning in quiet_fit(make(), choices).warnings) == biased

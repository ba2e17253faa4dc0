"""What a Lightning user expects of a LightningModule."""

import pandas as pd
import pytest
import torch
import yaml
from pytorch_lightning import Trainer
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger

import contextlogit as cl
from tests.experiment.runs import small_config
from tests.models.own import MyLCL, Net
from tests.solvers.test_mixtures import dlcl_choices
from tests.support import lcl_choices, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}


def trained(model, data, **options):
    Trainer(**{"max_epochs": 200, "enable_checkpointing": False} | QUIET | options).fit(model, datamodule=data)
    return model


@pytest.mark.parametrize(("model", "key", "value"), [(cl.LCL(l2=0.25), "l2", 0.25), (Net(width=3), "width", 3)])
def test_settings_are_logged_and_printed(model, key, value, tmp_path):
    logger = CSVLogger(tmp_path)
    trained(model, cl.ChoiceDataModule(lcl_choices(100)), logger=logger, max_epochs=1)
    assert yaml.safe_load(next(tmp_path.rglob("hparams.yaml")).read_text())[key] == value
    assert f"{key}={value}" in str(model)


@pytest.mark.parametrize("make", [lambda: cl.LCL(curves=True, products=True), lambda: cl.DLCL(restarts=1), MyLCL])
def test_a_fresh_model_takes_a_state_dict(make):
    choices, fresh = lcl_choices(200), make()
    fit = quiet_fit(make(), choices)
    fresh.load_state_dict({name: values.clone() for name, values in fit.model.state_dict().items()})
    assert fresh.nll(choices) == pytest.approx(fit.nll)


@pytest.mark.parametrize("make", [cl.LCL, MyLCL])
def test_ones_own_trainer_gives_a_checkpoint_and_a_fit(make, tmp_path):
    data, saver = cl.ChoiceDataModule(lcl_choices(400)), ModelCheckpoint(tmp_path)
    model = trained(make(), data, callbacks=[saver], enable_checkpointing=True)
    fit, wanted = cl.Fit.from_model(model, data.split.train), quiet_fit(cl.LCL(), data.split.train)
    assert fit.converged and fit.warnings == []
    pd.testing.assert_series_equal(fit.coefficients()["std_error"], wanted.coefficients()["std_error"], atol=1e-6)
    assert "not at the optimum" in cl.Fit.from_model(model, data.choices).warnings[0]
    assert make.load_from_checkpoint(saver.best_model_path).nll(data.split.train) == pytest.approx(fit.nll)
    with pytest.raises(cl.ContextLogitError, match="MNL cannot take it"):
        cl.MNL.load_from_checkpoint(saver.best_model_path)


@pytest.mark.parametrize("solver", [None, cl.EM(), cl.LBFGS(), cl.Adam(lr=0.1)], ids=["newton", "em", "lbfgs", "adam"])
def test_a_mixture_leaves_identical_components(solver):
    torch.manual_seed(0)
    model, data = cl.MixedLogit(components=2), cl.ChoiceDataModule(dlcl_choices(600))
    model.solver = solver
    trained(model, data, max_epochs=30)
    assert model.nll(data.split.train) < quiet_fit(cl.MNL(), data.split.train).nll - 20


@pytest.mark.parametrize("model", [{}, {"_target_": "contextlogit.DLCL", "restarts": 2}], ids=["lcl", "dlcl"])
def test_lightnings_callbacks_work_in_a_run_and_write_in_its_folder(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    watchers = [("EarlyStopping", {"monitor": "val_loss"}), ("ModelCheckpoint", {"monitor": "loss"})]
    callbacks = [
        {"_target_": f"pytorch_lightning.callbacks.{name}", **keys}
        for name, keys in [*watchers, ("LearningRateMonitor", {})]
    ]
    config = small_config(model=model, trainer={"callbacks": callbacks}, logger={"kind": "csv"})
    result = cl.run(config, tmp_path / "run")
    (saved,) = (tmp_path / "run" / "model_checkpoints").iterdir()
    kind = cl.DLCL if model else cl.LCL
    torch.testing.assert_close(kind.load_from_checkpoint(saved).vector, cl.load("run").model.vector, atol=1e-3, rtol=0)
    logged = pd.read_csv(next((tmp_path / "run").rglob("metrics.csv")))
    assert {"fit/loss", "fit/val_loss"} <= set(logged) and any(name.startswith("lr-") for name in logged)
    assert result["baseline"]["converged"] and [each.name for each in tmp_path.iterdir()] == ["run"]

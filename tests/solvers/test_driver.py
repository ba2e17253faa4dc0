import re

import pytest
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint

from contextlogit import DLCL, EM, LBFGS, LCL, MNL, Adam, ChoiceDataModule, ContextLogitError, MixedLogit, Newton
from contextlogit.solvers import driver
from contextlogit.solvers.callbacks import for_stage
from tests.models.own import MyLCL
from tests.support import lcl_choices, quiet_fit


class PowerCut(Exception):
    pass


class Counter(Callback):
    def __init__(self, stop_at=None):
        self.epochs, self.stop_at = 0, stop_at

    def on_train_epoch_start(self, trainer, module):
        if self.epochs == self.stop_at:
            raise PowerCut
        self.epochs += 1


@pytest.mark.parametrize(
    ("make", "solver"),
    [
        (LCL, Newton()),
        (LCL, LBFGS()),
        (LCL, Adam(max_iterations=6, lr=0.05)),
        (lambda: MixedLogit(components=2, restarts=1), EM()),
        (lambda: DLCL(restarts=2), Newton()),
    ],
    ids=["newton", "lbfgs", "adam", "em", "restarts"],
)
def test_an_interrupted_fit_resumes_where_it_stopped(make, solver, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "SAVE_SECONDS", 0)
    choices, whole, rest = lcl_choices(400), Counter(), Counter()
    expected = quiet_fit(make(), choices, solver=solver, trainer={"callbacks": [whole]})
    cut = Counter(whole.epochs // 2)
    with pytest.raises(PowerCut):
        quiet_fit(make(), choices, solver=solver, trainer={"callbacks": [cut]}, checkpoints=tmp_path)
    resumed = quiet_fit(make(), choices, solver=solver, trainer={"callbacks": [rest]}, checkpoints=tmp_path)
    assert cut.epochs + rest.epochs == whole.epochs
    assert resumed.iterations == expected.iterations
    torch.testing.assert_close(resumed.model.vector, expected.model.vector)


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.99])
def test_a_checkpoint_that_is_cut_short_is_named_and_deleting_it_mends_the_fit(tmp_path, kept):
    choices = lcl_choices(100)
    whole = quiet_fit(MNL(), choices, checkpoints=tmp_path)
    (path,) = tmp_path.glob("*.ckpt")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ContextLogitError, match=re.escape(f"{path} is damaged")):
        quiet_fit(MNL(), choices, checkpoints=tmp_path)
    path.unlink()
    assert quiet_fit(MNL(), choices, checkpoints=tmp_path).nll == whole.nll


def from_the_other_package(kind):
    """As `lightning.pytorch` has it: the same code under the same names, in classes that do not extend these."""
    twin = object
    for each in reversed([each for each in kind.__mro__ if issubclass(each, Callback)]):
        members = {name: value for name, value in vars(each).items() if name not in ("__dict__", "__weakref__")}
        module = each.__module__.replace("pytorch_lightning", "lightning.pytorch")
        twin = type(each.__name__, (twin,), members | {"__module__": module})
    return twin


def twin_of(callback):
    twin = object.__new__(from_the_other_package(type(callback)))
    vars(twin).update(vars(callback))
    return twin


def test_callbacks_from_lightnings_other_package_get_what_its_own_do(tmp_path):
    saver, stopper = twin_of(ModelCheckpoint()), twin_of(EarlyStopping("val_loss"))
    assert not isinstance(saver, Callback)
    stopper.wait_count, options = 2, {"callbacks": [saver, stopper], "default_root_dir": str(tmp_path)}
    assert for_stage(options, "holdout_baseline", main=False)["callbacks"] == []
    (afresh,) = for_stage(options, "holdout_fit", main=False)["callbacks"]
    assert afresh is not stopper and afresh.wait_count == 0
    assert for_stage(options, "fit", main=True)["callbacks"] == [saver, stopper]
    assert saver.dirpath == str(tmp_path / "model_checkpoints")
    assert quiet_fit(MNL(), lcl_choices(100), trainer={"callbacks": twin_of(Callback())}).converged


@pytest.mark.parametrize("make", [LCL, MyLCL])
def test_weight_decay_takes_adamws_steps(make):
    choices = lcl_choices(100)
    solver = Adam(lr=0.1, weight_decay=2.0, batch_size=100, max_iterations=3)
    plain = make().build(choices)
    optimizer = torch.optim.AdamW(plain.parameters(), lr=0.1, weight_decay=2.0, amsgrad=True)
    for _ in range(3):
        optimizer.zero_grad()
        (-plain(choices).mean()).backward()
        optimizer.step()
    model = make().build(choices)
    driver.Driver(solver, validation=choices).run(model, choices)
    torch.testing.assert_close(model.flat_parameters(), plain.flat_parameters())
    with pytest.raises(ContextLogitError, match="weight_decay must be zero or more"):
        Adam(weight_decay=-1)


def test_another_problems_checkpoint_is_not_taken_up(tmp_path):
    choices = lcl_choices(300)
    quiet_fit(MNL(), choices, checkpoints=tmp_path)
    for model, others in ((MNL(l2=1.0), choices), (MNL(), MNL.given([0, 0, 1]).simulate(choices))):
        assert quiet_fit(model, others, checkpoints=tmp_path).nll == pytest.approx(quiet_fit(model, others).nll)


@pytest.mark.filterwarnings("ignore")
def test_a_users_own_trainer_fits_tests_and_checkpoints(tmp_path):
    data, model, saver = ChoiceDataModule(lcl_choices()), LCL(), ModelCheckpoint(tmp_path, monitor="val_loss")
    trainer = Trainer(max_epochs=50, logger=False, callbacks=[saver], enable_progress_bar=False)
    trainer.fit(model, datamodule=data)
    expected = quiet_fit(LCL(), data.split.train).model
    assert model.progress.converged and trainer.current_epoch < 15
    torch.testing.assert_close(model.vector, expected.vector, atol=1e-6, rtol=0)
    scores = trainer.test(model, datamodule=data, verbose=False)[0]
    assert scores["test_loss"] == pytest.approx(expected.nll(data.split.test) / 400)
    saved = LCL.load_from_checkpoint(saver.best_model_path, weights_only=True)
    assert saved.nll(data.split.validation) / 400 == pytest.approx(float(saver.best_model_score))

import pytest
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ModelCheckpoint

from contextlogit import DLCL, EM, LBFGS, LCL, MNL, Adam, ChoiceDataModule, MixedLogit, Newton
from contextlogit.solvers import driver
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

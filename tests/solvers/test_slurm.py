"""Fits under Slurm's variables, as sbatch and srun set them."""

import pytest
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.plugins.environments import SLURMEnvironment
from pytorch_lightning.utilities import rank_zero_only

import contextlogit
from contextlogit import LCL, MNL, ChoiceDataModule, ContextLogitError, ContextLogitWarning
from contextlogit.experiment.distributed import _strategy
from contextlogit.solvers.driver import QUIET_TRAINER
from tests.experiment.runs import small_config
from tests.support import lcl_choices, quiet_fit

DDP = {"accelerator": "cpu", "strategy": "ddp", "devices": 2}
CHOICES = lcl_choices(300)


@pytest.fixture
def slurm(monkeypatch, tmp_path):
    def start(**more):
        usual = {"NTASKS": 1, "JOB_ID": 7, "JOB_NAME": "fits", "PROCID": 0, "LOCALID": 0, "NODEID": 0}
        for name, value in (usual | more).items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rank_zero_only, "rank", 0)
    return start


class Requeue(Callback):
    """Does what Lightning does on SIGUSR1, but for calling scontrol."""

    def on_train_epoch_end(self, trainer, model):
        trainer.save_checkpoint("hpc_ckpt_1.ckpt")


def own_trainer(**options):
    return Trainer(**QUIET_TRAINER | {"max_epochs": 50} | options)


@pytest.fixture
def requeued(slurm):
    """An LCL whose fit has left an hpc checkpoint in the working folder, after two steps."""
    slurm()
    own_trainer(max_epochs=2, callbacks=[Requeue()]).fit(model := LCL(), datamodule=ChoiceDataModule(CHOICES))
    return model


@pytest.mark.parametrize("make", [MNL, LCL])
def test_no_fit_loads_an_hpc_checkpoint(requeued, monkeypatch, make):
    found = contextlogit.fit(make(), CHOICES)
    monkeypatch.delenv("SLURM_NTASKS")
    assert (found.nll, found.warnings) == (contextlogit.fit(make(), CHOICES).nll, [])


@pytest.mark.parametrize(
    ("model", "choices"),
    [(MNL(), CHOICES), (LCL(l2=0.5), CHOICES), (LCL(), MNL.given([0, 0, 1]).simulate(CHOICES))],
    ids=["model", "settings", "choices"],
)
def test_a_users_trainer_sets_aside_another_fits_hpc_checkpoint(requeued, monkeypatch, model, choices):
    data, settings = ChoiceDataModule(choices), model.described_settings()
    with pytest.warns(ContextLogitWarning, match="hpc_ckpt_1.ckpt, which is not from this fit"):
        own_trainer().fit(model, datamodule=data)
    monkeypatch.delenv("SLURM_NTASKS")
    expected = quiet_fit(type(model)(**settings), data.split.train).model
    torch.testing.assert_close(model.vector, expected.vector, atol=1e-6, rtol=0)


def test_a_requeued_fit_takes_up_its_own_checkpoint_and_is_then_tested_as_it_ended(requeued):
    data, trainer = ChoiceDataModule(CHOICES), own_trainer()
    trainer.fit(model := LCL(), datamodule=data)
    assert trainer.ckpt_path.endswith("hpc_ckpt_1.ckpt")
    assert model.progress.converged and model.progress.losses[:2] == requeued.progress.losses
    fitted = model.vector.detach().clone()
    with pytest.warns(ContextLogitWarning, match="not loaded"):
        trainer.test(model, datamodule=data, verbose=False)
    assert torch.equal(model.vector, fitted) and not torch.equal(fitted, requeued.vector)


@pytest.mark.parametrize("variables", [{}, {"STEP_NUM_TASKS": 4, "PROCID": 3}], ids=["sbatch", "srun"])
def test_one_process_runs_and_logs_however_many_tasks_were_reserved(slurm, tmp_path, variables):
    slurm(NTASKS=4, **variables)
    rank_zero_only.rank = variables.get("PROCID", 0)  # As Lightning sets it on import.
    result = contextlogit.run(small_config(logger={"kind": "csv"}, holdout=False, evidence=False), tmp_path)
    assert result["fit"]["converged"]
    assert "fit/loss" in (tmp_path / "csv" / "metrics.csv").read_text()


@pytest.mark.parametrize("variables", [{}, {"STEP_NUM_TASKS": 1}, {"NTASKS": 2, "NTASKS_PER_NODE": 2}])
def test_ddp_starts_its_own_ranks_unless_srun_has(slurm, variables):
    slurm(**variables)
    strategy = _strategy(DDP)
    assert (strategy.world_size, strategy.cluster_environment.creates_processes_externally) == (2, False)


def test_sruns_tasks_are_the_ranks_if_they_match(slurm):
    slurm(NTASKS=2, STEP_NUM_TASKS=2, NTASKS_PER_NODE=2, PROCID=1, LOCALID=1)
    strategy = _strategy(DDP)
    assert isinstance(strategy.cluster_environment, SLURMEnvironment)
    assert (strategy.global_rank, strategy.cluster_environment.auto_requeue) == (1, False)
    with pytest.raises(ContextLogitError, match=r"^srun started 2 tasks for 4 ranks.*--ntasks-per-node=4"):
        _strategy(DDP | {"devices": 4})

"""No GPU is needed: a stand-in holds CPU tensors to CUDA's rule that operands share a device."""

import pytest
import torch
from pytorch_lightning import Trainer
from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator

import contextlogit
from contextlogit import LCL, MNL, Adam, ChoiceDataModule, ContextLogitError, ContextLogitWarning, MixedLogit
from contextlogit.models.regret import Regret
from contextlogit.solvers import driver
from contextlogit.solvers.machine import on_usable_devices
from tests.experiment.runs import small_config
from tests.solvers.stand_in_gpu import GPU, stand_in_gpu
from tests.support import lcl_choices, quiet_fit

CHOICES = lcl_choices(400, smallest=8, largest=12)


@pytest.mark.parametrize(
    ("make", "solver"),
    [
        (MNL, None),
        (lambda: LCL(l1=0.01), None),
        (LCL, "lbfgs"),
        (LCL, Adam(max_iterations=1, batch_size=40)),
        (lambda: MixedLogit(components=2, restarts=1), contextlogit.EM(max_iterations=2)),
        (Regret, contextlogit.LBFGS(max_iterations=4)),
    ],
    ids=["mnl", "sparse", "lbfgs", "adam", "mixture", "autograd"],
)
def test_a_fit_on_a_device_is_the_cpus_and_copies_the_rows_about_once(monkeypatch, make, solver):
    expected = quiet_fit(make(), CHOICES, solver=solver)
    with stand_in_gpu() as (operations, on_gpu):
        monkeypatch.setattr(driver, "Trainer", lambda **options: Trainer(**options | on_gpu()))
        found = quiet_fit(make(), CHOICES, solver=solver)
    assert found.nll == pytest.approx(expected.nll, rel=1e-8)
    copies = operations.bytes_sent / CHOICES.columns.nbytes
    assert copies >= 1
    assert copies < 3 or not found.model.is_exact  # Autograd also sends each row's gradient, at each step.


def test_the_stand_in_refuses_what_cuda_refuses():
    with stand_in_gpu():
        there = torch.ones(2).to(GPU)
        assert (there * torch.tensor(2.0))[torch.tensor([1])].tolist() == [2]
        with pytest.raises(RuntimeError, match="two devices"):
            there + torch.ones(2)


@pytest.fixture
def mac(monkeypatch):
    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))


def test_on_a_mac_a_fit_and_a_run_fall_back_to_the_cpu_with_a_note(mac, tmp_path):
    with pytest.warns(ContextLogitWarning, match="no float64, so this one ran on the CPU"):
        assert contextlogit.fit(MNL(), CHOICES, trainer={"accelerator": "auto"}).converged
    result = contextlogit.run(small_config(trainer={"accelerator": "auto"}, holdout=False, evidence=False), tmp_path)
    assert sum("ran on the CPU" in note for note in result["warnings"]) == 1


def test_on_a_mac_a_users_trainer_is_told_to_use_the_cpu(mac, monkeypatch):
    monkeypatch.setattr(MPSAccelerator, "parse_devices", staticmethod(lambda _: [0]))
    monkeypatch.setattr(MPSAccelerator, "get_parallel_devices", staticmethod(lambda _: ["mps:0"]))
    trainer = Trainer(accelerator="mps", logger=False, enable_checkpointing=False)
    with pytest.raises(ContextLogitError, match="accelerator='cpu'"):
        trainer.fit(MNL(), datamodule=ChoiceDataModule(CHOICES))


@pytest.mark.parametrize(("devices", "ranks"), [(2, 2), ([0, 3], 2), ("0,1,2", 3), ("auto", 4), (1, None), ([2], None)])
def test_ranks_that_would_share_a_fit_among_gpus_run_on_the_cpu(monkeypatch, devices, ranks):
    monkeypatch.setattr(CUDAAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr(CUDAAccelerator, "auto_device_count", staticmethod(lambda: 4))
    asked = {"accelerator": "gpu", "devices": devices}
    options, notes = on_usable_devices(asked)
    assert (options, len(notes)) == (({"accelerator": "cpu", "devices": ranks}, 1) if ranks else (asked, 0))

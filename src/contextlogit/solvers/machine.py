"""Suits a Trainer's arguments to the machine: to what Slurm has really started, and to what a device can do."""

import os
from typing import Any

from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from contextlogit.errors import ContextLogitError


def on_usable_devices(options: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The arguments, moved to the CPU if their devices cannot run a fit; and a note that says so."""
    asked = options.get("accelerator", "cpu")
    if _picks(asked, MPSAccelerator):
        reason, devices = "Apple's GPU has no float64", options.get("devices") if _ranks(options) > 1 else 1
    elif _picks(asked, CUDAAccelerator) and _ranks(options, CUDAAccelerator.auto_device_count()) > 1:
        reason = "A fit cannot be shared among GPUs (trainer.devices=1 uses one)"
        devices = _devices(options, CUDAAccelerator.auto_device_count())
    else:
        return options, []
    return options | {"accelerator": "cpu", "devices": devices}, [f"{reason}, so this one ran on the CPU."]


def _picks(asked: Any, kind: Any) -> bool:
    return isinstance(asked, kind) or (asked in ("auto", "gpu", kind.name()) and kind.is_available())


def _devices(options: dict[str, Any], available: int = 1) -> int:
    """On each node. Lightning takes a count, a list, either as text, or -1 or `auto` for all."""
    devices = options.get("devices", 1)
    if str(devices) in ("auto", "-1"):
        return available
    if isinstance(devices, str) and "," in devices:
        return len(devices.strip(",").split(","))
    return len(devices) if isinstance(devices, list | tuple) else int(devices)


def _ranks(options: dict[str, Any], available: int = 1) -> int:
    return _devices(options, available) * options.get("num_nodes", 1)


def with_cluster(options: dict[str, Any]) -> dict[str, Any]:
    """Lightning takes SLURM_NTASKS for the number of processes, but that is only what was reserved.

    Its requeueing is left off too, since that saves one fit's state where every later fit would load it.
    """
    plugins = options.get("plugins") or []
    plugins = list(plugins) if isinstance(plugins, list | tuple) else [plugins]
    given = [*plugins, getattr(options.get("strategy"), "cluster_environment", None)]
    if any(isinstance(each, ClusterEnvironment) for each in given) or TorchElasticEnvironment.detect():
        return options
    if "SLURM_NTASKS" not in os.environ or not SLURMEnvironment.detect():
        return options
    return options | {"plugins": [*plugins, _slurm_environment(options)]}


def _slurm_environment(options: dict[str, Any]) -> ClusterEnvironment:
    by_srun = os.environ["SLURM_NTASKS"] if "SLURM_STEP_ID" in os.environ else 1
    started, ranks = int(os.environ.get("SLURM_STEP_NUM_TASKS", by_srun)), _ranks(options)
    if started == 1 or ranks == 1:
        alone = LightningEnvironment()
        if not alone.creates_processes_externally:
            alone.set_global_rank(0)  # Else loggers would be silent in every task of srun's but the first.
        return alone
    if started != ranks or os.environ.get("SLURM_NTASKS_PER_NODE") != str(_devices(options)):
        raise ContextLogitError(
            f"srun started {started} tasks for {ranks} ranks, and must be told how many go on each node. Use "
            f"--nodes={options.get('num_nodes', 1)} --ntasks-per-node={_devices(options)}, or change trainer.devices."
        )
    return SLURMEnvironment(auto_requeue=False)

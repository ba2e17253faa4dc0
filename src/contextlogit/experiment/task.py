"""The function that Hydra calls for a job, alone or in any sweeper's sweep."""

from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from contextlogit.experiment.overrides import settle


def task(config: DictConfig) -> float | None:
    """Returns the validation NLL, which a sweeper such as Optuna's minimises."""
    hydra: Any = HydraConfig.get()
    settle(config, hydra)

    from contextlogit.experiment.run import run  # This imports torch, which a mistyped key should not wait for.

    return ((run(config) or {}).get("holdout") or {}).get("validation_nll")

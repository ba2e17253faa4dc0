"""The function that Hydra calls for a job, alone or in any sweeper's sweep."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from contextlogit.experiment.overrides import settle


def task(config: DictConfig) -> float | None:
    """Returns the validation NLL, which a sweeper such as Optuna's minimises."""
    hydra: Any = HydraConfig.get()
    settle(config, hydra)
    with _uncollected():
        from contextlogit.experiment.run import run  # This imports torch, which a mistyped key should not wait for.
    return ((run(config) or {}).get("holdout") or {}).get("validation_nll")


@contextmanager
def _uncollected() -> Iterator[None]:
    """Importing torch makes many lasting objects, which the collector would search again and again, and at exit."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

"""With `hydra.job.chdir=true` a job runs in its own folder, but its paths were typed where the command started."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override

_VARIABLES = ("CONTEXTLOGIT_DATA", "CONTEXTLOGIT_CACHE", "WANDB_SWEEP_PARAM_PATH")


def starting_folder() -> Path:
    runtime: Any = HydraConfig.get().runtime if HydraConfig.initialized() else None
    moved = runtime is not None and Path(runtime.get("output_dir", "")).resolve() == Path.cwd()
    return Path(runtime.cwd) if moved else Path.cwd()


def anchored(config: dict[str, Any]) -> dict[str, Any]:
    """The config, with paths that lead where they did at the start. A file that an app made in its job stays."""
    if starting_folder() == Path.cwd():
        return config
    data = config.get("data")
    if isinstance(data, dict) and isinstance(data.get("path"), str) and not Path(data["path"]).exists():
        config = config | {"data": data | {"path": _from_start(data["path"])}}
    return config | {"resume": _from_start(str(config["resume"]))} if config.get("resume") else config


@contextmanager
def anchored_variables() -> Iterator[None]:
    with env_override({name: _from_start(os.environ[name]) for name in _VARIABLES if os.environ.get(name)}):
        yield


def _from_start(path: str) -> str:
    return str(starting_folder() / Path(path).expanduser())

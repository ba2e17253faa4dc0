"""Short digests of a resolved config, which tell whether two runs share their data, their setting, or everything."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

Config = dict[str, Any]

# These cannot change a result.
INCIDENTAL = ("hydra", "logger", "experiment", "resume")
# These decide the fit that is scored.
SETTING_GROUPS = ("model", "solver", "trainer", "data")
# These keys of `data` change how items are described, and leave the sets and the split alone.
DESCRIBING = {"features", "constants", "by_item", "base", "controls", "categorical", "paths", "max_items"}
_OF_ONE_RUN = {"seed", "default_root_dir"}


def job_digest(config: Config) -> str:
    """Of everything that decides the result. Job numbers shift when a sweep's lists change, and this does not."""
    plain = {key: _whole(config[key]) for key in sorted(config) if key not in INCIDENTAL}
    return _digest([version("contextlogit"), plain, _stamps(config["data"].get("path"))])


def setting_digest(config: Config) -> str:
    """Shared by the runs whose scored fits differ only in their seed."""
    return _digest([_without(config.get(group), _OF_ONE_RUN) for group in SETTING_GROUPS])


def data_digest(config: Config) -> str:
    """Shared by the runs that are scored on the same choices, given the same seed."""
    return _digest([_without(config["data"], _OF_ONE_RUN | DESCRIBING), _stamps(config["data"].get("path"))])


def _digest(content: list[Any]) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:12]


def _without(group: Config | None, keys: set[str]) -> list[tuple[str, Any]]:
    return [(key, value) for key, value in sorted(_whole(group or {}).items()) if key not in keys]


def _whole(value: Any) -> Any:
    """`model.l2=0` is the default 0.0."""
    if isinstance(value, dict):
        return {str(key): _whole(each) for key, each in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _stamps(path: object) -> list[tuple[str, int, int]]:
    """A user's file may be edited between two sweeps. Its size and time tell, without reading gigabytes."""
    if not isinstance(path, str):
        return []
    found = Path(path).expanduser().resolve()
    try:
        files = sorted(each for each in found.iterdir() if each.is_file()) if found.is_dir() else [found]
        return [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    except OSError:  # The job will say what is wrong with it.
        return []

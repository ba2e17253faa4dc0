"""What a command line's overrides mean beyond Hydra's reading of them, and what is wrong with them."""

import re
import sys
from pathlib import Path

from hydra.errors import MissingConfigException
from omegaconf import DictConfig

from contextlogit.errors import ContextLogitError, suggest

_EXTRAS = {"joblib": "joblib", "submitit_local": "slurm", "submitit_slurm": "slurm"}


def settle(config: DictConfig, hydra: DictConfig) -> None:
    """Refuse keys that were added by mistake, and give a low-rank A its own default solver."""
    overrides, choices = list(hydra.overrides.task), hydra.runtime.choices
    for override in overrides:
        # `+model.l3=1` passes Hydra's check. Our own configs list every key, so there is none to add.
        added = re.match(r"\+(?:(model|solver|experiment)\.)?(\w+)=", override)
        if added is None or added[2] in choices:
            continue
        section = config[added[1]] if added[1] else config
        if section.get("_target_", "contextlogit.").startswith("contextlogit."):
            raise ContextLogitError(_no_such_key(key_of(override), section))
    asked_for_solver = any(re.match(r"\+*solver\b", override) for override in overrides)
    if config.model.get("rank") and choices.get("solver") == "newton" and not asked_for_solver:
        config.solver = None


def key_of(override: str) -> str:
    return override.split("=")[0].lstrip("+~")


def unknown_key(error: Exception) -> str | None:
    """The key that Hydra could not override, if that is what the error says."""
    found = re.match(r"Could not override '([\w.]+)'\.\nTo append", str(error))
    return found[1] if found else None


def explained(error: Exception) -> str:
    """Hydra's own message for a mistyped key suggests adding it with a plus, which would not help."""
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group == "hydra/launcher" and name in _EXTRAS:
            return f'That launcher is not installed. In the checkout, run: pip install ".[{_EXTRAS[name]}]"'
        if error.options:
            return f"There is no {group} called {name!r}. {suggest(name, error.options)}"
    if key := unknown_key(error):
        cause = error.__cause__
        if key.startswith(("trainer.", "hydra.")):
            return f"The config has no key {key}. If it is one of that library's own, add it: +{key}=..."
        if isinstance(section := getattr(cause, "parent_node", None), DictConfig):
            return _no_such_key(getattr(cause, "full_key", key), section)
    lines = str(error).split("\nConfig search path:")[0].strip()
    return f"{lines}\nRun `{Path(sys.argv[0]).name} --help` for the keys and their values."


def _no_such_key(key: str, section: DictConfig) -> str:
    name = key.split(".")[-1]
    others = [each for each in section if each not in (name, "_target_")]
    return f"There is no key {key}. {suggest(name, others)}"

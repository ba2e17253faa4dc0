"""What a command line's overrides mean beyond Hydra's reading of them, and what is wrong with them."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from contextlogit.errors import ContextLogitError, suggest

_EXTRAS = {
    "hydra/launcher/joblib": "joblib",
    "hydra/launcher/submitit_local": "slurm",
    "hydra/launcher/submitit_slurm": "slurm",
    "hydra/sweeper/optuna": "optuna",
}
# Our configs in these groups list every key, so there is none to add.
_ADDED = re.compile(r"\++(?:(model|data|solver|logger|experiment)\.)?(\w+)=")


def settle(config: DictConfig, hydra: DictConfig) -> None:
    """Refuse keys that were added by mistake."""
    for group in ("model", "data"):
        if not isinstance(config.get(group), DictConfig):
            raise ContextLogitError(f"A run needs its {group}. Choose one with {group}=NAME; --help lists them.")
    overrides = as_typed(hydra.overrides.task)
    _refuse_added_keys(overrides, hydra)


def _refuse_added_keys(overrides: list[str], hydra: DictConfig) -> None:
    """`+model.l3=1` passes Hydra's check. A run would refuse it too, but only after importing torch."""
    choices = hydra.runtime.choices
    added = [found for found in map(_ADDED.match, overrides) if found and (found[1] or found[2] not in choices)]
    if not added:
        return
    groups = [override for override in overrides if key_of(override) in choices]
    listed = GlobalHydra.instance().config_loader().load_configuration(hydra.job.config_name, groups, RunMode.RUN)
    for found in added:
        group, name = found.groups()
        section = listed.get(group) if group else listed
        if not isinstance(section, DictConfig):
            raise ContextLogitError(f"There is no key {key_of(found[0])}, since no {group} is chosen.")
        source = f"{group}/{choices.get(group)}" if group else hydra.job.config_name
        if name not in section and _is_ours(source, hydra):
            raise ContextLogitError(_no_such_key(key_of(found[0]), section))


def _is_ours(config_name: str, hydra: DictConfig) -> bool:
    """A user's own config may list only some of the keys that its class takes."""
    holders = (
        each.provider for each in hydra.runtime.config_sources if Path(each.path, f"{config_name}.yaml").exists()
    )
    return next(holders, None) == "contextlogit"


@contextmanager
def explaining() -> Iterator[None]:
    """Words Hydra's refusals of a command line or a config as our own errors."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise ContextLogitError(_explained(error)) from error
    except ValueError as error:
        if not str(error).startswith("Config group override"):  # Such as logger=null.
            raise
        raise ContextLogitError("A group takes a config's name, as in logger=none. --help lists them.") from error


def as_typed(overrides: Any) -> list[str]:
    """Hydra's record of the overrides. Merely looping over it would resolve each `${...}`."""
    return [str(each) for each in OmegaConf.to_container(overrides) or []]


def key_of(override: str) -> str:
    return override.split("=")[0].lstrip("+~")


def unknown_key(error: BaseException | None) -> str | None:
    """The key that Hydra could not override, if that is what the error says."""
    found = re.match(r"Could not override '([\w.]+)'\.\nTo append", str(error))
    return found[1] if found else None


def _explained(error: Exception) -> str:
    """Hydra's own message for a mistyped key suggests adding it with a plus, which would not help."""
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if extra := _EXTRAS.get(error.missing_cfg_file):
            kind = group.removeprefix("hydra/")
            return f'That {kind} is not installed. In the checkout, run: pip install ".[{extra}]"'
        if error.options:
            return f"There is no {group} called {name!r}. {suggest(name, error.options)}"
    if isinstance(error, OverrideParseException):
        return (
            f"Cannot read {error.override!r} as KEY=VALUE: {str(error).splitlines()[-2].strip(' ^')}\n"
            "Close each bracket, and quote a value that holds spaces or brackets: \"data.path='my data (1).csv'\""
        )
    if ambiguous := re.match(r"Ambiguous value for argument '(.*)'\n", str(error)):
        key, _, values = ambiguous[1].partition("=")
        return f"{ambiguous[1]} gives several values. Add -m to run each, or write one list as '{key}=[{values}]'."
    if str(error).startswith("Could not override 'experiment'"):
        return "An experiment is added with a plus, as in +experiment=paper."
    if key := unknown_key(error):
        cause = error.__cause__
        if key.startswith(("trainer.", "hydra.")):
            return f"The config has no key {key}. If it is one of that library's own, add it: +{key}=..."
        if isinstance(section := getattr(cause, "parent_node", None), DictConfig):
            return _no_such_key(getattr(cause, "full_key", key), section)
    lines = str(error).split("\nConfig search path:")[0].strip()
    return f"{lines}\nRun `{Path(sys.argv[0]).name} --help` for the keys and their values."


def _no_such_key(key: str, section: DictConfig) -> str:
    group, _, name = key.rpartition(".")
    if group in ("model", "solver", "logger") and (options := _options_with(group, name)):
        return f"There is no key {key} for this {group}. Add {' or '.join(options)}, or leave the key out."
    others = [each for each in section if each not in (name, "_target_", "hydra")]
    return f"There is no key {key}. {suggest(name, others)}"


def _options_with(group: str, name: str) -> list[str]:
    """Those of our configs in a group that list this key themselves, as they would be typed."""
    loader = ConfigLoaderImpl(create_config_search_path(None))
    files = {option: loader.repository.load_config(f"{group}/{option}") for option in loader.get_group_options(group)}
    return [f"{group}={option}" for option, file in files.items() if file and name in file.config]

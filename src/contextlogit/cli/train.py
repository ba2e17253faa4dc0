"""`python train.py` and `contextlogit-train`. Nothing here imports torch until a job starts."""

import os
import re
import sys

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from contextlogit.cli.errors import plain_errors
from contextlogit.errors import ContextLogitError, suggest


@hydra.main(version_base="1.3", config_path=None, config_name="config")
def _job(config: DictConfig) -> None:
    overrides = list(HydraConfig.get().overrides.task)
    _refuse_added_keys(config, overrides)
    if config.model.get("rank") and not any(re.match(r"\+*solver\b", override) for override in overrides):
        if HydraConfig.get().runtime.choices.solver == "newton":
            config.solver = (
                None  # Newton's method is only the default, so let the model have the one that suits it.
            )

    from contextlogit.experiment.run import run

    run(config)


def main() -> None:
    os.environ["HYDRA_FULL_ERROR"] = (
        "1"  # Hydra then raises errors, for us to word, in place of printing them.
    )
    with plain_errors():
        try:
            _job()
        except (HydraException, OmegaConfBaseException) as error:
            raise ContextLogitError(_explained(error)) from None


def _refuse_added_keys(config: DictConfig, overrides: list[str]) -> None:
    """`+model.l3=1` passes Hydra's check. Our own configs list every key, so there is none to add."""
    for override in overrides:
        added = re.match(r"\+(?:(model|solver)\.)?(\w+)=", override)
        if added is None or added[2] in HydraConfig.get().runtime.choices:
            continue
        section = config[added[1]] if added[1] else config
        if section.get("_target_", "contextlogit.").startswith("contextlogit."):
            raise ContextLogitError(_no_such_key(override[1:].split("=")[0], section))


def _no_such_key(key: str, section: DictConfig) -> str:
    name = key.split(".")[-1]
    return f"There is no key {key}. {suggest(name, [each for each in section if each not in (name, '_target_')])}"


def _explained(error: Exception) -> str:
    """Hydra's own message for a mistyped key suggests adding it with a plus, which would not help."""
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"There is no {group} called {name!r}. {suggest(name, error.options)}"
    if mistyped := re.match(r"Could not override '([\w.]+)'\.\nTo append", str(error)):
        key, cause = mistyped[1], error.__cause__
        if key.startswith(("trainer.", "hydra.")):
            return f"The config has no key {key}. If it is one of that library's own, add it: +{key}=..."
        if isinstance(section := getattr(cause, "parent_node", None), DictConfig):
            return _no_such_key(getattr(cause, "full_key", key), section)
    lines = str(error).split("\nConfig search path:")[0].strip()
    return f"{lines}\nRun `{os.path.basename(sys.argv[0])} --help` for the keys and their values."

"""What W&B is set up to do here, found without a prompt, a request or its background service."""

import netrc
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlparse

import wandb
from omegaconf import OmegaConf

from contextlogit.errors import ContextLogitError

DEFAULT_PROJECT = "contextlogit"


def wandb_settings() -> wandb.Settings:
    """From W&B's settings files and variables. `wandb.setup()` would also start its usage reports."""
    settings = wandb.Settings(silent=True)
    settings.update_from_system_settings()
    try:
        settings.update_from_env_vars(dict(os.environ))
    except (ValueError, wandb.errors.UsageError) as error:
        raise ContextLogitError(f"W&B refuses one of the WANDB_ variables: {error}") from None
    return settings


def swept_keys(settings: wandb.Settings) -> set[str]:
    """The keys that a W&B agent has set for this run. W&B keeps the agent's values, whatever the run logs."""
    path = Path(settings.sweep_param_path or "")
    return set(map(str, OmegaConf.load(path))) if path.is_file() else set()


def has_credentials(settings: wandb.Settings) -> bool:
    """Whether there is a key for the server, in the places where `wandb login` and its variables put one."""
    if settings.api_key or settings.identity_token_file:
        return True
    for name in [os.environ["NETRC"]] if os.environ.get("NETRC") else ["~/.netrc", "~/_netrc"]:
        with suppress(OSError, ValueError, netrc.NetrcParseError):
            # Not `authenticators`, which would offer W&B the password of a `default` entry.
            entry = netrc.netrc(Path(name).expanduser()).hosts.get(urlparse(settings.base_url).netloc)
            return bool(entry and entry[2])
    return False

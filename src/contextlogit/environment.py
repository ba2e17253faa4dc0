"""The environment variables that contextlogit reads."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    """Raw files, as `<data name>/<original file name>`. May be read-only."""
    return Path(os.environ.get("CONTEXTLOGIT_DATA") or platformdirs.user_data_dir("contextlogit")).expanduser()


def cache_folder() -> Path:
    """Built choice sets."""
    chosen = os.environ.get("CONTEXTLOGIT_CACHE") or platformdirs.user_cache_dir("contextlogit")
    return Path(chosen).expanduser()


def offline() -> bool:
    """Whether downloads and W&B traffic are forbidden."""
    return os.environ.get("CONTEXTLOGIT_OFFLINE", "").lower() not in ("", "0", "false", "no")

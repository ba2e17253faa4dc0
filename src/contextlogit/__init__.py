"""Learn, test and show context effects in choice data.

The names in `__all__` are the public interface; every submodule is private. They load on first use,
because torch and Lightning take seconds to import and `--help` should not.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "ChoiceSets": "choices",
    "ContextLogitError": "errors",
    "ContextLogitWarning": "errors",
    "ChoiceDataModule": "data.module",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'contextlogit' has no attribute {name!r}")
    return getattr(import_module(f"contextlogit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""How this package compiles with numba, and keeps its loops safe in threads and in forked processes."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, wraps
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import torch

# numba's fallback pool, the workqueue, aborts the process if two threads enter it.
_workqueue = threading.Lock()
_forked = False
_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached on disk wherever a cache can be written. Only Python may call a `parallel` function."""

    def decorate(function: Callable[..., Any]) -> Any:
        # numba's cache watches only the function's own file. It also goes by the name, so that holds the rest.
        function.__qualname__ += f"_{_imports_digest(function.__module__)}"
        return _parallel(function, options) if options.get("parallel") else _njit(function, options)

    return decorate


def _imports_digest(name: str) -> str:
    """Of what a module's compiled code may take in from the rest of its package: code, constants and tuples' fields."""
    package, digest = name.partition(".")[0], hashlib.sha256()
    modules = [sys.modules[name]]
    for module in modules:  # It grows as they are read.
        for key, value in vars(module).items():
            if isinstance(value, Number) and key.isupper():
                digest.update(f"{key}={value}".encode())
            elif isinstance(value, type) and issubclass(value, tuple):
                digest.update(repr(getattr(value, "_fields", ())).encode())
            home = _home_of(value)
            if home.partition(".")[0] == package and (other := sys.modules[home]) not in modules and _uses_numba(other):
                modules.append(other)
                with suppress(OSError):  # A zipped package has no files, and numba watches the whole archive.
                    digest.update(Path(str(other.__file__)).read_bytes())
    return digest.hexdigest()[:8]


def _home_of(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))


def _uses_numba(module: ModuleType) -> bool:
    return any(_home_of(each).startswith("numba") for value in vars(module).values() for each in (value, type(value)))


def _njit(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    try:
        return numba.njit(cache=True, **_ALWAYS | options)(function)
    except RuntimeError:  # Neither the install nor the user's cache is writable.
        return numba.njit(**_ALWAYS | options)(function)


def _parallel(function: Any, options: dict[str, Any]) -> Callable[..., Any]:
    threaded = _njit(function, options)

    @cache
    def serial() -> Any:
        twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
        twin.__qualname__ = f"{function.__qualname__}_serial"  # numba's cache goes by the name, not the options.
        return _njit(twin, options | {"parallel": False})

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if _forked:
            return serial()(*arguments, **keywords)
        numba.get_num_threads()  # This settles which pool numba uses.
        with _workqueue if numba.threading_layer() == "workqueue" else nullcontext():
            return threaded(*arguments, **keywords)

    return call


@contextmanager
def torch_threads() -> Iterator[int]:
    """Run `prange` loops on as many threads as torch has, and keep numba from resetting torch's count."""
    if _forked:
        yield 1
        return
    threads = torch.get_num_threads()
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
    try:
        yield numba.get_num_threads()
    finally:
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)


def _after_fork() -> None:
    """GNU OpenMP's threads do not survive a fork. In the child, numba's loops would kill it and torch's hang it."""
    global _forked
    _forked = True
    torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)

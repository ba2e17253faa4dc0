"""How this package compiles with numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import torch


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached on disk wherever a cache can be written."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        except RuntimeError:  # Neither the install nor the user's cache is writable.
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return decorate


@contextmanager
def torch_threads() -> Iterator[int]:
    """Run `prange` loops on as many threads as torch has, and keep numba from resetting torch's count."""
    threads = torch.get_num_threads()
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
    try:
        yield numba.get_num_threads()
    finally:
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)

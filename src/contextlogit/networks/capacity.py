"""Room for a network's feature array, checked before it is allocated."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from contextlogit import choices
from contextlogit.errors import ContextLogitError

Reserve = Callable[[int], None]


def allocate_columns(
    features: int, rows: int, *, max_items: int, remedy: str, reserve: Reserve | None = None
) -> np.ndarray:
    """An unfilled (features, rows) array, or an error that ends with `remedy`.

    `reserve` is told the size in bytes, so that a cache can refuse what its disk cannot hold before it is built.
    """
    require_items(rows, max_items, remedy)
    dtype = np.dtype(np.float32 if features * rows > choices.LARGE_VALUES else np.float64)
    size = features * rows * dtype.itemsize
    with suppress(MemoryError):
        if size <= memory_bytes():
            columns = np.empty((features, rows), dtype)  # Takes no memory until it is filled.
            if reserve is not None:
                reserve(size)
            return columns
    raise ContextLogitError(
        f"The choice sets' {rows:,} item rows need {size / 1e9:,.1f} GB, more memory than is free. {remedy}"
    )


def require_items(rows: int, max_items: int, remedy: str) -> None:
    if rows > max_items:
        raise ContextLogitError(
            f"The choice sets would hold at least {rows:,} item rows, more than data.max_items "
            f"({max_items:,}). Raise that limit if there is room. {remedy}"
        )


def memory_bytes() -> float:
    """The memory that is free, or a container's limit if less. Past it, Linux kills rather than refuses."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError, ValueError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)

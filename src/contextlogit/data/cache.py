"""Built choice sets, kept on disk and memory-mapped.

An entry is a folder named by the hash of its key. It is written as `<hash>.partial` under `<hash>.lock` and
then renamed, so parallel jobs build once and a killed job leaves nothing that looks finished.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from rich import filesize

from contextlogit.choices import ChoiceSets
from contextlogit.data import storage
from contextlogit.environment import cache_folder
from contextlogit.errors import ContextLogitError

# Raise this whenever the stored layout changes, or the sets that any builder makes from the same key.
FORMAT = 5
DEFAULT_GIGABYTES = 10

_ENTRY_NAME = re.compile(r"[0-9a-f]{32}(\.partial)?")
_REMEDY = "Free some space, or point CONTEXTLOGIT_CACHE at a writable folder with more room."


def cached(key: dict[str, Any], build: Callable[[], ChoiceSets]) -> ChoiceSets:
    """The sets that `build` makes, memory-mapped; built only if no sound entry has this key.

    `key` holds plain values: the `fingerprint` of each raw file, and every setting that changes the sets.
    """
    text = json.dumps({"format": FORMAT, "key": key}, sort_keys=True, default=str)
    entry = _entries() / hashlib.sha256(text.encode()).hexdigest()[:32]
    if (choices := _hit(entry)) is not None:
        return choices
    lock = _lock(entry)
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise _unwritable(error) from error
    try:
        if (choices := _hit(entry)) is None:  # Another job may have built it while this one waited.
            for leftover in (entry, entry.with_suffix(".partial")):
                shutil.rmtree(leftover, ignore_errors=True)
            _store(build(), entry)
            choices = storage.read(entry)
        return choices
    finally:
        lock.release()


def fingerprint(path: str | Path, key: str = "data.path") -> str:
    """The sha256 of a file's bytes as stored, for a key."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ContextLogitError(f"Cannot read {path}: {error.strerror}. Check {key}.") from error


def make_room(size: int) -> None:
    """Evict what an entry of `size` bytes would push past the bound, or refuse it if the disk is full."""
    surplus = _surplus(_size_limit() - size)
    free = shutil.disk_usage(_entries()).free + sum(surplus.values())
    if size > free:
        raise ContextLogitError(
            f"The choice sets need {filesize.decimal(size)} of disk space in {cache_folder()}, "
            f"which has {filesize.decimal(free)} free. {_REMEDY}"
        )
    for folder in surplus:
        # A held lock means a live job is writing there. Jobs that have an entry mapped keep their pages.
        with suppress(OSError, Timeout), _lock(folder).acquire(blocking=False):
            shutil.rmtree(folder, ignore_errors=True)


def _entries() -> Path:
    return cache_folder() / "sets"


def _lock(entry: Path) -> FileLock:
    return FileLock(entry.with_suffix(".lock"))


def _size_limit() -> float:
    text = os.environ.get("CONTEXTLOGIT_CACHE_GB") or DEFAULT_GIGABYTES
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e9
    raise ContextLogitError(f"CONTEXTLOGIT_CACHE_GB must be a number of gigabytes (got {text!r}).")


def _hit(entry: Path) -> ChoiceSets | None:
    try:
        choices = storage.read(entry)
    except (OSError, ValueError):  # Absent, damaged, or evicted just now.
        return None
    with suppress(OSError):  # A read-only cache still serves what it has.
        os.utime(entry)
    return choices


def _store(choices: ChoiceSets, entry: Path) -> None:
    partial = entry.with_suffix(".partial")
    try:
        make_room(choices.columns.nbytes)
        storage.write(choices, partial)
        partial.rename(entry)
    except OSError as error:
        raise _unwritable(error) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _surplus(keep_bytes: float) -> dict[Path, int]:
    """With their sizes: unfinished entries, and the least recently used ones past `keep_bytes`."""
    found = []
    for folder in _entries().iterdir():
        if _ENTRY_NAME.fullmatch(folder.name):
            with suppress(OSError):  # Another job may be evicting too.
                size = sum(file.stat().st_size for file in folder.iterdir())
                found.append((folder.stat().st_mtime_ns, size, folder))
    surplus = {}
    for _, size, folder in sorted(found, reverse=True):
        unfinished = folder.suffix == ".partial"
        keep_bytes -= 0 if unfinished else size
        if unfinished or keep_bytes < 0:
            surplus[folder] = size
    return surplus


def _unwritable(error: OSError) -> ContextLogitError:
    return ContextLogitError(f"Cannot write to the cache in {cache_folder()}: {error.strerror or error}. {_REMEDY}")

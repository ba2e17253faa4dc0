"""Writing a file whole or not at all, and naming one to the user."""

import os
from pathlib import Path


def write_atomically(path: Path, content: bytes | str) -> None:
    """A kill or a full disk leaves the old file, or none, and never half of the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def shortened(path: Path) -> Path:
    """The path from the working folder, if it lies within it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

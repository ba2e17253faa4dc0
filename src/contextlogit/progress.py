"""A progress bar that appears only once the work has proved to be long."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

PATIENCE_SECONDS = 0.5


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Yields `report(done, total=None)`. The bar goes to stderr if that is a terminal or a notebook."""
    console = Console(stderr=True)
    watched = console.is_terminal or console.is_jupyter
    bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=total)
    start = time.monotonic()

    def report(done: float, total: float | None = None) -> None:
        bar.update(task, completed=done, total=total)
        if watched and time.monotonic() - start >= PATIENCE_SECONDS:
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()

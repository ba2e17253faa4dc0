"""Ends a run that is told to stop with a failing exit code, once its logger has closed."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """SIGTERM raises SystemExit, as does the SIGUSR1 by which Slurm warns of a time limit. Another's handler stays."""
    numbers = [signal.SIGTERM, *([signal.SIGUSR1] if "SLURM_JOB_ID" in os.environ else [])]
    allowed = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if allowed and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _exit)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _exit(number: int, _: object) -> NoReturn:
    raise SystemExit(128 + number)  # What a shell reports for a process that the signal killed.


def stop_behind(error: BaseException | None) -> BaseException | None:
    """The exit or interrupt that this is, or whose clean-up raised it. The run was stopped, and has not failed.

    When Slurm stops a job it kills W&B's process too, so that closing the run raises.
    """
    while isinstance(error, Exception):
        error = error.__context__
    return error

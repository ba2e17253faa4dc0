"""Ends a command with a few plain lines when the user can mend the cause."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from contextlogit.errors import plain_message


@contextmanager
def plain_errors() -> Iterator[None]:
    """Any other exception is a bug, and keeps its traceback."""
    try:
        yield
    except BrokenPipeError:  # As under `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except Exception as error:
        if (message := plain_message(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        raise SystemExit(1) from None

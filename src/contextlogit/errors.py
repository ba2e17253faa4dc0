"""The error and the warning that users see."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches


class ContextLogitError(ValueError):
    """A problem that the user can mend. The command line prints it without a traceback.

    >>> try:
    ...     cl.ChoiceSets.from_long(frame, situation="outing", choice="chosen", features=["prise"])
    ... except cl.ContextLogitError as error:
    ...     print("Did you mean 'price'?" in str(error))
    True
    """


class ContextLogitWarning(UserWarning):
    """A reason not to trust part of a result. This makes each one an error:

    >>> import warnings
    >>> warnings.simplefilter("error", cl.ContextLogitWarning)
    """


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known names nearest to a misspelt one."""
    by_lowercase = {str(each).lower(): str(each) for each in known}
    nearest = get_close_matches(str(name).lower(), by_lowercase, n=3)
    if nearest:
        return f"Did you mean {' or '.join(repr(by_lowercase[each]) for each in nearest)}?"
    return f"Choose from: {first_few(by_lowercase.values(), 20)}."


def first_few(values: Iterable[object], most: int = 5) -> str:
    """`a, b, c and 7 more`."""
    texts = [str(value) for value in values]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def plain_message(error: BaseException | None) -> str | None:
    """What to tell the user about an error that they can mend, however it was wrapped; None for a bug."""
    while error is not None:
        if isinstance(error, ContextLogitError):
            return str(error)
        if isinstance(error, MemoryError):
            return "Out of memory. Fit fewer choices or features, or use a machine with more."
        if isinstance(error, OSError) and error.strerror:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = (
                "The disk is full: free some space, or write elsewhere."
                if full
                else "Check the path and its permissions."
            )
            path = error.filename2 or error.filename  # Of a copy, the destination.
            return f"{error.strerror}{f': {path}' if path else ''}. {remedy}"
        error = error.__cause__
    return None

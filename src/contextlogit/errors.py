"""The error and the warning that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class ContextLogitError(ValueError):
    """A problem that the user can mend. The command line prints it without a traceback."""


class ContextLogitWarning(UserWarning):
    """A reason not to trust part of a result."""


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

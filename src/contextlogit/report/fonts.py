"""Fonts for names that matplotlib's own cannot draw, such as Chinese ones."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_PLACEHOLDERS = "Last Resort"  # A font that has a box for every character.


def fallbacks(figure: Figure) -> tuple[str, ...]:
    """The installed families that hold what the figure's own font lacks."""
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text() if not letter.isascii()}
    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return _families_for(frozenset(letter for letter in letters if not own.get_char_index(ord(letter))))


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """matplotlib warns for each character, each time it is measured or drawn."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


@cache
def _families_for(letters: frozenset[str]) -> tuple[str, ...]:
    lacking, families = set(letters), []
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name))
    for font in fonts:
        if lacking and font.style == "normal" and not font.name.startswith(_PLACEHOLDERS):
            with suppress(OSError, RuntimeError):  # Removed since matplotlib listed it.
                face = FT2Font(font.fname)
                if face.scalable and (held := {letter for letter in lacking if face.get_char_index(ord(letter))}):
                    lacking -= held
                    families.append(font.name)
    if lacking:
        _say_once()
        families += [font.name for font in fonts if font.name.startswith(_PLACEHOLDERS)]
    return tuple(families)


@cache
def _say_once() -> None:
    logging.getLogger(__name__).warning(
        "No installed font has all the characters of these names, so the figures show boxes for some; the tables "
        "and the report's text are not affected. Rename those columns, or install a font for their script (such "
        "as Noto Sans CJK) and delete matplotlib's cached fontlist file."
    )

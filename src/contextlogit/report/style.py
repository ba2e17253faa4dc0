"""What the figures share."""

import io
import textwrap
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from contextlogit.files import write_atomically
from contextlogit.report.fonts import fallbacks, no_glyph_warnings

BLUE, RED, GREY, INK = "#2166ac", "#b2182b", "#b5b5b5", "#222222"

_STYLE: Any = {
    "text.parse_math": False,  # A feature may be called $x^$.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 12,
    "figure.labelsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_Arguments = ParamSpec("_Arguments")


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Draw in this style without changing the caller's matplotlib settings."""

    @wraps(draw)
    def within_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_STYLE), no_glyph_warnings():
            figure = draw(*args, **kwargs)
            if not (more := fallbacks(figure)):
                return figure
            with matplotlib.rc_context({"font.family": [*matplotlib.rcParams["font.family"], *more]}):
                return draw(*args, **kwargs)

    return within_style


def short(name: object, most: int = 26) -> str:
    """A name cut in the middle, since generated names differ at their ends."""
    text = str(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def entitle(figure: Figure, text: str) -> None:
    """Wrapped here, since matplotlib's own wrapping reads dollar signs as mathematics."""
    figure.suptitle(textwrap.fill(text, int(figure.get_figwidth() * 10)))


def caption(figure: Figure, text: str) -> Text:
    """A key under the figure, so that it can be read alone."""
    return figure.supxlabel(textwrap.fill(text, int(figure.get_figwidth() * 14)), color="#444444")


def save(figure: Figure, path: Path) -> None:
    """The format follows the suffix."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), no_glyph_warnings():
        figure.savefig(buffer, format=path.suffix[1:], dpi=150)
    write_atomically(path, buffer.getvalue())

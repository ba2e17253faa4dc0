"""Part-worths in words: which attributes make the most difference, and which way people lean."""

import pandas as pd

from contextlogit.analysis.part_worths import YES, ranges
from contextlogit.errors import first_few
from contextlogit.report.verdict import listed

_MOST_IN_WORDS, _MOST_LEADING = 4, 3
_NEAR_THE_WIDEST = 2 / 3  # Spans are rough, so those that are this close are not ranked.


def leanings(worths: pd.DataFrame, complete: bool) -> list[str]:
    """Attributes are compared with each other only if `worths` is `complete`, and so has them all."""
    favoured = _favoured(worths)
    if not favoured:
        return ["No feature has a clear effect on these choices."] if complete else []
    lines, spans = [f"People favour {listed(list(favoured.values())[:_MOST_IN_WORDS])}."], ranges(worths)
    leading = list(spans.index[spans > _NEAR_THE_WIDEST * spans.max()])
    if complete and len(leading) <= _MOST_LEADING and set(leading) < set(favoured):
        lines.insert(0, f"Choices turn most on {listed(leading)}.")
    covers_zero = ((worths["low"] < 0) & (worths["high"] > 0)).groupby(worths["attribute"], sort=False).all()
    if unclear := list(covers_zero.index[covers_zero]):
        lines.append(f"There is no clear effect of {first_few(unclear)}.")
    return lines


def leanings_by_class(worths: pd.DataFrame, shares: list[float], titles: dict[int, str]) -> list[str]:
    lines = [f"The model has {len(shares)} classes, with shares of {listed([f'{share:.0%}' for share in shares])}."]
    for number, title in titles.items():
        favoured = list(_favoured(worths[worths["component"] == number]).values())[:_MOST_LEADING]
        lines.append(f"{title} favours {listed(favoured)}." if favoured else f"{title} shows no clear leaning.")
    return lines


def _favoured(worths: pd.DataFrame) -> dict[str, str]:
    """For each attribute with a clear effect, the widest first: which way people lean."""
    clear = dict(iter(worths[worths["clear"]].sort_values("utility").groupby("attribute")))
    return {
        attribute: _leaning(attribute, clear[attribute]) for attribute in ranges(worths).index if attribute in clear
    }


def _leaning(attribute: str, clear: pd.DataFrame) -> str:
    """From the attribute's clear rows, lowest first."""
    lowest, highest = clear.iloc[0], clear.iloc[-1]
    if pd.notna(base := highest["base"]):
        best = highest["level"] if highest["utility"] > 0 else base
        return f"{attribute} {best} over {lowest['level'] if lowest['utility'] < 0 else base}"
    subject, rises = attribute.replace(", for ", " for "), highest["utility"] > 0
    if highest["level"] == YES:
        return subject if rises else f"no {subject}"
    return f"{'higher' if rises else 'lower'} {subject}"

"""The one way in which labels are compared: items', categories' and choosers', in data and in a model's settings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.reading.table import fold


def label_text(label: object) -> str:
    """A label as a fit keeps it. 7.0 is "7", since pandas turns whole numbers into floats beside a blank."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label).strip()  # type: ignore[call-overload]


def places_among(labels: Iterable[object], known: Iterable[object]) -> np.ndarray:
    """Each label's place among the known ones; -1 for a new one.

    An exact match comes first. Failing that, case, stray spaces and `1.0` for `1` are overlooked.
    """
    texts = [label_text(each) for each in known]
    exact = {text: place for place, text in enumerate(texts)}
    wanted = [label_text(each) for each in labels]
    places = np.array([exact.get(text, -1) for text in wanted], dtype=np.int64)
    if (places < 0).any():
        loose = {_loose(text): place for place, text in enumerate(texts)}
        places[places < 0] = [loose.get(_loose(text), -1) for text in wanted if text not in exact]
    return places


def place_of(label: object, known: Sequence[object], key: str, kind: str = "item") -> int:
    """The place of a label that the setting `key` names, which must be known."""
    place = int(places_among([label], known)[0])
    if place < 0:
        raise ContextLogitError(f"{key} names {label!r}, which is no {kind}. {suggest(label, known)}")
    return place


def spelt_alike(labels: Iterable[object]) -> str:
    """For a message, the labels that differ only in what `places_among` overlooks; empty if there are none."""
    spellings = defaultdict(list)
    for text in map(label_text, labels):
        spellings[_loose(text)].append(repr(text))
    return first_few(text for texts in spellings.values() if len(texts) > 1 for text in texts)


def in_order(texts: Iterable[str]) -> list[str]:
    """Sorted with 2 before 10, so that the order of the rows never decides what is left out."""

    def key(text: str) -> tuple[list[str], str]:
        return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", fold(text))], text

    return sorted(texts, key=key)


def _loose(text: str) -> str:
    """Without case, stray spaces, a last full stop, or the `.0` that a whole number gains on export."""
    return re.sub(r"(?<=\d)\.0+$|\.$", "", fold(text))

"""Which columns of a wide table a stem stands for, and so which items there are."""

import re
import unicodedata
from collections.abc import Collection

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.reading.table import Source, fold, matching
from contextlogit.tables.layout import Coding, Layout

_SEPARATOR = r"[._ :-]"


def label_in(name: str, stem: str, joined: bool = False) -> str | None:
    """`bus` from `price.bus`, `price_bus` or `bus_price`; `1` from `price1`; `A` from `priceA`.

    With `joined`, also from `pricebus` and `BusPrice`.
    """
    stem, name = (unicodedata.normalize("NFC", each.strip()) for each in (stem, name))
    own = f"(?i:{re.escape(stem)})"
    bracketed = rf"{own} ?[\[(](.+)[\])]"
    found = re.fullmatch(rf"{bracketed}|{own}{_SEPARATOR}+(.+)|{own}(\d+|[A-Z])|(.+?){_SEPARATOR}+{own}", name)
    if joined and not found:
        found = re.fullmatch(rf"{own}(.+)|(.+){own}", name)
    return found[found.lastindex or 0] if found else None


def is_stem(name: str, names: list[str]) -> bool:
    """Whether the name is no column, but is part of some."""
    return not matching(name, names) and bool(_guess(name, [], names, ()))


def unused_columns(names: list[str], spread: dict[str, list[str | None]]) -> list[str]:
    """Those that are named after a stem, yet are no item's."""
    used = {name for columns in spread.values() for name in columns}
    return [name for name in names if name not in used and any(label_in(name, stem, joined=True) for stem in spread)]


def _candidates(stem: str, stems: list[str], names: list[str], joined: bool) -> dict[str, list[str]]:
    """For each label, the columns that may be this stem's. `price_sq_1` goes to a stem `price_sq` first."""
    longer = [other for other in stems if len(other) > len(stem)]
    found: dict[str, list[str]] = {}
    for name in names:
        label = label_in(name, stem, joined)
        if label and not any(label_in(name, other, joined) or fold(other) == fold(name) for other in longer):
            found.setdefault(label, []).append(name)
    return found


def _guess(stem: str, stems: list[str], names: list[str], items: Collection[str]) -> dict[str, list[str]]:
    """Names with no separator count if they end in a known item, or if nothing else has the stem.

    Taken more freely, `timestamp` would make an item of `stamp`.
    """
    found, joined = (_candidates(stem, stems, names, each) for each in (False, True))
    if len(found) < 2 <= len(joined) and not matching(stem, names):
        return joined
    known = {*map(fold, items)} - {*map(fold, found)}
    return found | {label: columns for label, columns in joined.items() if fold(label) in known}


def find_columns(
    source: Source, layout: Layout, coding: Coding, stems: list[str]
) -> tuple[list[str], dict[str, list[str | None]]]:
    """The items' labels, and each stem's column for each. Names that are one column are left out."""
    if (unused := set(layout.columns) - set(stems)) and not coding.is_learnt:
        raise ContextLogitError(f"data.columns maps {sorted(unused)}, which no other key of data names.")
    taken = [*stems, *layout.situation, *layout.controls, *layout.set_facts]
    found: dict[str, dict[str, list[str | None]]] = {}
    spelling: dict[str, str] = {}
    mapped = {fold(name) for names in layout.columns.values() for name in names.values() if name}
    mapped.update(map(fold, coding.other_columns))
    free = [name for name in source.names if fold(name) not in mapped]
    for stem in stems:
        given, guessed = layout.columns.get(stem, {}), _guess(stem, taken, free, layout.items.values())
        if coding.is_learnt:  # New data is read as the fitted table was.
            single = stem not in coding.stems
        else:
            may_be_stem = len(guessed) > 1 and stem in (*layout.variables, layout.available)
            single = not given and bool(matching(stem, source.names)) and not may_be_stem
        if single:
            continue
        if not given and not guessed:
            raise ContextLogitError(
                f"No columns of {source.name} have the stem {stem!r}, as in {stem}1, {stem}.bus, {stem}_bus or "
                f"BUS_{stem}. {suggest(stem, _stems_in(source.names))} data.columns maps a stem to any columns."
            )
        found[stem] = {}
        for label, columns in guessed.items():
            found[stem].setdefault(fold(label), []).extend(columns)
        found[stem] |= {fold(label): [name] for label, name in given.items()}
        spelling = {fold(label): label for label in (*guessed, *given)} | spelling
    labels = list(dict.fromkeys(layout.items.values())) or _in_order(found, spelling) or list(coding.labels)
    if coding.is_learnt and found:  # New data adds or removes an item with its columns.
        names = {*map(fold, source.names)}
        there = {key for each in found.values() for key, own in each.items() if names & {*map(fold, own)}}
        labels += [label for label in _in_order(found, spelling) if fold(label) in there - {*map(fold, labels)}]
        labels = [label for label in labels if fold(label) in there or _has_no_column(found, label)]
    if not labels:
        raise ContextLogitError(f"The columns of {source.name} name no items. List them in data.items.")
    if layout.outside is not None:
        if outside_place(labels, layout) < 0:
            labels.append(layout.items.get(layout.outside, layout.outside))
        for columns_of in found.values():  # It needs no columns.
            columns_of.setdefault(fold(labels[outside_place(labels, layout)]), [None])
    return labels, {stem: [_only(found[stem], stem, label) for label in labels] for stem in found}


def outside_place(labels: list[str], layout: Layout) -> int:
    """Of the option to choose nothing, which is given by its label or by its code in `items`; -1 if absent."""
    label = fold(layout.items.get(str(layout.outside), layout.outside))
    return next((place for place, each in enumerate(labels) if fold(each) == label), -1)


def _stems_in(names: list[str]) -> list[str]:
    """What a misspelt stem may have meant: a name less its last or its first part."""
    patterns = (rf"(?<=.)({_SEPARATOR}[^._ :-]+|\d+)$", rf"^[^._ :-]+{_SEPARATOR}")
    return [re.sub(pattern, "", name) for pattern in patterns for name in names]


def _has_no_column(found: dict[str, dict[str, list[str | None]]], label: str) -> bool:
    """Whether the item is one like "none of these", mapped to null throughout."""
    return all(each.get(fold(label)) == [None] for each in found.values())


def _in_order(found: dict[str, dict[str, list[str | None]]], spelling: dict[str, str]) -> list[str]:
    return [spelling[key] for key in dict.fromkeys(key for each in found.values() for key in each)]


def _only(columns: dict[str, list[str | None]], stem: str, label: str) -> str | None:
    names = columns.get(fold(label), [])
    if len(names) != 1:
        raise ContextLogitError(
            f"Expected one column for {stem!r} of item {label!r} (got {first_few(names) or 'none'}). Name it "
            f"with data.columns='{{{stem}:{{{label}:COLUMN}}}}', or write null there if the item has no such "
            f"value. If {label!r} is not an item, list the real ones in data.items; if it is the option to "
            "choose nothing, name it in data.outside."
        )
    return names[0]

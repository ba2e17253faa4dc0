"""A wide table: a row for each set, and a column for each item's value of each feature."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.reading.table import Column, Source, Table, as_text, fold, matching
from contextlogit.tables.layout import Coding, Layout
from contextlogit.tables.long import read_filtered, set_codes
from contextlogit.tables.rows import Rows, flags, id_text

_SEPARATOR = r"[._ :-]"


def wide_rows(source: Source, layout: Layout, coding: Coding, max_items: int) -> Rows:
    """Read the columns that the layout's names and stems stand for, and no others."""
    labels, spread = _find_columns(source, layout, coding)
    names = [layout.choice, layout.available, layout.weight, layout.chooser, *layout.variables]
    text = [layout.chooser, layout.choice, *layout.categorical, *coding.categories]

    def expanded(stems: list[str | None]) -> list[str | None]:
        return [*layout.situation, *(each for stem in stems if stem for each in spread.get(stem, [stem]))]

    source.max_rows = max_items // len(labels)
    table, kept = read_filtered(source, layout, expanded([*names, *layout.controls]), expanded(text))

    def column(stem: str) -> Table:
        return _stack(table, stem, spread.get(stem, [stem] * len(labels)), stem == layout.available)

    sets, items = np.divmod(np.arange(len(table) * len(labels)), len(labels))
    set_ids = _set_ids(table, layout, kept)
    rows = Rows(sets, set_ids, kept[sets], kept[sets], None, items, labels, labels, column, table.notes)
    rows.stems = list(spread)
    used = {name for columns in spread.values() for name in columns}
    rows.other_columns = [
        name for name in source.names if name not in used and any(_label(stem, name) for stem in spread)
    ]
    if layout.available is not None:
        rows.available &= flags(column(layout.available), layout.available, rows.kept, "available")
    if layout.choice is None:
        return rows
    if layout.choice in spread:
        rows.chosen = flags(column(layout.choice), layout.choice, rows.available, "choice")
    else:
        rows.chosen = _chosen_places(table, layout, layout.choice, labels, kept)[sets] == items
    never = np.bincount(items[rows.chosen], minlength=len(labels)) == 0
    if never.any() and not layout.items:
        rows.notes.append(
            f"The columns' names give items that are never chosen: {first_few(np.array(labels)[never])}. "
            "They stay in the sets; if they are not items, list the real ones in data.items."
        )
    return rows


def _set_ids(table: Table, layout: Layout, kept: np.ndarray) -> np.ndarray:
    if not layout.situation:
        return np.asarray(table.lines)
    codes, ids = set_codes(table, layout.situation, kept)
    if (repeated := np.bincount(codes[kept], minlength=len(ids)) > 1).any():
        raise ContextLogitError(
            f"A wide table has one row for each set, but data.situation repeats {repeated.sum():,} ids "
            f"({first_few(map(id_text, ids[repeated]))}). If they are people, use data.chooser instead."
        )
    return ids[codes]


def _chosen_places(table: Table, layout: Layout, column: str, labels: list[str], kept: np.ndarray) -> np.ndarray:
    """Each set's chosen item, or -1. The cell holds its code in `items`, its label, or such as `choice3`."""
    places = {fold(label): place for place, label in enumerate(labels)}
    places |= {fold(code): places[fold(label)] for code, label in layout.items.items()}
    codes, texts = table.distinct(column)

    def place(text: str) -> int:
        spellings = (text, re.sub(r"[.,]0+$", "", text), _label(column, text) or "")
        return next((places[fold(each)] for each in spellings if fold(each) in places), -1)

    chosen = np.array([place(text) for text in texts])[codes]
    unknown = kept & (chosen < 0) & ~table.missing(column)
    if not layout.drop_invalid or not (chosen >= 0).any():
        remedy = (
            "Map codes to items with such as data.items='{1:bus,2:car}', "
            "or leave these sets out with data.drop_invalid=true."
        )
        table.refuse(column, unknown, f"one of the items {first_few(labels, 12)}", remedy)
    return chosen


def _label(stem: str, name: str) -> str | None:
    """`bus` from `price.bus`, `price_bus` or `bus_price`; `1` from `price1`; `A` from `priceA`."""
    stem, name = (unicodedata.normalize("NFC", each.strip()) for each in (stem, name))
    own = f"(?i:{re.escape(stem)})"
    found = re.fullmatch(rf"{own}{_SEPARATOR}+(.+)|{own}(\d+|[A-Z])|(.+?){_SEPARATOR}+{own}", name)
    return found[found.lastindex or 0] if found else None


def _candidates(stem: str, stems: list[str], names: list[str]) -> dict[str, list[str]]:
    """For each label, the columns that may be this stem's. `price_sq_1` goes to a stem `price_sq` first."""
    longer = [other for other in stems if len(other) > len(stem)]
    found: dict[str, list[str]] = {}
    for name in names:
        label = _label(stem, name)
        if label and not any(_label(other, name) or fold(other) == fold(name) for other in longer):
            found.setdefault(label, []).append(name)
    return found


def _find_columns(source: Source, layout: Layout, coding: Coding) -> tuple[list[str], dict[str, list[str | None]]]:
    """The items' labels, and each stem's column for each. Names that are one column are left out."""
    stems = [*layout.variables, *filter(None, (layout.available, layout.choice))]
    if unused := set(layout.columns) - set(stems):
        raise ContextLogitError(f"data.columns maps {sorted(unused)}, which no other key of data names.")
    taken = [*stems, *layout.situation, *layout.controls, *filter(None, (layout.weight, layout.chooser))]
    found: dict[str, dict[str, list[str | None]]] = {}
    spelling: dict[str, str] = {}
    mapped = {fold(name) for names in layout.columns.values() for name in names.values() if name}
    mapped.update(map(fold, coding.other_columns))
    free = [name for name in source.names if fold(name) not in mapped]
    for stem in stems:
        given, guessed = layout.columns.get(stem, {}), _candidates(stem, taken, free)
        if layout.choice is None:  # New data is read as the fitted table was.
            single = stem not in coding.stems
        else:
            single = not given and bool(matching(stem, source.names)) and (len(guessed) < 2 or stem == layout.choice)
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
    if layout.choice is None and found:  # New data adds or removes an item with its columns.
        names = {*map(fold, source.names)}
        there = {key for each in found.values() for key, own in each.items() if names & {*map(fold, own)}}
        labels += [label for label in _in_order(found, spelling) if fold(label) in there - {*map(fold, labels)}]
        labels = [label for label in labels if fold(label) in there or _has_no_column(found, label)]
    if not labels:
        raise ContextLogitError(f"The columns of {source.name} name no items. List them in data.items.")
    return labels, {stem: [_only(found[stem], stem, label) for label in labels] for stem in found}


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
            f"value. If {label!r} is not an item, list the real ones in data.items."
        )
    return names[0]


@dataclass
class _Stacked(Table):
    """One stem's columns as a single one, a set's items in turn. Errors name the cell it came from."""

    parts: list[str | None] = field(default_factory=list)

    def where(self, column: Column, row: int) -> str:
        line, item = divmod(row, len(self.parts))
        return super().where(self.parts[item] or column, line)


def _stack(table: Table, stem: str, parts: list[str | None], default: bool) -> Table:
    """An item with no column gets `default`: 0 for a feature, and 1 for availability."""
    filler = pd.Series(float(default), index=table.frame.index)
    columns = [filler if part is None else table.frame[part] for part in parts]
    if any(part is not None and table.is_text(part) for part in parts):
        turns = np.arange(len(table) * len(parts)).reshape(len(parts), -1).T.ravel()
        values = pd.concat(map(as_text, columns)).array.take(turns)
    else:
        values = np.column_stack([each.to_numpy(dtype=float, na_value=np.nan) for each in columns]).ravel()
    frame = pd.DataFrame({stem: values}, copy=False)
    return _Stacked(frame, table.lines, table.source, table.unit, table.titles, table.decimal, table.notes, parts)

"""PrefLib's files of orders: .soc, .soi, .toc and .toi, in today's format or the one from before September 2022."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from contextlogit.errors import ContextLogitError
from contextlogit.reading.reader import open_text

_KINDS = ("soc", "soi", "toc", "toi")
_PLACE = r"(?:\d{1,9}|\{\s*(?:\d{1,9}(?:\s*,\s*\d{1,9})*+)?\s*\})"
_ORDER = re.compile(rf"(\d{{1,15}})\s*[:,]\s*((?:{_PLACE}(?:\s*,\s*{_PLACE})*+)?)[\s,]*", re.ASCII)
_MOST_ITEMS = 1_000_000

Lines = list[tuple[int, str]]  # Each with its number in the file.


class Order(NamedTuple):
    line: int
    voters: int
    places: list[list[int]]  # The items' numbers, best first. Those in one list are tied.


@dataclass
class Orders:
    source: str
    names: dict[int, str]  # Each item's, by its number. No two are the same.
    orders: list[Order]
    notes: list[str]


def read_orders(path: Path) -> Orders:
    """The file's orders, checked against its header."""
    with open_text(path) as file:
        texts = (" ".join(line.decode(errors="replace").split()) for line in file)
        lines = [(number, text) for number, text in enumerate(texts, 1) if text]
    if not lines:
        raise ContextLogitError(f"{path.name} is empty.")
    read_header = _old_header if lines[0][1].isdigit() else _header
    facts, names, body = read_header(lines, path.name)
    kind = facts.get("DATA TYPE", "").lower() or next((each for each in path.suffixes if each[1:] in _KINDS), ".")[1:]
    if kind not in (*_KINDS, "") or path.suffix in (".cat", ".wmd"):
        raise ContextLogitError(
            f"{path.name} holds PrefLib's {kind or path.suffix[1:]} data. Only orders are read: {', '.join(_KINDS)}."
        )
    orders = [_order(number, text, path.name) for number, text in body]
    if not orders:
        raise ContextLogitError(f"{path.name} has no orders below its header.")
    names = names or _numbered(facts, orders, path.name)
    for order in orders:
        _check(order, names, path.name, complete=kind in ("soc", "toc"))
    notes, voters = [], sum(order.voters for order in orders)
    if (declared := facts.get("NUMBER VOTERS", "")).isdigit() and int(declared) != voters:
        notes.append(
            f"{path.name} says that it has {int(declared):,} voters, but its orders count {voters:,}. "
            "It may have been cut short or edited."
        )
    counts = Counter(names.values())
    if max(counts.values()) > 1:
        notes.append(f"Items of {path.name} that share a name were told apart by their numbers.")
    unique = {number: name if counts[name] == 1 else f"{name} ({number})" for number, name in names.items()}
    return Orders(path.name, unique, orders, notes)


def _header(lines: Lines, source: str) -> tuple[dict[str, str], dict[int, str], Lines]:
    """Lines such as `# ALTERNATIVE NAME 3: Bdale Garbee`."""
    facts, names = {}, {}
    for _, text in lines:
        key, colon, value = (part.strip() for part in text.lstrip("#").partition(":"))
        if text.startswith("#") and colon:
            facts[key.upper()] = value
            if found := re.fullmatch(r"ALTERNATIVE NAME\s+(\d+)", key.upper()):
                names[int(found[1])] = value or found[1]
    body = [(number, text) for number, text in lines if not text.startswith("#")]
    if body and ":" not in body[0][1]:
        raise _not_an_order(*body[0], source)
    return facts, names, body


def _old_header(lines: Lines, source: str) -> tuple[dict[str, str], dict[int, str], Lines]:
    """The number of items; a line `3,Bdale Garbee` for each; then the voters, their sum and the number of orders."""
    count, names = int(lines[0][1]), {}
    for line, text in lines[1 : count + 1]:
        number, comma, name = (part.strip() for part in text.partition(","))
        if not (number.isdigit() and comma):
            raise ContextLogitError(
                f"Expected an item's number and name on line {line} of {source} (got {text[:60]!r})."
            )
        names[int(number)] = name or number
    if len(lines) < count + 2 or not (totals := re.fullmatch(r"\d+ *, *(\d+) *, *\d+", lines[count + 1][1])):
        raise ContextLogitError(f"Expected three totals after the {count:,} items' names in {source}.")
    return {"NUMBER VOTERS": totals[1]}, names, lines[count + 2 :]


def _numbered(facts: dict[str, str], orders: list[Order], source: str) -> dict[int, str]:
    """Items without names go by their numbers."""
    listed = {item for order in orders for place in order.places for item in place}
    if not (count := facts.get("NUMBER ALTERNATIVES", "")).isdigit():
        return {number: str(number) for number in sorted(listed)}
    if int(count) > _MOST_ITEMS:
        raise ContextLogitError(f"{source} says that it has {int(count):,} items, and the limit is {_MOST_ITEMS:,}.")
    first = 0 if 0 in listed else 1
    return {number: str(number) for number in range(first, first + int(count))}


def _order(line: int, text: str, source: str) -> Order:
    if not (found := _ORDER.fullmatch(text)):
        raise _not_an_order(line, text, source)
    places = ([*map(int, re.findall(r"\d+", place))] for place in re.findall(r"\{[^}]*\}|\d+", found[2]))
    return Order(line, int(found[1]), [place for place in places if place])


def _not_an_order(line: int, text: str, source: str) -> ContextLogitError:
    return ContextLogitError(
        f"Expected a whole number of voters and their order, such as '13: 1,{{4,3}},2', on line {line} of {source} "
        f"(got {text[:60]!r}). For a table with a column of ranks, use data=table with data.rank."
    )


def _check(order: Order, names: dict[int, str], source: str, complete: bool) -> None:
    listed, where = Counter(item for place in order.places for item in place), f"Line {order.line} of {source}"
    for item, times in listed.items():
        if item not in names:
            raise ContextLogitError(f"{where} lists item {item}, which the header does not have. Mend that line.")
        if times > 1:
            raise ContextLogitError(f"{where} lists item {item} ({names[item]}) twice. Mend that line.")
    if complete and len(listed) < len(names):
        raise ContextLogitError(
            f"{where} lists {len(listed):,} of the {len(names):,} items, but the file's type says that its orders are "
            "complete. Mend that line; or if orders may leave items out, make its DATA TYPE soi or toi."
        )

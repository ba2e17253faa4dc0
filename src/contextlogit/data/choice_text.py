"""The text format in which the paper's authors publish their data sets."""

import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from contextlogit.choices import LARGE_VALUES, ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.tabular import cached_if_large
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.networks.capacity import memory_bytes
from contextlogit.reading.delimited import BLOCK_BYTES, rest_of_line, single_spaced
from contextlogit.reading.reader import open_text
from contextlogit.reading.unpack import UNPACKED_BYTES, UNPACKED_RATIO
from contextlogit.tables.build import allocate
from contextlogit.tables.features import Feature, survives_float32, unique_names
from contextlogit.tables.layout import MAX_ITEMS, Coding, Layout, to_schema
from contextlogit.tables.rows import check_size

SETS = "-choice-sets.txt"
_PARTS = (SETS, "-choices.txt", "-features.txt")
_IN_TIME_ORDER = re.compile(
    "bitcoin-|college-msg|email-|expedia|facebook-wall|mathoverflow|reddit-|sms-|synthetic-|wiki-talk"
)


@dataclass(kw_only=True, eq=False)
class ChoiceTextDataModule(ChoiceDataModule):
    """`NAME-choice-sets.txt`, `NAME-choices.txt` and `NAME-features.txt`.

    Args:
        path: a folder or a zip that holds them at any depth, or the first of them.
        name: what results call the data, and the NAME to read if `path` holds several.
        ordered: whether the split keeps the sets' order. None keeps it for the paper's networks and expedia.
        max_items: the most item rows to accept.
        seed: seeds the split.

    >>> from pathlib import Path
    >>> texts = {"choice-sets": "2 5;3 4\\n1 1;2 4;3 5", "choices": "0\\n2", "features": "price,stars"}
    >>> _ = [Path(f"toy-{part}.txt").write_text(text) for part, text in texts.items()]
    >>> cl.ChoiceTextDataModule(path="toy-choice-sets.txt").choices
    ChoiceSets(2 choices, 5 items, features=['price', 'stars'])
    """

    path: str | Path | None = None
    name: str = "choice-text"
    ordered: bool | None = None
    max_items: int = MAX_ITEMS
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name, seed=self.seed)

    def build(self) -> ChoiceSets:
        if self.path is None:
            raise ContextLogitError(f"Set data.path to a folder or a zip that holds NAME{SETS}.")
        with _files(Path(self.path).expanduser(), self.name) as paths:
            choices = cached_if_large(paths, {"choice-text": True}, lambda: _read(paths, self.max_items))
        check_size(choices.items, self.max_items)
        known = _IN_TIME_ORDER.match(paths[0].name) is not None
        choices.origin.ordered = known if self.ordered is None else self.ordered
        return choices


@contextmanager
def _files(path: Path, name: str) -> Iterator[list[Path]]:
    """The three files, unpacked for the moment if they are in a zip."""
    if path.is_dir():
        members = [each.relative_to(path).as_posix() for each in path.rglob("*.txt")]
        yield [path / member for member in _pick(members, name, path)]
    elif path.name.endswith(SETS):
        yield [path.with_name(path.name.removesuffix(SETS) + part) for part in _PARTS]
    elif zipfile.is_zipfile(path):
        with tempfile.TemporaryDirectory() as scratch:
            yield _unzipped(path, name, Path(scratch))
    else:
        problem = f"is no folder, zip or NAME{SETS}" if path.exists() else "does not exist"
        raise ContextLogitError(f"{path} {problem}. Check data.path.")


def _pick(members: list[str], name: str, path: Path) -> list[str]:
    stems = sorted(each.removesuffix(SETS) for each in members if each.endswith(SETS))
    stems = [stem for stem in stems if not PurePosixPath(stem).name.startswith(".")]  # macOS adds these.
    if not stems:
        raise ContextLogitError(f"{path} holds no file called NAME{SETS}.")
    picked = [stem for stem in stems if PurePosixPath(stem).name == name] or stems
    if len(picked) > 1:
        names = first_few((PurePosixPath(each).name for each in picked), 22)
        raise ContextLogitError(f"{path} holds several data sets: {names}. Pick one with data.name.")
    wanted = [picked[0] + part for part in _PARTS]
    if lacking := [each for each in wanted if each not in members]:
        raise ContextLogitError(f"{path} lacks {first_few(lacking)}.")
    return wanted


def _unzipped(path: Path, name: str, scratch: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _pick(archive.namelist(), name, path)
            limit = max(UNPACKED_BYTES, UNPACKED_RATIO * path.stat().st_size)
            # zipfile never reads past the size that a member declares.
            if sum(archive.getinfo(member).file_size for member in members) > limit:
                raise ContextLogitError(
                    f"{path.name} unpacks to more than {limit / 2**20:,.0f} MB, the limit for a file of its "
                    "size. If you trust it, unpack it and pass the folder."
                )
            paths = [scratch / Path(member).name for member in members]
            for member, target in zip(members, paths, strict=True):
                with archive.open(member) as packed, target.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
            return paths
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ContextLogitError(f"{path.name} could not be unpacked: {error}") from error


def _read(paths: list[Path], max_items: int) -> ChoiceSets:
    sets_file, choices_file, names_file = paths
    with open_text(names_file) as file:
        titles = [title.strip() for title in file.read().decode().replace("\n", ",").split(",")]
    names = unique_names([Feature(title) for title in titles if title])
    if not names:
        raise ContextLogitError(f"{names_file.name} is empty: it names no features.")
    choices = read_sets(sets_file, names, max_items)
    choices = choices.with_chosen(_read_chosen(choices_file, choices.sizes.tolist()))
    layout = Layout("long", ["situation"], item="item", features=names)
    choices.origin.schema = to_schema(layout, Coding(feature_names=names)) | {"choice_text": True}
    return choices


def read_sets(path: Path, names: Sequence[str], max_items: int = MAX_ITEMS) -> ChoiceSets:
    """The sets in a `NAME-choice-sets.txt`, without their choices."""
    with open_text(path) as file:
        counts = [line.count(b";") + 1 for block in _blocks(file, path) for line in block.values()]
        if not counts:
            raise ContextLogitError(f"{path.name} is empty: it has no choice sets.")
        ptr = np.cumsum([0, *counts])
        check_size(int(ptr[-1]), max_items)
        for dtype in (np.float32, np.float64)[len(names) * int(ptr[-1]) <= LARGE_VALUES :]:
            columns, done = allocate(len(names), ptr[-1], dtype, memory_bytes()), 0
            samples = []  # Taken before rounding, which may leave no difference to judge by.
            for block in _blocks(file, path):
                values = _parse(block, len(names), path)
                with np.errstate(over="ignore"):
                    columns[:, done : done + values.shape[1]] = values
                done += values.shape[1]
                samples.append(np.column_stack([values[:, ::100], values.min(axis=1), values.max(axis=1)]))
            if all(map(survives_float32, np.hstack(samples))):
                break
    return ChoiceSets(columns.T, ptr, None, names)


def _blocks(file: IO[bytes], path: Path) -> Iterator[dict[int, bytes]]:
    """The lines that are not blank, by their numbers, some megabytes at a time."""
    file.seek(0)
    first = 1
    while block := file.read(BLOCK_BYTES):
        block += rest_of_line(file, path.name)
        lines = [line.strip(b" \t\r;") for line in block.split(b"\n")]
        if kept := {number: line for number, line in enumerate(lines, first) if line}:
            yield kept
        first += len(lines) - 1


def _parse(lines: dict[int, bytes], width: int, path: Path) -> np.ndarray:
    """(width, items)."""
    text = single_spaced(b"\n".join(lines.values()).replace(b";", b"\n") + b"\n")
    types = {str(place): pa.float64() for place in range(width)}
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            io.BytesIO(text),
            arrow_csv.ReadOptions(column_names=list(types)),
            arrow_csv.ParseOptions(delimiter=" ", quote_char=False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=types),
        )
        values = np.stack([column.to_numpy() for column in table.columns])
        if np.isfinite(values).all():
            return values
    items = ((number, item) for number, line in lines.items() for item in line.split(b";"))
    return np.array([_parse_item(item, width, number, path) for number, item in items]).T


def _parse_item(item: bytes, width: int, line: int, path: Path) -> list[float]:
    with suppress(ValueError):
        values = [float(cell) for cell in item.split()]
        if len(values) == width and np.isfinite(values).all():
            return values
    raise ContextLogitError(
        f"Expected {width} finite numbers, one for each feature, for each item on line {line} of {path.name} "
        f"(got {item.decode(errors='replace')[:80]!r})."
    )


def _read_chosen(path: Path, sizes: list[int]) -> list[int]:
    with open_text(path) as file:
        lines = {number: line for block in _blocks(file, path) for number, line in block.items()}
    if len(lines) != len(sizes):
        raise ContextLogitError(
            f"{path.name} must have a line for each of the {len(sizes):,} sets (got {len(lines):,})."
        )
    for (number, line), size in zip(lines.items(), sizes, strict=True):
        if not (line.isdigit() and len(line) < 12 and int(line) < size):
            raise ContextLogitError(
                f"Expected a place from 0 to {size - 1} on line {number} of {path.name} "
                f"(got {line.decode(errors='replace')[:80]!r})."
            )
    return [int(line) for line in lines.values()]

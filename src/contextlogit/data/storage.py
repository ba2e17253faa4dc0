"""ChoiceSets as a folder of `.npy` arrays and JSON. Nothing is pickled."""

import json
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch

from contextlogit.choices import ChoiceSets, Labels, Origin

# A file larger than this many blocks is checked by that many, evenly spread, and by its time of last change.
_BLOCKS, _BLOCK_BYTES = 512, 32_768


def write(choices: ChoiceSets, folder: Path) -> None:
    """Store every field of `choices` in a new folder."""
    folder.mkdir()
    fields = {**vars(choices), "origin": asdict(choices.origin), "labels": None}
    record = {"sets": _write_fields(fields, folder), "labels": None}
    if choices.labels is not None:
        labels = {**vars(choices.labels), "set_ids": np.asarray(choices.labels.set_ids), "table": None}
        record["labels"] = _write_fields(labels, folder)
    (folder / "fields.json").write_text(json.dumps(record, default=_plain))
    (folder / "seals.json").write_text(json.dumps(_seals(folder)))


def read(folder: Path) -> ChoiceSets:
    """The stored sets, mapped copy-on-write. Raises OSError or ValueError if they are absent or damaged."""
    if json.loads((folder / "seals.json").read_bytes()) != _seals(folder):
        raise ValueError(f"{folder} is damaged.")
    record = json.loads((folder / "fields.json").read_bytes())
    choices = ChoiceSets.__new__(ChoiceSets)  # Its checks ran when it was built.
    vars(choices).update(_read_fields(record["sets"], folder))
    choices.origin = Origin(**vars(choices)["origin"])
    if record["labels"] is not None:
        choices.labels = Labels(**_read_fields(record["labels"], folder))
    return choices


def _write_fields(fields: dict[str, Any], folder: Path) -> Any:
    record = {}
    for name, value in fields.items():
        if isinstance(value, torch.Tensor):
            record[name] = ("tensor", _write_array(value.numpy(), folder / f"{name}.npy"))
        elif not isinstance(value, np.ndarray):
            record[name] = ("plain", value)
        elif value.dtype.hasobject:
            record[name] = ("objects", value.tolist())
        else:
            record[name] = ("array", _write_array(value, folder / f"{name}.npy"))
    return record


def _read_fields(record: dict[str, Any], folder: Path) -> dict[str, Any]:
    fields = {}
    for name, (kind, value) in record.items():
        if kind == "objects":
            value = np.array(value, dtype=object)
        elif kind != "plain":
            value = np.load(folder / value, mmap_mode="c", allow_pickle=False)
        fields[name] = torch.from_numpy(value) if kind == "tensor" else value
    return fields


def _write_array(array: np.ndarray, path: Path) -> str:
    # An ordinary write reports a full disk as an OSError; a write through a memory map dies of SIGBUS.
    array = np.ascontiguousarray(array)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.reshape(-1).view(np.uint8).data)
    return path.name


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _seals(folder: Path) -> dict[str, list[int]]:
    return {path.name: _seal(path) for path in [folder / "fields.json", *folder.glob("*.npy")]}


def _seal(path: Path) -> list[int]:
    status = path.stat()
    if status.st_size <= _BLOCKS * _BLOCK_BYTES:
        return [status.st_size, zlib.crc32(path.read_bytes())]
    checksum = 0
    with path.open("rb", buffering=0) as file:
        for block in range(_BLOCKS):
            file.seek((status.st_size - _BLOCK_BYTES) * block // (_BLOCKS - 1))
            checksum = zlib.crc32(file.read(_BLOCK_BYTES), checksum)
    return [status.st_size, checksum, status.st_mtime_ns]

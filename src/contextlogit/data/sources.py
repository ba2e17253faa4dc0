"""The raw files of named data sets: found on disk or downloaded, and checked."""

import hashlib
import os
import shutil
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.parse import urlsplit

from filelock import FileLock

from contextlogit.environment import cache_folder, data_folder, offline
from contextlogit.errors import ContextLogitError, ContextLogitWarning, suggest
from contextlogit.progress import progress
from contextlogit.reading.unpack import DAMAGED, Content, NoScratchSpace

_PACKED = (".gz", ".bz2", ".xz", ".zip")
_SCRATCH = ".partial-"


@dataclass(frozen=True)
class RawFile:
    """One file of a data set.

    Args:
        name: its original name. It is also found with `.gz`, `.bz2`, `.xz` or `.zip` added or removed.
        url: where to download it, or the archive that holds it.
        member: its name within the zip or tar archive at `url`.
        manual: where a person can get it, completing "Get NAME from ...".
        sha256: of the uncompressed content.
        strict: whether another checksum is an error, not a warning.
    """

    name: str
    url: str | None = None
    member: str | None = None
    manual: str | None = None
    sha256: str | None = None
    strict: bool = False

    @classmethod
    def of(cls, spec: "RawFile | Mapping[str, Any]") -> "RawFile":
        """From a config's mapping."""
        if isinstance(spec, RawFile):
            return spec
        known = [field.name for field in fields(cls)]
        for key in spec:
            if key not in known:
                raise ContextLogitError(f"A raw file has no key {key!r}. {suggest(key, known)}")
        if "name" not in spec:
            raise ContextLogitError(f"A raw file needs a name (got {dict(spec)}).")
        return cls(**spec)

    @property
    def plain_name(self) -> str:
        path = PurePosixPath(self.name)
        return path.stem if path.suffix in _PACKED else self.name

    @property
    def download_name(self) -> str:
        """What the download is saved as: an archive's own name, or the file's with the address's packing."""
        remote = PurePosixPath(urlsplit(self.url or "").path)
        if self.member:
            return remote.name or f"{self.name}.archive"
        return self.plain_name + (remote.suffix if remote.suffix in _PACKED else "")


def locate(data_name: str, spec: RawFile | Mapping[str, Any]) -> Path:
    """The checked file, possibly compressed, downloaded first if need be.

    Downloads go to the data folder, or to the cache if that is read-only.
    """
    file = RawFile.of(spec)
    folders = [data_folder() / data_name, cache_folder() / "downloads" / data_name]
    names = [file.plain_name + suffix for suffix in ("", *_PACKED)]
    if (path := _find(folders, names)) is None:
        archive = _find(folders, [file.download_name]) if file.member else None
        if archive is None and (file.url is None or offline()):
            why = ", and CONTEXTLOGIT_OFFLINE forbids downloading it" if file.url else ""
            raise ContextLogitError(f"{data_name} lacks its file{why}. {_by_hand(file, folders[0])}")
        folder = _writable(folders)
        try:
            with FileLock(folder / ".lock"):
                if (path := _find(folders, names)) is None:  # Another job may have fetched it meanwhile.
                    return _fetch(file, folder, _find(folders, [file.download_name]))
        except (ContextLogitError, OSError) as error:
            raise ContextLogitError(f"{error} {_by_hand(file, folders[0])}") from error
    try:
        if file.sha256:
            _verify(path, file, str(path))
    except NoScratchSpace:
        raise
    except ContextLogitError as error:
        raise ContextLogitError(f"{error} Delete it. {_by_hand(file, folders[0])}") from error
    return path


def _find(folders: list[Path], names: list[str]) -> Path | None:
    return next((path for folder in folders for name in names if (path := folder / name).is_file()), None)


def _writable(folders: list[Path]) -> Path:
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    raise ContextLogitError(
        f"Cannot write to {folders[0]} or {folders[1]}. Point CONTEXTLOGIT_DATA at a writable folder."
    )


def _by_hand(file: RawFile, folder: Path) -> str:
    return (
        f"Get {file.name} from {file.manual or file.url or 'its authors'} and put it in {folder} "
        "(CONTEXTLOGIT_DATA sets the folder above that)."
    )


def _fetch(file: RawFile, folder: Path, archive: Path | None) -> Path:
    """Download and unpack in a scratch folder, so that only whole, checked files get their real names."""
    for abandoned in folder.glob(f"{_SCRATCH}*"):  # The caller holds the lock, so its job was killed.
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=_SCRATCH) as scratch:
        path = archive or _download(str(file.url), Path(scratch, file.download_name))
        label = str(archive or f"The download from {file.url}")
        if file.member:
            packed, path = path, Path(scratch, file.plain_name)
            _extract(packed, file.member, path, label)
        _verify(path, file, label)
        for finished in Path(scratch).iterdir():  # An archive stays, since it may hold other files too.
            finished.replace(folder / finished.name)
    return folder / path.name


def _download(url: str, path: Path) -> Path:
    import pooch
    import requests

    try:
        with progress(f"Downloading {path.name}", None) as report:
            pooch.HTTPDownloader(progressbar=_Meter(report), chunk_size=65_536, timeout=30)(url, path, None)
    except requests.HTTPError as error:
        status = str(error).partition(" for url")[0]
        raise ContextLogitError(f"The download from {url} failed ({status}).") from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise ContextLogitError(f"The download from {url} was cut off; try again.") from error
    except requests.RequestException as error:
        raise ContextLogitError(f"The download from {url} failed ({type(error).__name__}).") from error
    except OSError as error:
        raise ContextLogitError(f"Cannot save the download from {url}: {error.strerror}.") from error
    return path


class _Meter:
    """The part of tqdm's interface that pooch calls."""

    def __init__(self, report: Callable[..., None]) -> None:
        self.report, self.done, self.total = report, 0, 0

    def update(self, count: int) -> None:
        self.done += count
        self.report(self.done, self.total or None)

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        self.report(self.done)


def _verify(path: Path, file: RawFile, label: str) -> None:
    with ExitStack() as stack:
        content = Content(path, stack)
        content.file.seek(0)
        digest = hashlib.file_digest(content.file, "sha256").hexdigest()  # type: ignore[call-overload]
    if file.sha256 not in (None, digest):
        problem = f"{label} has the wrong checksum (sha256 {digest:.12}..., expected {file.sha256!s:.12}...)"
        if file.strict:
            raise ContextLogitError(f"{problem}, so it is incomplete or altered.")
        warnings.warn(f"{problem}; results may differ from the paper's.", ContextLogitWarning, stacklevel=3)


def _extract(archive: Path, member: str, destination: Path, label: str) -> None:
    """Members are streamed, never extracted by their own paths, so an archive cannot write elsewhere."""
    with ExitStack() as stack:
        content = Content(archive, stack, open_archives=False)
        try:
            stream = _member(content, member)
            if stream is None:
                raise ContextLogitError(f"{label} holds no {member}.")
            with destination.open("wb") as output:
                shutil.copyfileobj(stream, output)
        except DAMAGED as error:
            raise ContextLogitError(f"{label} could not be unpacked ({error}).") from error


def _member(content: Content, member: str) -> IO[bytes] | None:
    if content.head(2) == b"PK":
        zipped = content.stack.enter_context(zipfile.ZipFile(content.file))
        for entry in zipped.infolist():
            if f"/{entry.filename}".endswith(f"/{member}"):
                content.check_size(entry.file_size)
                return zipped.open(entry)
        return None
    tarred = content.stack.enter_context(tarfile.TarFile(fileobj=content.file))
    for each in tarred:
        if each.isfile() and f"/{each.name}".endswith(f"/{member}"):
            content.check_size(each.size)
            return tarred.extractfile(each)
    return None

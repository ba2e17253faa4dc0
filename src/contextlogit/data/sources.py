"""The raw files of named data sets: found on disk or downloaded, and checked."""

import bz2
import gzip
import hashlib
import lzma
import os
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock

from contextlogit.data.progress import progress
from contextlogit.environment import cache_folder, data_folder, offline
from contextlogit.errors import ContextLogitError, ContextLogitWarning, suggest

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)

# A file may unpack to this many bytes, or this many times its own size, whichever is more.
UNPACKED_BYTES, UNPACKED_RATIO = 256_000_000, 100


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
        return path.stem if path.suffix in (*_OPENERS, ".zip") else self.name

    @property
    def download_name(self) -> str:
        """What the download is saved as: an archive's own name, or the file's with the address's packing."""
        remote = PurePosixPath(urlsplit(self.url or "").path)
        if self.member:
            return remote.name or f"{self.name}.archive"
        return self.plain_name + (remote.suffix if remote.suffix in (*_OPENERS, ".zip") else "")


def locate(data_name: str, spec: RawFile | Mapping[str, Any]) -> Path:
    """The checked file, possibly compressed, downloaded first if need be.

    Downloads go to the data folder, or to the cache if that is read-only.
    """
    file = RawFile.of(spec)
    folders = [data_folder() / data_name, cache_folder() / "downloads" / data_name]
    names = [file.plain_name + suffix for suffix in ("", *_OPENERS, ".zip")]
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
        _verify(path, file, str(path))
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
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        path = archive or _download(str(file.url), Path(scratch, file.download_name))
        label = str(archive or f"The download from {file.url}")
        if file.member:
            packed, path = path, Path(scratch, file.plain_name)
            with path.open("wb") as output:
                for block in _blocks(packed, file.member, label):
                    output.write(block)
        _verify(path, file, label, read_anyway=True)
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
        status = f"{error.response.status_code} {error.response.reason}"
        raise ContextLogitError(f"The download from {url} failed: {status}.") from error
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


def _verify(path: Path, file: RawFile, label: str, read_anyway: bool = False) -> None:
    if file.sha256 is None and not read_anyway:
        return
    digest = hashlib.sha256()
    for block in _blocks(path, file.plain_name if path.suffix == ".zip" else None, label):
        digest.update(block)
    if file.sha256 not in (None, digest.hexdigest()):
        problem = (
            f"{label} has the wrong checksum (sha256 {digest.hexdigest()[:12]}..., "
            f"expected {str(file.sha256)[:12]}...)"
        )
        if file.strict:
            raise ContextLogitError(f"{problem}, so it is incomplete or altered.")
        warnings.warn(f"{problem}; results may differ from the paper's.", ContextLogitWarning, stacklevel=3)


def _blocks(path: Path, member: str | None, label: str) -> Iterator[bytes]:
    """The uncompressed content of a file, or of one member of an archive."""
    limit, size = max(UNPACKED_BYTES, UNPACKED_RATIO * path.stat().st_size), 0
    try:
        with _opened(path, member, label) as stream:
            while block := stream.read(1 << 20):
                if (size := size + len(block)) > limit:
                    raise ContextLogitError(f"{label} unpacks to more than {limit / 1e6:,.0f} MB.")
                yield block
    except _UNREADABLE as error:
        raise ContextLogitError(f"{label} is cut off or unreadable ({error}).".replace("\n", " ")) from error


@contextmanager
def _opened(path: Path, member: str | None, label: str) -> Iterator[Any]:
    with ExitStack() as stack:
        if member is None:
            yield stack.enter_context(_OPENERS.get(path.suffix, open)(path, "rb"))
            return
        if path.suffix == ".zip" or zipfile.is_zipfile(path):
            zipped = stack.enter_context(zipfile.ZipFile(path))
            names, extract = zipped.namelist(), zipped.open
        else:
            tarred = stack.enter_context(tarfile.open(path))
            names, extract = [each.name for each in tarred if each.isfile()], tarred.extractfile  # type: ignore[assignment]
        # Members are streamed, never extracted by their own paths, so an archive cannot write elsewhere.
        matches = [name for name in names if f"/{name}".endswith(f"/{member}")]
        if not matches:
            raise ContextLogitError(f"{label} holds no {member}.")
        yield stack.enter_context(extract(matches[0]))

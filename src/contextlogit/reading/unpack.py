"""From a file as it was saved to its plain content: unpacked within a bound, and text made UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from contextlogit.errors import ContextLogitError, first_few

# A file may unpack to the larger of these: a fixed size, and a multiple of its own.
UNPACKED_BYTES = 256 * 2**20
UNPACKED_RATIO = 200

_CHUNK = 2**22
DAMAGED = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError)
_STREAMS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950", "cp874", "mac_roman"]


class NoScratchSpace(ContextLogitError):
    """The temporary folder is full, which is no fault of the file being read."""


class Content:
    """An open file, replaced by a temporary one at each step that changes it. `stack` closes them all."""

    def __init__(self, path: Path, stack: ExitStack, open_archives: bool = True) -> None:
        if not path.is_file():
            problem = "is a folder, not a file" if path.is_dir() else "does not exist"
            raise ContextLogitError(f"{path} {problem}.")
        self.name, self.stack = path.name, stack
        self.limit = max(UNPACKED_BYTES, UNPACKED_RATIO * path.stat().st_size)
        self.file: IO[bytes] = stack.enter_context(path.open("rb"))
        self.notes: list[str] = []
        try:
            for _ in range(3):  # Enough for a tar in a gzip in a zip, and an archive can contain itself.
                if (inner := self._inner(open_archives)) is not None:
                    self.replace(_chunks(inner))
        except DAMAGED as error:
            raise ContextLogitError(f"{self.name} could not be unpacked ({error}).") from error

    def head(self, size: int = 512) -> bytes:
        """The first bytes."""
        self.file.seek(0)
        start = self.file.read(size)
        self.file.seek(0)
        return start

    def check_size(self, size: int) -> None:
        """Refuse content of this many bytes if it is past the bound."""
        if size > self.limit:
            raise ContextLogitError(
                f"{self.name} unpacks to more than {self.limit / 2**20:,.0f} MB, the limit for a file of its "
                "size. If you trust it, unpack it or save it as CSV, and pass that file."
            )

    def replace(self, chunks: Iterable[bytes]) -> None:
        """Make these bytes the content."""
        file = self.stack.enter_context(tempfile.SpooledTemporaryFile(_CHUNK))  # noqa: SIM115
        for chunk in chunks:
            self.check_size(file.tell() + len(chunk))
            try:
                file.write(chunk)
            except OSError as error:
                raise NoScratchSpace(
                    f"Cannot unpack {self.name} in {tempfile.gettempdir()}: {error.strerror}. "
                    "Free some space, or point TMPDIR at a folder with more room."
                ) from error
        self.file = file

    def _inner(self, open_archives: bool) -> IO[bytes] | None:
        head = self.head()
        for magic, opener in _STREAMS.items():
            if head.startswith(magic):
                return opener(self.file)
        if not open_archives:
            return None
        if head[257:263] in (b"ustar\0", b"ustar "):
            tar = self.stack.enter_context(tarfile.TarFile(fileobj=self.file))
            return tar.extractfile(self._only([member.name for member in tar if member.isfile()]))
        if head.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(self.file)
            self.check_size(sum(member.file_size for member in archive.infolist()))
            if "[Content_Types].xml" not in archive.namelist():
                return archive.open(self._only([name for name in archive.namelist() if name[-1:] != "/"]))
        return None

    def _only(self, members: list[str]) -> str:
        visible = [member for member in members if not PurePosixPath(member).name.startswith(".")]
        if len(visible) != 1:
            raise ContextLogitError(
                f"Expected one file in the archive {self.name} (got {first_few(visible) or 'none'}). "
                "Pass a CSV, Parquet or xlsx file, or an archive of one."
            )
        return visible[0]

    def to_utf8(self, encoding: str | None) -> None:
        """Make the text UTF-8 with no byte-order mark, its lines ending in LF or CRLF."""
        head = self.head(2**16)
        encoding = encoding or _marked_encoding(head) or self._guess_encoding(head)
        if encoding == "utf-8" and head.count(b"\r") <= head.count(b"\r\n") + head.endswith(b"\r"):
            return
        self.file.seek(0)
        try:
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
            self.replace(text.replace("\ufeff", "").encode() for text in _decoded(self.file, decoder))
        except (LookupError, UnicodeError) as error:
            raise ContextLogitError(
                f"{self.name} could not be read as {encoding} text ({error}). Set data.encoding."
            ) from error

    def _guess_encoding(self, head: bytes) -> str:
        if b"\0" in head or head.startswith(b"%PDF"):
            stray = " If it is one, remove its NUL characters." if 0 < 10 * head.count(0) < len(head) else ""
            raise ContextLogitError(
                f"{self.name} is not a table that can be read. Save it as CSV, Parquet or xlsx.{stray}"
            )
        for chunk in _chunks(self.file):
            chunk += self.file.readline(_CHUNK)
            try:
                if not chunk.isascii():
                    chunk.decode()
            except UnicodeDecodeError:
                encoding = code_page(chunk)
                self.notes.append(f"{self.name} is not UTF-8, and was read as {encoding}; see data.encoding.")
                return encoding
        return "utf-8"


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(_CHUNK):
        yield chunk


def _decoded(file: IO[bytes], decoder: io.IncrementalNewlineDecoder) -> Iterator[str]:
    yield from map(decoder.decode, _chunks(file))
    yield decoder.decode(b"", final=True)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)  # UTF-16 puts a zero byte beside each digit.
    if max(even, odd) > len(head) / 5 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def code_page(chunk: bytes) -> str:
    """The likeliest encoding of text that is not UTF-8."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in chunk.splitlines() if not line.isascii()][:200])
    # A few accents among ASCII letters are too little to tell code pages apart: take the commonest.
    western = sample.decode("cp1252", errors="replace")
    letters = [letter.isascii() for letter in western if letter.isalpha()]
    if "\ufffd" not in western and sum(letters) >= 0.7 * len(letters):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"

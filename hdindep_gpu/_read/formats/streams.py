"""The bytes of a file or a pipe, with any compression taken off."""

import bz2
import gzip
import io
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from ..._util.progress import progress_bar
from ..._util.wording import count, listing, size
from .. import limits

STANDARD_INPUT = "-"
ARCHIVE_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_HEAD_BYTES = 8192
_SUSPECT_RATIO, _MOST_AHEAD = 50, 2 * limits.FREE_EXPANSION
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_CODECS: dict[str, tuple[tuple[bytes, ...], Callable[[Any], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d" % level for level in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\x00",), lzma.open),
    "zstd": ((b"\x28\xb5\x2f\xfd", b"P*M\x18"), lambda raw: pa.CompressedInputStream(raw, "zstd")),
}


class Stream(io.RawIOBase):
    """Bytes that are read once, in order, and whose `head` can be looked at beforehand."""

    def __init__(self, name: str, pull: Callable[[int], bytes], cleanup: ExitStack) -> None:
        self.name = name
        self.path: Path | None = None  # set when these are the bytes of a regular file
        self.packing: tuple[str, ...] = ()
        self.is_workbook = False
        self._pull, self._cleanup = pull, cleanup
        self.head = self._unread = pull(_HEAD_BYTES)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(2**20), b""))
        start, self._unread = self._unread[:size], self._unread[size:]
        return start + self._pull(size - len(start))

    def as_file(self) -> Path:
        """A file with these bytes, for formats that are not read in order."""
        if self.path is None:
            folder = self._cleanup.enter_context(
                tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            )
            self.path = Path(folder, "input")
            with self.path.open("wb") as copy:
                shutil.copyfileobj(self, copy, 2**20)
        return self.path


@contextmanager
def open_stream(path: str | Path, progress: bool | None) -> Iterator[Stream]:
    """Open a file, or standard input for "-", and unpack it as it is read."""
    with ExitStack() as cleanup:
        raw, regular = _open(path, cleanup)
        total = Path(path).stat().st_size if regular else None
        advance = cleanup.enter_context(progress_bar("Reading", total, "B", progress))
        meter = _Meter(display_name(path), advance)
        stream = Stream(meter.name, meter.counting(raw), cleanup)
        stream.path = Path(path) if regular else None
        while (inner := _unpack(stream, meter, cleanup)) is not None:
            if len(inner.packing) > limits.NESTED_ARCHIVES:
                raise ValueError(f"{stream.name} is one archive inside another: unpack it first.")
            stream = inner
        yield stream


def display_name(path: str | Path) -> str:
    """What messages call the file."""
    return "standard input" if path == STANDARD_INPUT else Path(path).name or str(path)


def _open(path: str | Path, cleanup: ExitStack) -> tuple[IO[bytes], bool]:
    if path == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("'-' reads standard input, but nothing is piped into it.")
        return sys.stdin.buffer, False
    if "://" in str(path):
        raise ValueError(f"{path} is an address: download the file first.")
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name the file in it that holds the data.")
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist.")
    return cleanup.enter_context(file.open("rb")), file.is_file()


class _Meter:
    """Counts the packed bytes, for the progress bar and the limit on expansion."""

    def __init__(self, name: str, advance: Callable[[int], object]) -> None:
        self.name, self._advance = name, advance
        self._packed = 0

    def counting(self, raw: IO[bytes]) -> Callable[[int], bytes]:
        def pull(n_bytes: int) -> bytes:
            data = raw.read(n_bytes)
            self.reach(self._packed + len(data))
            return data

        return pull

    def reach(self, position: int) -> None:
        self._advance(max(position - self._packed, 0))
        self._packed = max(position, self._packed)

    def limiting(self, read: Callable[[int], bytes], kind: str) -> Callable[[int], bytes]:
        expanded, ahead = 0, bytearray()

        def expand(n_bytes: int) -> bytes:
            nonlocal expanded
            try:
                data = read(n_bytes)
            except ARCHIVE_ERRORS as error:
                raise damaged(self.name, f"{kind} archive") from error
            expanded += len(data)
            if expanded > limits.FREE_EXPANSION + limits.EXPANSION_RATIO * self._packed:
                raise ValueError(
                    f"{self.name} expands past the limit for an archive: "
                    f"{size(limits.FREE_EXPANSION)} plus {limits.EXPANSION_RATIO} times its size. "
                    "If you trust it, unpack it first."
                )
            return data

        def pull(n_bytes: int) -> bytes:
            # Unpacking is far quicker than parsing, so a suspect archive is unpacked in advance.
            while expanded > _SUSPECT_RATIO * self._packed and len(ahead) < _MOST_AHEAD:
                if not (data := expand(2**20)):
                    break
                ahead.extend(data)
            start = bytes(ahead[:n_bytes])
            del ahead[:n_bytes]
            return start + expand(n_bytes - len(start))

        return pull


def damaged(name: str, kind: str) -> ValueError:
    """The error for a file that stops early or contradicts itself."""
    return ValueError(f"{name} is a truncated or damaged {kind}. Download or save it again.")


def _unpack(stream: Stream, meter: _Meter, cleanup: ExitStack) -> Stream | None:
    """The stream inside this one, or None if it is not an archive."""
    kind = next((k for k, (marks, _) in _CODECS.items() if stream.head.startswith(marks)), "zip")
    if kind in _CODECS:
        read = cleanup.enter_context(_CODECS[kind][1](stream)).read
    elif not stream.head.startswith(_ZIP) or (read := _zip_member(stream, meter, cleanup)) is None:
        return None
    inner = Stream(stream.name, meter.limiting(read, kind), cleanup)
    inner.packing = (*stream.packing, kind)
    return inner


def _zip_member(stream: Stream, meter: _Meter, cleanup: ExitStack) -> Callable[[int], bytes] | None:
    """The reader of a zip archive's one file, or None for a workbook."""
    file = cleanup.enter_context(stream.as_file().open("rb"))
    try:
        archive = cleanup.enter_context(zipfile.ZipFile(file))
        names = [item.filename for item in archive.infolist() if not item.is_dir()]
        if "xl/workbook.xml" in names:
            stream.is_workbook = True
            return None
        member = cleanup.enter_context(archive.open(_only_member(stream.name, names)))
    except ARCHIVE_ERRORS as error:
        raise damaged(stream.name, "zip archive or workbook") from error
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise ValueError(f"{stream.name} cannot be opened ({error}). Unpack it first.") from error

    def read(n_bytes: int) -> bytes:
        data = member.read(n_bytes)
        if not stream.packing:
            meter.reach(file.tell())
        return data

    return read


def _only_member(name: str, members: list[str]) -> str:
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise ValueError(f"{name} is a kind of workbook that is not read. Save it as .xlsx or CSV.")
    if any(member.endswith("/provenance/VERSION") for member in members):
        raise ValueError(f"{name} is a QIIME 2 artifact. Unpack its table: qiime tools export")
    # macOS adds hidden files of its own to every archive.
    files = [member for member in members if not PurePosixPath(member).name.startswith(".")]
    if len(files) != 1:
        held = f" ({listing(files)})" if files else ""
        raise ValueError(
            f"{name} holds {count(len(files), 'file')}{held}, and a zip archive is read only if it "
            "holds one. Unpack it, and name the file with the data."
        )
    return files[0]

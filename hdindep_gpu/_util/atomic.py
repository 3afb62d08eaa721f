"""Files that appear whole or not at all."""

import errno
import gzip
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it is larger than a file may be there (see ulimit -f)",
}


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `target` if the block succeeds."""
    real = target.resolve()  # write through a symbolic link, and keep the link
    draft = real.with_name(f".{secrets.token_hex(6)}.partial{real.suffix}")
    try:
        with explaining_no_room(str(target), "choose another folder"):
            yield draft
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def explaining_no_room(what: str, alternative: str) -> Iterator[None]:
    """The system's own error names no file, or only a draft."""
    try:
        yield
    except OSError as error:
        if (cause := _NO_ROOM.get(error.errno or 0)) is None:
            raise
        raise OSError(
            f"{what} could not be written: {cause}. Make room, or {alternative}."
        ) from error


@contextmanager
def open_to_write(path: Path, compress: bool) -> Iterator[Any]:
    """A binary file. Its gzip holds no name or time, so that equal content gives equal bytes."""
    with path.open("wb") as raw, gzip.GzipFile("", "wb", 3, raw, 0) if compress else raw as file:
        yield file

"""Whether the paths to be written are safe and usable, checked before any work is done."""

import os
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path


def check_destinations(outputs: Mapping[str, Path], inputs: Sequence[Path]) -> None:
    """`outputs` holds each path under the flag that gave it."""
    checked: dict[str, Path] = {}
    for flag, path in outputs.items():
        _check_writable(f"{flag} {path}", path)
        _check_spares_inputs(f"{flag} {path}", path, inputs)
        for other_flag, other in checked.items():
            if _is_same(path, other):
                raise ValueError(
                    f"{other_flag} and {flag} name the same file, {path}. Give each its own."
                )
        checked[flag] = path


def _check_writable(given: str, path: Path) -> None:
    target = Path(os.path.realpath(path))
    with suppress(FileNotFoundError, NotADirectoryError):
        target.lstat()  # from Python 3.14, the checks below hide a name that is too long
    if target.is_dir():
        raise IsADirectoryError(f"{given} is a folder. Name a file in it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{given}: there is no folder {target.parent}. Create it first.")
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"{given} is not an ordinary file. Choose another name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{given} is read-only. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise OSError(
            f"{given}: cannot write in {target.parent} ({error.strerror}). Choose another folder."
        ) from error


def _check_spares_inputs(given: str, path: Path, inputs: Sequence[Path]) -> None:
    for source in inputs:
        if _is_same(path, source):
            raise ValueError(f"{given} would replace the input {source}. Choose another name.")
        if source.is_dir() and any(_is_same(folder, source) for folder in path.resolve().parents):
            raise ValueError(f"{given} is inside the input {source}. Choose a place outside it.")
    if _is_standard_input(path):
        raise ValueError(f"{given} would replace the file on standard input. Choose another name.")


def _is_same(one: Path, other: Path) -> bool:
    """Through symbolic and hard links, and whether or not the files exist yet."""
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _is_standard_input(path: Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    except (OSError, ValueError, AttributeError):  # no such file, or no standard input
        return False

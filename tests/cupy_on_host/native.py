"""Compile C, and keep the result for later processes."""

import ctypes
import hashlib
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cupy-on-host"
# PTX wraps around, reinterprets memory at will, and fuses only where it says so.
_FLAGS = "-O1 -fwrapv -fno-strict-aliasing -ffp-contract=off -fno-math-errno -shared -fPIC -pipe"


@cache
def source(name: str) -> str:
    return Path(__file__).with_name(name).read_text()


def load(code: str, *flags: str) -> ctypes.CDLL:
    return ctypes.CDLL(build(code, *flags))


def build(code: str, *flags: str) -> str:
    """The path of the library that `code` compiles to."""
    command = ["gcc", *_FLAGS.split(), "-xc", "-", "-xnone", *flags, "-lm"]
    library = CACHE / f"{hashlib.sha256(repr([command, code]).encode()).hexdigest()}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:  # other processes see all or nothing
            draft = Path(folder, library.name)
            subprocess.run([*command, "-o", draft], input=code, text=True, check=True)
            draft.replace(library)
    return str(library)

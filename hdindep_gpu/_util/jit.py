"""How the loops are compiled.

Numba widens all integer arithmetic to 64 bits. The casts in these loops narrow it again, so that
it vectorises, and their unsigned indices spare it the test for negative ones.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize

from .address_space import MIB, require_room

_INSIDE = __name__.partition(".")[0] + "."


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """For loops that allocate nothing, and so can do without atomic reference counts."""
    return compiled_allocating(function, _nrt=False, **options)


def compiled_allocating(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        loop: Any = numba.njit(cache=True, **options)(function)
        loop._cache = _SafeCache(loop._cache, function.__module__)
    except (RuntimeError, OSError, AttributeError):  # no folder to cache in, or another Numba
        return numba.njit(**options)(function)
    return loop


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles anew for read-only arrays, so it is given no other kind."""
    view = array.view()
    view.flags.writeable = False
    return view


class _SafeCache:
    """Numba's cache of one function, which may save time but is never a reason to fail."""

    def __init__(self, numbas: Any, module: str) -> None:
        self._numbas = numbas
        numbas._cache_file = _SealedFiles(numbas._cache_file, module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def load_overload(self, *arguments: Any) -> Any:
        require_room(64 * MIB, "the compiler")  # LLVM aborts where it is refused memory
        with suppress(Exception):  # a damaged pickle may raise anything
            return self._numbas.load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # a full disk, or another user's files
            self._numbas.save_overload(*arguments)


class _SealedFiles:
    """Machine code is run only if it is whole, and was made from this source for this processor.

    Numba's index maps a key, which names the processor, to a numbered file. But two machines that
    share a folder may both take one number, so the file must hold its key too. And Numba watches
    only the function's own source file, though it compiles in whatever the function calls.
    """

    def __init__(self, files: Any, module: str) -> None:
        self._files, self._module = files, module

    def flush(self) -> None:
        self._files.flush()

    def load(self, key: Any) -> Any:
        digest, content = self._files.load(key)
        if digest != self._digest(content):
            return None
        own_key, code = pickle.loads(content)
        return code if own_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        sealed = self._digest(content), content
        try:
            self._files.save(key, sealed)
        except Exception:  # saving begins by reading the index
            self.flush()
            self._files.save(key, sealed)

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(_sources_of(self._module) + content).digest()


@cache
def _sources_of(module: str) -> bytes:
    """A digest of the module, its constants, and those of our modules that it takes code from."""
    digest, modules = hashlib.sha256(), [sys.modules[module]]
    for one in modules:
        digest.update(Path(str(one.__file__)).read_bytes())
        for name, value in sorted(vars(one).items()):
            if name.isupper() and isinstance(value, int | float | np.number):
                digest.update(repr(value).encode())
            elif inspect.ismodule(value) or callable(value):
                home = inspect.getmodule(value)
                if home and home.__name__.startswith(_INSIDE) and home not in modules:
                    modules.append(home)
    return digest.digest()

"""A `Gpu` whose arrays are NumPy's and whose kernels run on host threads."""

import ctypes
import shutil
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.array_utils import byte_bounds

from hdindep_gpu._engines.cuda.launch import kernel_source

_SANITIZER_OPTIONS = {
    "TSAN_OPTIONS": "halt_on_error=1 symbolize=0",
    "ASAN_OPTIONS": "detect_leaks=0 symbolize=0",
}


def build_emulator(folder, *flags):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("emulating the kernels needs g++ on Linux")
    (folder / "kernels.cu").write_text(kernel_source())
    source, program = Path(__file__).with_name("emulator.cpp"), folder / "emulator"
    # The kernels reuse shared memory as another type, always across a barrier.
    options = ["-std=c++17", "-O1", "-pthread", "-fno-strict-aliasing", f"-I{folder}", *flags]
    subprocess.run(["g++", *options, source, "-o", program], check=True)
    return program


@cache
def _fixed_addresses():
    """Older sanitizers crash where addresses are randomised as widely as on Ubuntu 24.04."""
    prefix = [shutil.which("setarch"), "--addr-no-randomize"]
    allowed = prefix[0] and not subprocess.run([*prefix, "true"], capture_output=True).returncode
    return prefix if allowed else []


class EmulatedGpu:
    name = "cuda:0"
    shared_bytes = 99 * 1024
    free = 2**30
    skipped_line = -1  # of a barrier

    def __init__(self, program):
        self.program = program
        self.uploads = []  # each one's shape and dtype
        self.launches = []
        self._thread = threading.local()

    @contextmanager
    def activated(self):
        was_active, self._thread.active = self._is_active(), True
        try:
            yield
        finally:
            self._thread.active = was_active

    def _is_active(self):
        return getattr(self._thread, "active", False)

    def describe(self):
        return {self.name: "emulated"}

    def free_bytes(self):
        assert self._is_active()
        return self.free

    def holds(self, array):
        return isinstance(array, np.ndarray)

    def empty(self, shape, dtype):
        assert self._is_active()
        return np.full(shape, 77, dtype)

    def pinned(self, shape, dtype):
        assert self._is_active()
        return np.empty(shape, dtype)

    def upload(self, pinned):
        assert self._is_active()
        assert pinned.flags.c_contiguous
        self.uploads.append((pinned.shape, pinned.dtype))
        return pinned.copy()

    def launch(self, kernel, grid, arguments):
        assert self._is_active()
        assert grid.blocks > 0
        assert grid.threads <= 1024
        assert grid.shared_bytes <= self.shared_bytes
        self.launches.append(kernel)
        command = [*_fixed_addresses(), self.program, kernel, *map(str, (*grid, self.skipped_line))]
        request = b"".join(map(_encoded, arguments))
        done = subprocess.run(
            command, input=request, capture_output=True, env=_SANITIZER_OPTIONS, timeout=300
        )
        if done.returncode or done.stderr:
            raise OSError(done.stderr.decode() or f"exit status {done.returncode}")
        reply = done.stdout
        for output in arguments[1:2] if kernel == "transpose" else arguments[3:5]:
            output[...] = np.frombuffer(reply, output.dtype, output.size).reshape(output.shape)
            reply = reply[output.nbytes :]
        assert not reply


def _encoded(argument):
    """As CuPy passes it: scalars and the struct by value, and arrays by their first address."""
    if isinstance(argument, np.generic) or argument.dtype.names:
        kind, data, offset = argument.dtype.kind, argument.tobytes(), 0
    else:
        low, high = byte_bounds(argument) if argument.size else (argument.ctypes.data,) * 2
        kind, data, offset = "p", ctypes.string_at(low, high - low), argument.ctypes.data - low
    return struct.pack("4q", ord(kind), len(data), offset, argument.itemsize) + data

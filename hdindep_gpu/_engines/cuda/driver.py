"""What NVIDIA's driver knows. Asking it is quick and silent, unlike importing CuPy."""

import ctypes
import sys
from functools import cache
from typing import NamedTuple

_LIBRARY = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_NO_DEVICE = 100
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76


class Driver(NamedTuple):
    cuda: tuple[int, int]  # the newest CUDA that it runs
    capabilities: tuple[tuple[int, int], ...]  # of each visible GPU
    error: int = 0  # why it did not start

    def __str__(self) -> str:
        count = len(self.capabilities)
        state = f"error {self.error}" if self.error else f"{count} GPU{'s' * (count != 1)} visible"
        return f"CUDA {self.cuda[0]}.{self.cuda[1]}, {state}"

    @property
    def may_have_gpu(self) -> bool:
        return bool(self.capabilities or self.error)

    @property
    def extra(self) -> str:
        """The extra with the CuPy that suits it. CUDA 13 has dropped the GPUs before Turing."""
        recent = self.cuda >= (13, 0) and min(self.capabilities, default=(0, 0)) >= (7, 5)
        return "cuda13" if recent else "cuda12"


@cache
def find_driver() -> Driver | None:
    try:
        library = ctypes.CDLL(_LIBRARY)
    except OSError:
        return None

    def ask(function: str, *arguments: int) -> int:
        answer = ctypes.c_int(0)
        getattr(library, function)(ctypes.byref(answer), *arguments)
        return answer.value

    def capability(index: int) -> tuple[int, int]:
        device = ask("cuDeviceGet", index)
        return (
            ask("cuDeviceGetAttribute", _CAPABILITY_MAJOR, device),
            ask("cuDeviceGetAttribute", _CAPABILITY_MINOR, device),
        )

    status = library.cuInit(0)
    cuda = divmod(ask("cuDriverGetVersion") // 10, 100)
    if status:
        return Driver(cuda, (), 0 if status == _NO_DEVICE else status)
    return Driver(cuda, tuple(map(capability, range(ask("cuDeviceGetCount")))))


if __name__ == "__main__":  # how `make` picks its CuPy, before anything is installed
    driver = find_driver()
    if driver and driver.capabilities:
        print(driver.extra)

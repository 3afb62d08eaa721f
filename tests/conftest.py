import os
import signal
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import hdindep_gpu as hd
from hdindep_gpu._util.arrays import to_host

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# A background job ignores Ctrl-C, and so would its children. Some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("HDINDEP_DATA")
    if not folder:
        pytest.skip("set HDINDEP_DATA to the folder of real data sets")
    return Path(folder).resolve()


@dataclass
class Backend:
    """One engine on one array library. Its methods take NumPy arrays and move them there."""

    asarray: Callable
    options: dict

    def xi(self, x, y, **options):
        return to_host(hd.xi(x, self.asarray(y), **self.options | options))

    def independence_test(self, x, y, **options):
        return hd.independence_test(x, self.asarray(y), **self.options | options)

    def stepdown(self, x, y, **options):
        """The result, with its arrays brought back to the host."""
        result = hd.stepdown(x, self.asarray(y), **self.options | options)
        arrays = {name: to_host(v) for name, v in vars(result).items() if hasattr(v, "shape")}
        return replace(result, **arrays)


def _has_gpu():
    return bool(find_spec("cupy")) and import_module("cupy").cuda.is_available()


HOST_BACKENDS = ["numpy-portable", "numpy-tuned", "strict-portable", "torch-portable"]
GPU_BACKENDS = ["cupy-portable", "cupy-tuned", "streamed-portable", "streamed-tuned"]
BACKENDS = HOST_BACKENDS + GPU_BACKENDS * _has_gpu()


def pytest_report_header():
    return f"backends: {', '.join(BACKENDS)}" + ("" if _has_gpu() else " (no GPU)")


@pytest.fixture(params=BACKENDS)
def backend(request):
    library, engine = request.param.split("-")
    options = {"engine": engine}
    if library == "strict":
        import array_api_strict as strict

        # Off the default device, any stray transfer to the host raises.
        return Backend(partial(strict.asarray, device=strict.Device("device1")), options)
    if library == "torch":
        torch = pytest.importorskip("torch")
        return Backend(lambda values: torch.asarray(np.array(values)), options)
    if library == "cupy":
        return Backend(import_module("cupy").asarray, options)
    if library == "streamed":
        options["device"] = "cuda"
    return Backend(np.asarray, options)

import pytest

from hdindep_gpu import _engines
from hdindep_gpu._engines.cuda import devices
from hdindep_gpu._engines.cuda.driver import Driver, find_driver
from tests.cuda.emulated import EmulatedGpu, build_emulator


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    return build_emulator(tmp_path_factory.mktemp("emulator"))


@pytest.fixture
def emulated(emulator, monkeypatch):
    """An emulated GPU, which device="cuda" finds."""
    gpu = EmulatedGpu(emulator)
    for module in _engines, devices:
        monkeypatch.setattr(module, "open_gpu", lambda name: gpu)
    monkeypatch.setattr(devices, "find_driver", lambda: Driver((13, 0), ((8, 6),)))
    return gpu


@pytest.fixture
def real_gpu():
    """Where the driver sees a GPU and CuPy is installed, a fault in opening it is a failure."""
    driver = find_driver()
    if not (driver and driver.capabilities):
        pytest.skip("no GPU")
    pytest.importorskip("cupy")
    return devices.open_gpu("cuda")


@pytest.fixture(params=["emulated", "real_gpu"])
def gpu(request):
    return request.getfixturevalue(request.param)

"""`hdindep info`, and its check of a device."""

import numpy as np
import pytest

from hdindep_gpu._cli import self_check
from hdindep_gpu._cli.main import main
from hdindep_gpu._engines import portable
from hdindep_gpu._engines.cuda import CudaEngine, devices
from hdindep_gpu._engines.cuda.driver import Driver
from hdindep_gpu._engines.cuda.launch import choose_variant
from tests.cuda.emulated import EmulatedGpu


@pytest.fixture
def info(capsys):
    def run(*flags, status=0):
        assert main(["info", *flags]) == status
        said = capsys.readouterr()
        return said.out + said.err

    return run


@pytest.fixture
def one_case(monkeypatch):
    monkeypatch.setattr(self_check, "CASES", self_check.CASES[:1])


def test_without_a_gpu_it_checks_the_cpu(info, monkeypatch):
    monkeypatch.setattr(devices, "find_driver", lambda: None)
    said = info("--check")
    assert "NVIDIA driver     none" in said
    assert said.count("\nok ") == len(self_check.CASES)
    assert "The engines on cpu agree" in said


def test_it_describes_the_gpu_without_running_anything(info, emulated):
    said = info()
    assert "CUDA 13.0, 1 GPU visible" in said
    assert "cuda:0            emulated" in said
    assert "tuned engine on cuda:0" in said
    assert not emulated.launches
    assert "tuned engine on cpu" in info("--device", "cpu")


def test_a_gpu_that_cannot_be_used_is_explained_and_fails_the_check(info, monkeypatch):
    monkeypatch.setattr(devices, "find_driver", lambda: Driver((12, 4), ((8, 0),)))
    monkeypatch.setattr(devices, "find_spec", lambda name: None)
    said = info()
    assert "GPU not in use    Running on a GPU needs CuPy" in said
    assert "tuned engine on cpu" in said
    for flags in ["--check"], ["--device", "cuda"]:
        said = info(*flags, status=2)
        assert "CUDA 12.4" in said
        assert "[cuda12]" in said


def test_a_device_that_is_no_device(info):
    assert "device must be" in info("--device", "gpu", status=2)


def test_the_check_passes_on_a_sound_gpu(info, gpu, monkeypatch):
    if isinstance(gpu, EmulatedGpu):  # it takes long over long variables
        monkeypatch.setattr(self_check, "_VARIABLES", 7)
        monkeypatch.setattr(self_check, "CASES", self_check.CASES[:3])
    said = info("--check")
    assert said.count("\nok ") == 3 * len(self_check.CASES)
    assert f"The engines on {gpu.name} agree" in said


def test_the_cases_cover_the_kernels():
    variants = [
        choose_variant(case.n, np.dtype(case.dtype), case.order == "C", 99 * 1024)
        for case in self_check.CASES
    ]
    assert {variant.kernel for variant in variants} == {"rank_narrow", "rank_wide"}
    assert {variant.reading for variant in variants} == {"along", "across", "transposed"}
    assert max(variant.grid(1).shared_bytes for variant in variants) > 48 * 1024


def test_a_kernel_that_does_not_run_fails_the_check(info, emulated, one_case):
    def launch(*arguments):
        raise RuntimeError("CUDA_ERROR_NO_BINARY_FOR_GPU")

    emulated.launch = launch
    said = info("--check", status=1)
    assert (said.count("\nFAILED "), said.count("\nok ")) == (2, 1)
    assert "CUDA_ERROR_NO_BINARY_FOR_GPU" in said


@pytest.mark.parametrize(
    ("shift", "factor", "fault"),
    [(1, 1, "coefficients differ"), (0, 1.0001, "draws differ")],
)
def test_so_does_a_fault_beyond_the_kernel(
    info, emulated, one_case, monkeypatch, shift, factor, fault
):
    def rank(self, values, start):
        variation, sums = portable.PortableEngine.rank(self, values, start)
        return variation + shift * (variation > 0), sums * factor

    monkeypatch.setattr(CudaEngine, "rank", rank)
    assert info("--check", status=1).count(fault) == 3

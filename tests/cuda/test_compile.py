"""What the real NVRTC and the real CuPy can say without a GPU."""

import ast
import importlib
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import hdindep_gpu
from hdindep_gpu._engines.cuda.launch import ARGUMENTS, choose_variant, kernel_source

cupy = pytest.importorskip("cupy", reason="needs the extra nvrtc, cuda12 or cuda13")

PACKAGE = Path(hdindep_gpu.__file__).parent
KERNELS = {"rank_narrow", "rank_wide", "transpose"}
CUPY_OPTIONS = ["--std=c++17", "-ftz=true", "--device-as-default-execution-space"]
SHARED_KIB = {75: 64, 80: 163, 86: 99, 89: 99, 90: 227, 100: 227, 120: 99}  # the most for a block


def compile_for(architecture, source):
    """The assembler's report."""
    nvrtc = cupy.cuda.nvrtc
    if architecture not in nvrtc.getSupportedArchs():
        pytest.skip(f"NVRTC {nvrtc.getVersion()} is older than sm_{architecture}")
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        options = [*CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
        if nvrtc.getVersion() >= (12, 9):
            options.append("--no-cache")  # a cached result comes without the report
        nvrtc.compileProgram(program, options)
        assert nvrtc.getCUBIN(program)
        return nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.parametrize("architecture", SHARED_KIB)
def test_kernels_compile_without_spills_and_fit_their_launches(architecture):
    log = compile_for(architecture, kernel_source())
    assert "warning" not in log
    reports = dict(re.findall(r"entry function '(\w+)'(.*?registers[^\n]*)", log, re.DOTALL))
    assert set(reports) == KERNELS
    for report in reports.values():
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in report
        assert not re.search(r"[1-9]\d* bytes smem", report)  # none beyond what a launch asks for

    most = SHARED_KIB[architecture] * 1024
    for dtype in map(np.dtype, ("i1", "f2", "f4", "f8")):
        for n in 2 ** np.arange(1, 14):
            for across in False, True:
                variant = choose_variant(int(n), dtype, across, most)
                assert variant or (n > 4096 and dtype.itemsize == 8 and architecture == 75)
                if variant:
                    registers = int(re.search(r"(\d+) registers", reports[variant.kernel])[1])
                    assert variant.grid(1).threads * registers <= 2**16
                    assert variant.grid(1).shared_bytes <= most


def test_the_device_lays_out_the_arguments_as_the_host_does():
    members = "".join(
        f"&& (char*)&a->{name} - (char*)a == {offset} && sizeof a->{name} == {dtype.itemsize}"
        for name, (dtype, offset) in ARGUMENTS.fields.items()
    )
    struct = re.search(r"struct Arguments \{.*?\};", kernel_source(), re.DOTALL)[0]
    # Unless every offset is right, the call stays in the code, and has nothing to link to.
    source = f"""
        typedef unsigned int u32; typedef unsigned long long u64; {struct}
        extern "C" __device__ void layouts_differ();
        extern "C" __global__ void check(Arguments* a) {{
            if (!(sizeof *a == {ARGUMENTS.itemsize} {members})) layouts_differ();
        }}"""
    assert "entry function 'check'" in compile_for(80, source)


def dotted_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", ast.unparse(node)):
            yield ast.unparse(node).split(".")


def test_every_name_that_we_take_from_cupy_exists():
    roots = {
        "xp": importlib.import_module("array_api_compat.cupy"),
        "cupy": cupy,
        "cupyx": importlib.import_module("cupyx"),
        "runtime": cupy.cuda.runtime,
    }
    paths = [*PACKAGE.glob("_math/*.py"), *PACKAGE.glob("_engines/**/*.py")]
    used = {tuple(name) for path in paths for name in dotted_names(path) if name[0] in roots}
    assert {name[0] for name in used} == set(roots)
    for root, *attributes in used:
        reduce(getattr, attributes, roots[root])


def test_faults_of_cupy_become_errors_that_the_command_line_prints():
    from hdindep_gpu._engines.cuda.cupy_gpu import translated_errors

    def translated(error):
        with pytest.raises((MemoryError, OSError)) as caught, translated_errors("cuda:1"):
            raise error
        assert "\n" not in str(caught.value)
        return caught.type

    runtime, invalid_value, out_of_memory = cupy.cuda.runtime, 1, 2
    assert translated(runtime.CUDARuntimeError(out_of_memory)) is MemoryError
    assert issubclass(translated(cupy.cuda.memory.OutOfMemoryError(2**30, 0)), MemoryError)
    assert translated(ImportError("no libcublas\nlooked in: ...")) is OSError
    assert translated(runtime.CUDARuntimeError(invalid_value)) is OSError
    assert translated(cupy.cuda.compiler.CompileException("one\ntwo", "", "", ())) is OSError

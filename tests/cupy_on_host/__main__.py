"""Run a script, or a module after -m, as Python would on a machine with two GPUs."""

import runpy
import sys

from . import install

match sys.argv[1:]:
    case ["-m", module, *arguments]:
        install()
        sys.argv = [module, *arguments]
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    case [script, *arguments] if not script.startswith("-"):
        install()
        sys.argv = [script, *arguments]
        runpy.run_path(script, run_name="__main__")
    case _:
        sys.exit("usage: python -m tests.cupy_on_host (SCRIPT | -m MODULE) [ARGUMENT ...]")

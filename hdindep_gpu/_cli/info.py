"""`hdindep info`: versions, devices, and the engine that would run."""

import argparse
import platform
from importlib import metadata

from .._engines.threads import available_cores
from .._version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "array-api-compat", "pyarrow")


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("info", help="versions, devices, and the engine that would run")
    parser.set_defaults(handler=info)


def info(args: argparse.Namespace) -> None:
    rows = {
        "hdindep-gpu": __version__,
        "Python": f"{platform.python_version()} on {platform.platform()}",
        **{library: metadata.version(library) for library in _LIBRARIES},
        "CPU cores": available_cores(),
        "would run": "tuned engine on cpu",
    }
    for name, value in rows.items():
        print(f"{name:<18}{value}")

"""Parse the command line, run a subcommand, and turn its faults into messages and a status."""

import argparse
import io
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence

from .._util import address_space
from .._util.atomic import explaining_no_room
from .._version import __version__
from . import demo, info, liver, run, simulate
from .abbreviations import Parser

_COMMANDS = (run, demo, info, simulate, liver)
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
# How Python, the loader of libraries and the libraries themselves say that they were refused room.
_NO_MEMORY = re.compile(r"(?i)memory|alloc|map segment|shared object|(start|launch).* thread")


def main(arguments: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal's code
    try:
        address_space.provide_for_blas()
        with warnings.catch_warnings(), explaining_no_room("The output", "send it elsewhere"):
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = args.handler(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        _flush_or_drop_output()
        return _PIPE_CLOSED
    except Exception as error:
        if (message := _explained(error)) is None:
            raise
        _flush_or_drop_output()
        _say(f"error: {message}")
        return _BAD_INPUT
    return status or 0


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="hdindep",
        description="Find which of many variables depend on X, with family-wise error control.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    return parser


def _explained(error: Exception) -> str | None:
    """The message for a fault of the input or the machine. None for one of ours."""
    message = _as_flags(str(error)) or "out of memory"
    if address_space.cap() < math.inf and _NO_MEMORY.search(f"{type(error).__name__} {error}"):
        about = address_space.about_the_cap()
        return message if about in message else f"Out of memory. {about}\nIt showed as: {message}"
    is_expected = isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError)
    return message if is_expected else None


def _flush_or_drop_output() -> None:
    """What cannot be written would raise again when Python exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _as_flags(message: str) -> str:
    """The library's errors name its arguments. Here the cure is the flag."""
    for argument in ("nan_policy", "n_resamples", "block_size", "max_memory"):
        message = message.replace(argument, "--" + argument.replace("_", "-"))
    return message


def _say(message: str) -> None:
    print(f"hdindep: {message}", file=sys.stderr)

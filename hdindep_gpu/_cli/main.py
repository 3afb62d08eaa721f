"""Parse the command line, run a subcommand, and turn its faults into messages and a status."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from .._version import __version__
from . import demo, info, liver, run, simulate

_COMMANDS = (run, demo, info, simulate, liver)
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal's code
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = args.handler(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return _PIPE_CLOSED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _say(f"error: {_as_flags(str(error)) or 'out of memory'}")
        return _BAD_INPUT
    return status or 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hdindep",
        description="Find which of many variables depend on X, with family-wise error control.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    return parser


def _as_flags(message: str) -> str:
    """The library's errors name its arguments. Here the cure is the flag."""
    for argument in ("nan_policy", "n_resamples", "block_size", "max_memory"):
        message = message.replace(argument, "--" + argument.replace("_", "-"))
    return message


def _say(message: str) -> None:
    print(f"hdindep: {message}", file=sys.stderr)

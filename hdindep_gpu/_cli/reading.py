"""The arguments that say what to read, and where X is."""

import argparse
from pathlib import Path

from .._files import Dataset, read


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and every flag that bears on reading it."""
    parser.add_argument("file", metavar="FILE", help="the data")
    parser.add_argument("--x", metavar="NAME", help="X is this column")
    parser.add_argument("--x-header", action="store_true", help="X is the number in each header")
    parser.add_argument("--x-order", action="store_true", help="X is the order of the columns")


def read_dataset(args: argparse.Namespace) -> Dataset:
    """Read what the arguments name."""
    return read(args.file, x=args.x, x_header=args.x_header, x_order=args.x_order)


def input_paths(args: argparse.Namespace) -> list[Path]:
    """The files that are read, which no output may replace."""
    return [Path(args.file)]

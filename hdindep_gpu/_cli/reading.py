"""The arguments that say what to read, and where X is."""

import argparse
from dataclasses import fields
from pathlib import Path

from .._read import Dataset, read
from .._read.options import DATE_ORDERS, DECIMAL_MARKS, DIRECTIONS, X_TYPES, ReadOptions


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE and every flag that bears on reading it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="the data: a CSV, TSV or whitespace table, GEO series matrix, GCT, xlsx, Parquet, "
        "Feather or .npy file, compressed or not; or HDF5, Zarr or .h5ad. - is standard input",
    )
    _add_x_arguments(parser)
    _add_layout_arguments(parser)
    _add_dialect_arguments(parser)


def _add_x_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "where X is", "Give one of the first four. With none, the file's names are shown."
    ).add_argument
    add(
        "--x",
        metavar="NAME",
        help="X is this column or row, GEO characteristic (or 'title'), or AnnData obs field",
    )
    add(
        "--x-header",
        action="store_true",
        help="variables are in rows, and X is the number in each header: 18, CT18, ZT0_rep1, 0.5h",
    )
    add("--x-order", action="store_true", help="variables are in rows, and X is the column order")
    add(
        "--x-file",
        metavar="SHEET",
        help="X is column --x of this sample sheet, which is joined to FILE by sample id",
    )
    add("--x-id", metavar="NAME", help="the sample sheet's id column (default: the best match)")
    add("--x-sheet", metavar="NAME", help="like --sheet, for a sample sheet in a workbook")
    add(
        "--x-pattern",
        metavar="REGEX",
        help=r"take X out of each header or value: 'day(\d+)' gives 3 for mouse12_day3",
    )
    add(
        "--x-type",
        choices=X_TYPES,
        help="default: numbers, dates or times where the values allow, and otherwise categories",
    )
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")


def _add_layout_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("which part of the file is data").add_argument
    add("--variables", choices=DIRECTIONS, help="where they are (default: follows from X)")
    add("--id", metavar="NAME", help="the column that names the rows (default: the first of ids)")
    add(
        "--exclude",
        metavar="NAME",
        action="append",
        default=[],
        help="leave out this column or row; repeat the flag, or separate names with commas",
    )
    add(
        "--include",
        metavar="NAME",
        action="append",
        default=[],
        help="this column is data, though it looks like ids or annotation; may be repeated",
    )
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number from 1")
    add("--key", metavar="PATH", help="the array to read in an HDF5 or Zarr container")
    add("--layer", metavar="NAME", help="the AnnData layer to read in place of its X matrix")


def _add_dialect_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "how the file is written", "Worked out from the file. A message says when one is needed."
    ).add_argument
    add("--header-line", metavar="N", type=int, help="the header's line, from 1; 0 for none")
    add("--delimiter", metavar="MARK", help="comma, semicolon, tab, space, pipe or a character")
    add("--decimal", metavar="MARK", choices=DECIMAL_MARKS, help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="a code page, such as cp1251 or gbk")
    add(
        "--missing",
        metavar="TEXT",
        action="append",
        default=[],
        help="a further spelling of a missing value, such as ND or -999; may be repeated",
    )


def read_dataset(args: argparse.Namespace) -> Dataset:
    """Read what the arguments name. `workers` and `progress` apply if the command has them."""
    given = vars(args)
    return read(
        args.file, **{f.name: given[f.name] for f in fields(ReadOptions) if f.name in given}
    )


def input_paths(args: argparse.Namespace) -> list[Path]:
    """The files that are read, which no output may replace."""
    return [Path(name).expanduser() for name in (args.file, args.x_file) if name not in (None, "-")]

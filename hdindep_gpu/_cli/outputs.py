"""What `run` and `demo` give back: the flags, their early checks, and the writing."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .._present.table import result_columns
from .destinations import check_destinations
from .summary import RunSummary


def add_output_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        type=_path,
        metavar="TABLE",
        help="write a row for each variable, strongest first: .csv, .tsv, .parquet or .xlsx",
    )
    group.add_argument("--json", action="store_true", help="print the summary as JSON")
    return group


def check_outputs(args: argparse.Namespace, inputs: Sequence[Path] = ()) -> None:
    """Fail before anything is read, if an output could not be written afterwards."""
    paths = {"-o": args.output}
    check_destinations({flag: path for flag, path in paths.items() if path}, inputs)
    check_table_fits(args, 0)


def check_table_fits(args: argparse.Namespace, n_variables: int) -> None:
    if args.output:
        from .._present.writers import check_format

        check_format(args.output, n_variables)


def deliver(summary: RunSummary, args: argparse.Namespace) -> None:
    """Files come first, so that a closed pipe does not lose them."""
    if args.output:
        from .._present.writers import write_table

        write_table(result_columns(summary.result, args.fdr), args.output)
    print(summary.as_json() if args.json else summary.in_words())


def _path(text: str) -> Path:
    return Path(text).expanduser()

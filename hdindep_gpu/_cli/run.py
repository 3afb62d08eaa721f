"""`hdindep run`: test the variables in a file."""

import argparse
import csv
from pathlib import Path

from .._atomic import atomic_path
from .._present.table import result_columns
from .analysis import add_json_argument, analyse, print_summary
from .options import add_test_arguments, stepdown_keywords
from .reading import add_reading_arguments, read_dataset


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "run",
        help="find the variables in a file that depend on X",
        description="Find the variables in a file that depend on X. The exit status is 0 whatever "
        "the test decides, and 2 for bad input.",
    )
    add_reading_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=Path, metavar="TABLE", help="the results table")
    add_json_argument(output)
    add_test_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    keywords = stepdown_keywords(args)
    summary = analyse(read_dataset(args), keywords, args)
    if args.output:
        columns = result_columns(summary.result, args.fdr)
        with atomic_path(args.output) as draft, draft.open("w", newline="") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    print_summary(summary, args)

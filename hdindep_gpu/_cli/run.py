"""`hdindep run`: test the variables in a file."""

import argparse

from .analysis import analyse
from .options import add_test_arguments, stepdown_keywords
from .outputs import add_output_arguments, check_outputs, check_table_fits, deliver
from .reading import add_reading_arguments, input_paths, read_dataset


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "run",
        help="find the variables in a file that depend on X",
        description="Find the variables in a file that depend on X. The exit status is 0 whatever "
        "the test decides, and 2 for bad input.",
    )
    add_reading_arguments(parser)
    add_output_arguments(parser)
    add_test_arguments(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    keywords = stepdown_keywords(args)
    check_outputs(args, input_paths(args))
    data = read_dataset(args)
    check_table_fits(args, data.y.shape[1])
    deliver(analyse(data, keywords, args), args)

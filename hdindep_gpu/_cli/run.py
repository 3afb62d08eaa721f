"""`hdindep run`: test the variables in a file."""

import argparse

from .analysis import analyse
from .cluster import add_scheduler_argument, connection, on_cluster
from .dry_run import dry_run
from .options import add_test_arguments, stepdown_keywords
from .outputs import add_output_arguments, check_outputs, check_table_fits, deliver, noting_warnings
from .reading import add_reading_arguments, input_paths, read_dataset


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "run",
        help="find the variables in a file that depend on X",
        description="Find the variables in a file that depend on X. The exit status is 0 whatever "
        "the test decides, and 2 for bad input.",
    )
    add_reading_arguments(parser)
    add_output_arguments(parser).add_argument(
        "--dry-run",
        action="store_true",
        help="only show how the file is understood and what would be left out",
    )
    add_test_arguments(parser)
    add_scheduler_argument(parser)
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    keywords = stepdown_keywords(args)
    check_outputs(args, input_paths(args))
    with noting_warnings() as warned, connection(args):
        data = on_cluster(read_dataset(args), args)
        check_table_fits(args, data.y.shape[1])
        if args.dry_run:
            dry_run(data, keywords, args.json, warned)
        else:
            deliver(analyse(data, keywords, args), args, warned)

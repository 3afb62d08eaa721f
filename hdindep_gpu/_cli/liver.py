"""`hdindep liver`: the paper's application."""

import argparse
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._results.result import StepdownResult
from .analysis import analyse
from .options import add_test_arguments, stepdown_keywords
from .outputs import add_output_arguments, check_outputs, deliver, noting_warnings

_PAPER = "The paper selects 4,554 of 45,101 probes (10.1%); by step: 4,052, 502."


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "liver",
        help="run the paper's application: which mouse liver transcripts depend on the hour?",
        description="Run the paper's analysis of GSE11923 (Hughes et al., 2009): stepdown with "
        "bmb1 and 1,000 draws. Without a local copy, the data (about 5 MB) is downloaded from GEO, "
        "once.",
    )
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a local copy, whole or some of its probes (default: $HDINDEP_LIVER, if set)",
    )
    parser.add_argument(
        "--compare",
        action="append",
        default=[],
        type=Path,
        metavar="LIST",
        help="count the overlap with this text file of probe ids; may be repeated",
    )
    parser.add_argument("--url", help="download from this mirror of the series matrix")
    parser.add_argument(
        "--cache", metavar="DIR", help="keep the download here (default: ~/.cache/hdindep-gpu)"
    )
    add_output_arguments(parser)
    add_test_arguments(parser)
    parser.set_defaults(handler=liver, n_resamples=1000)


def liver(args: argparse.Namespace) -> None:
    from ..simulate._liver import PROBES, load_liver, locate

    keywords = stepdown_keywords(args)
    if args.file and args.url:
        raise ValueError("Give a local copy or --url, not both.")
    source, _ = locate(args.file, args.cache, args.url)
    check_outputs(args, [source, *args.compare])
    lists = {path: _read_ids(path) for path in args.compare}
    data = load_liver(args.file, cache=args.cache, url=args.url)
    members = {path: _membership(data.names, ids, path) for path, ids in lists.items()}

    with noting_warnings() as warned:
        summary = analyse(data, keywords, args)
    notes = [*summary.notes, _PAPER, _selection(summary.result)]
    if summary.result.p < PROBES:
        notes.append("Fewer probes have a lower critical value, so a larger share is selected.")
    notes += [_overlap(path, listed, summary.result.rejected) for path, listed in members.items()]
    # A report quotes the `hdindep run` command that repeats it.
    in_order = bool(np.all(np.diff(data.x) > 0))
    vars(args).update(file=str(source), x_order=in_order, x_header=not in_order)
    deliver(replace(summary, notes=notes), args, warned)


def _read_ids(path: Path) -> set[str]:
    raw = path.read_bytes()
    encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return set(re.findall(r'[^\s,;"]+', raw.decode(encoding, errors="replace")))


def _membership(names: np.ndarray | None, ids: set[str], path: Path) -> NDArray[np.bool_]:
    if names is None or ids.isdisjoint(names):
        raise ValueError(
            f"{path} names none of the probes. It should list ids such as 1415670_at, one a line."
        )
    return np.array([name in ids for name in names])


def _selection(result: StepdownResult) -> str:
    steps = np.bincount(result.step)[1:]
    by_step = f"; by step: {', '.join(f'{count:,}' for count in steps)}" if steps.size else ""
    share = steps.sum() / result.p
    return f"This run selects {steps.sum():,} of {result.p:,} probes ({share:.1%}){by_step}."


def _overlap(path: Path, listed: NDArray[np.bool_], selected: NDArray[np.bool_]) -> str:
    return (
        f"{path.name} lists {listed.sum():,} of these probes. This run selects "
        f"{(selected & listed).sum():,} of them, and {(selected & ~listed).sum():,} others."
    )

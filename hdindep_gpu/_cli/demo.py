"""`hdindep demo`: a run on generated data, where the truth is known."""

import argparse

import numpy as np

from .._read import Dataset
from .analysis import analyse
from .options import add_test_arguments, stepdown_keywords
from .outputs import add_output_arguments, check_outputs, deliver, noting_warnings

_N, _P = 200, 20_000


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser("demo", help="run on generated data; no file needed")
    add_output_arguments(parser)
    add_test_arguments(parser)
    parser.set_defaults(handler=demo)


def demo(args: argparse.Namespace) -> None:
    keywords = stepdown_keywords(args)
    check_outputs(args)
    with noting_warnings() as warned:
        deliver(analyse(_generate(keywords["rng"]), keywords, args), args, warned)


def _generate(seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, _N)
    signals = {
        "line": x,
        "parabola": x**2,
        "wave": np.cos(8 * np.pi * x),
        "step": np.sign(x),
        "bump": np.exp(-8 * x**2),
    }
    y = rng.standard_normal((_P, _N), np.float32)
    y[: len(signals)] += [1.5 * signal / signal.std() for signal in signals.values()]
    names = [*signals, *(f"noise_{j}" for j in range(len(signals), _P))]
    notes = (
        "Generated data: X is uniform between -1 and 1.",
        f"The variables {', '.join(signals)} depend on X; the others are noise.",
    )
    return Dataset(x=x, y=y.T, names=np.array(names, dtype=object), x_name="X", notes=notes)

"""`hdindep info --check`: whole runs on a device, against the portable engine on the CPU."""

from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .._api import stepdown
from .._engines.cuda import devices
from .._engines.cuda.gpu import send
from .._engines.cuda.parity import awkward_values
from .._engines.resources import EngineName
from .._results.result import StepdownResult
from .._util.arrays import to_host

_VARIABLES = 70  # no multiple of a block's or a screening group's
_TOLERANCE = 1e-5  # of the draws' scale


class Case(NamedTuple):
    n: int
    dtype: str
    order: Literal["C", "F"]  # of the (n, p) matrix
    method: str


# Between them: both widths of key, each way of reading, and more than 48 KiB of shared memory.
CASES = (
    Case(48, "float32", "C", "bmb1"),
    Case(100, "int8", "F", "bmb1"),
    Case(500, "float64", "F", "calibrated"),
    Case(1025, "float64", "C", "holm"),
    Case(5000, "float32", "F", "bmb1"),
)


def check(device: str) -> Iterator[tuple[str, str | None]]:
    """What was run, and what is wrong with it, if anything."""
    routes: list[tuple[EngineName, bool]] = [("tuned", False)]
    if device != "cpu":
        routes += [("tuned", True), ("portable", True)]
    for case in CASES:
        values = awkward_values(_VARIABLES, case.n, np.dtype(case.dtype))
        y = np.asarray(values.T, order=case.order)
        x = np.random.default_rng(0).permutation(case.n)
        run = partial(stepdown, x, method=case.method, nan_policy="impute", rng=0, progress=False)
        expected = run(y, device="cpu", engine="portable")
        for engine, on_gpu in routes:
            try:
                data = send(devices.open_gpu(device), y) if on_gpu else y
                found = run(data, device=device, engine=engine)
                ran, fault = found.engine, _difference(found, expected)
            except Exception as error:  # whatever it is, the report needs it, and the other cases
                ran, fault = engine, f"{type(error).__name__}: {error}"
            place = "GPU" if on_gpu else "host"
            label = f"n = {case.n}, {case.dtype}, {case.order} order, {case.method}"
            yield f"{label}, {ran} engine, data on the {place}", fault


def _difference(found: StepdownResult, expected: StepdownResult) -> str | None:
    if not np.array_equal(to_host(found.xi), expected.xi, equal_nan=True):
        return "the coefficients differ"
    draws = expected.null_distribution
    error = np.abs(to_host(found.null_distribution) - draws).max(initial=0)
    if not error <= _TOLERANCE * np.abs(draws).max(initial=1):
        return f"the bootstrap draws differ by {error:.2g}"
    return None

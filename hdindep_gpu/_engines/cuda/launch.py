"""The host's side of kernels.cu: which kernel, on what grid, with which arguments."""

from functools import cache, cached_property
from importlib import resources
from typing import Literal, NamedTuple

import numpy as np

from ..._math import ties
from ..._math.coefficient import CONSTANT, MISSING
from ..._math.plan import Plan
from ..._util.arrays import Array
from .gpu import Gpu, Grid, runs_across, send

_PER_THREAD = 8
_USUAL_SLOTS = 2048  # 256 threads
_MOST_SLOTS_ACROSS = 4096  # larger blocks leave a multiprocessor idle at their barriers
_MOST_SLOTS = 8192  # 1,024 threads
_SECTOR = 32  # bytes: the least that a GPU reads from memory
_SIDE = 32

ARGUMENTS = np.dtype(
    [
        *((name, np.int64) for name in ("variable_stride", "observation_stride", "start")),
        *((name, np.uint64) for name in ("sign", "infinity")),
        ("scale", np.float64),
        *((name, np.int32) for name in ("count", "n", "itemsize", "log_slots", "log_variables")),
        *((name, np.int32) for name in ("across", "q", "m")),
        ("key", np.uint32),
        ("bits", np.int32),
    ],
    align=True,
)


@cache
def kernel_source() -> str:
    constants = {
        "ROUNDS": ties.ROUNDS,
        "STRIDE": f"{ties.STRIDE}u",
        "MIXER": f"{ties.MIXER}u",
        "CONSTANT": CONSTANT,
        "MISSING": MISSING,
    }
    text = resources.files(__package__).joinpath("kernels.cu").read_text("ascii")
    definitions = "".join(f"#define {name} ({value})\n" for name, value in constants.items())
    return f"{definitions}#line 1\n{text}"


class Variant(NamedTuple):
    """One way to run the ranking kernel."""

    dtype: np.dtype
    slots: int  # for each variable
    variables: int  # in each block
    reading: Literal["along", "across", "transposed"]

    @property
    def kernel(self) -> str:
        return "rank_wide" if self.dtype.itemsize == 8 else "rank_narrow"

    def grid(self, count: int) -> Grid:
        slots, key_bytes = self.slots * self.variables, 12 if self.dtype.itemsize == 8 else 8
        return Grid(-(-count // self.variables), slots // _PER_THREAD, slots * key_bytes)


def choose_variant(n: int, dtype: np.dtype, across: bool, shared_bytes: int) -> Variant | None:
    """None if a variable does not fit in a block."""
    slots = max(_PER_THREAD, 1 << (n - 1).bit_length())
    variant = Variant(dtype, slots, max(1, _USUAL_SLOTS // slots), "along")
    if slots > _MOST_SLOTS or variant.grid(1).shared_bytes > shared_bytes:
        return None
    if not across:
        return variant
    variables = max(variant.variables, _SECTOR // dtype.itemsize)
    if slots * variables > _MOST_SLOTS_ACROSS:
        return variant._replace(reading="transposed")
    return variant._replace(variables=variables, reading="across")


class RankKernel:
    """S and Â as `portable.variation_and_sums` gives them without imputation, bit for bit."""

    def __init__(self, gpu: Gpu, plan: Plan) -> None:
        self.gpu = gpu
        self.plan = plan

    def variant(self, values: Array) -> Variant | None:
        return choose_variant(self.plan.n, values.dtype, runs_across(values), self.gpu.shared_bytes)

    def run(self, variant: Variant, values: Array, start: int) -> tuple[Array, Array]:
        if variant.reading == "transposed":
            values = self._transposed(values)
        count, arguments = values.shape[0], self._arguments(variant, values, start)
        variation = self.gpu.empty((count,), np.dtype(np.int64))
        sums = self.gpu.empty((count, int(arguments["m"][0])), np.dtype(np.float32))
        arrays = (values, *self._observations, variation, sums)
        self.gpu.launch(variant.kernel, variant.grid(count), (*arrays, arguments))
        return variation, sums if self.plan.bootstrap else None

    @cached_property
    def _observations(self) -> tuple[Array, Array]:
        """The rows in use, in memory order, and each one's label above its place in X order."""
        place = np.argsort(self.plan.order)
        rows, tags = self.plan.order[place], self.plan.ties.labels[place] << 16 | place
        return send(self.gpu, rows.astype(np.int32)), send(self.gpu, tags.astype(np.uint32))

    def _arguments(self, variant: Variant, values: Array, start: int) -> np.ndarray:
        """CuPy passes a host array of one element by value."""
        plan, bootstrap, dtype = self.plan, self.plan.bootstrap, variant.dtype
        is_float = dtype.kind == "f"
        fields = {
            "variable_stride": values.strides[0],
            "observation_stride": values.strides[1],
            "start": start,
            "sign": 1 << (8 * dtype.itemsize - 1) if dtype.kind in "if" else 0,
            "infinity": np.array(np.inf, dtype).view(f"u{dtype.itemsize}") if is_float else 0,
            "scale": 1 / (plan.n * plan.n),
            "count": values.shape[0],
            "n": plan.n,
            "itemsize": dtype.itemsize,
            "log_slots": variant.slots.bit_length() - 1,
            "log_variables": variant.variables.bit_length() - 1,
            "across": variant.reading == "across",
            "q": bootstrap.block_size if bootstrap else 0,
            "m": bootstrap.multipliers.shape[1] if bootstrap else 0,
            "key": plan.ties.key,
            "bits": plan.ties.bits,
        }
        arguments = np.zeros(1, ARGUMENTS)
        for name, value in fields.items():
            arguments[name] = value
        return arguments

    def _transposed(self, values: Array) -> Array:
        count, n = values.shape
        contiguous = self.gpu.empty(values.shape, values.dtype)
        grid = Grid(-(-count // _SIDE) * -(-n // _SIDE), 256, 8 * _SIDE * (_SIDE + 1))
        sizes = map(np.int32, (count, n, values.dtype.itemsize))
        self.gpu.launch(
            "transpose", grid, (values, contiguous, *map(np.int64, values.strides), *sizes)
        )
        return contiguous

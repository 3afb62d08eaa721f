"""Ranks from one SIMD sort of integer keys, with the buffers and the choices that takes."""

from functools import cached_property

import numpy as np

from ..._math.plan import Plan
from .keys import Batch, pack
from .layout import Layout
from .ranks import CROWDED, rank_and_sum, scratch_for
from .records import find_records
from .transpose import transpose
from .uncompiled import UncompiledLoops


class CompiledLoops:
    """One thread's buffers for one tile."""

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._plan = plan
        self._layout = layout
        self._scratch = scratch_for(self._layout)
        self._key_type = np.uint32 if layout.slot.itemsize == 2 else np.uint64
        self._heavy_ties = False
        self._buffers: dict[str, np.ndarray] = {}

    @cached_property
    def _kept(self) -> np.ndarray:
        return np.sort(self._plan.order)

    def rank(self, batch: np.ndarray, start: int, variation: np.ndarray, sums: np.ndarray) -> None:
        values = self._as_integers(batch)
        keys = self._buffer("keys", values.shape, self._key_type)
        priorities = self._buffer("priorities", values.shape, self._layout.slot.dtype.type)
        ordered = self._buffer("ordered", values.shape[1:], values.dtype.type)
        is_float = batch.dtype.kind == "f"
        # Either kind of tag is right for any data, so start with the kind that suited the last.
        for hashed in (True,) if self._heavy_ties else (False, True):
            work = Batch(values, is_float, start, hashed, keys, priorities, variation)
            pack(work, self._layout, self._plan.impute, ordered)
            keys.sort(axis=1)
            self._heavy_ties, crowded = rank_and_sum(work, self._layout, self._scratch, sums)
            if not crowded:
                break
        if crowded:
            (rows,) = np.nonzero(variation == CROWDED)
            UncompiledLoops(self._plan).rank_rows(batch, rows, start, variation, sums)

    def records(self, draws: np.ndarray, bar: np.ndarray) -> np.ndarray:
        found = self._buffer("found", (draws.size,), np.int64)
        return found[: find_records(draws, bar, np.empty_like(bar[0]), found)]

    def _as_integers(self, batch: np.ndarray) -> np.ndarray:
        """Contiguous int32 or int64: the values, or the bits of float32 or float64 values."""
        if batch.shape[1] > self._plan.n:
            batch = batch[:, self._kept]
        size = 8 if batch.itemsize == 8 or batch.dtype == np.uint32 else 4
        if batch.dtype == np.uint64:
            batch = batch ^ np.uint64(2**63)
        elif batch.itemsize != size:
            batch = batch.astype(f"{'f' if batch.dtype.kind == 'f' else 'i'}{size}", order="C")
        integers = np.require(batch, requirements="A").view(f"i{size}")
        if not integers.flags.c_contiguous:
            contiguous = self._buffer("values", integers.shape, integers.dtype.type)
            transpose(_read_only(integers.T), contiguous)
            integers = contiguous
        return _read_only(integers)

    def _buffer(self, name: str, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        if name not in self._buffers:  # a tile's first batch is its largest
            self._buffers[name] = np.empty(shape, dtype)
        return self._buffers[name][: shape[0]]


def _read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles anew for read-only arrays, so it is given no other kind."""
    view = array.view()
    view.flags.writeable = False
    return view

"""Ranks from one SIMD sort of integer keys, with the buffers and the choices that takes."""

import numpy as np

from ..._math.plan import Plan
from . import keys, sums_and_records
from .uncompiled import UncompiledLoops

_WIDEST_LABEL_IN_32_BITS = 14  # beyond it, too many values share the rest of a key


class CompiledLoops:
    """Holds one thread's buffers for one tile."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._block_size = plan.bootstrap.block_size if plan.bootstrap else 1
        self._key_type = np.uint32 if plan.ties.bits <= _WIDEST_LABEL_IN_32_BITS else np.uint64
        self._kept = np.sort(plan.order)
        place = np.argsort(plan.order)
        self._layout = keys.Layout(
            place=place.astype(np.uint32),
            row=np.searchsorted(self._kept, plan.order).astype(np.uint32),
            label=plan.ties.labels[place].astype(np.uint32),
            key=plan.ties.key,
            bits=plan.ties.bits,
        )
        self._expect_ties = False
        self._buffers: dict[str, np.ndarray] = {}

    def rank(self, batch: np.ndarray, start: int, variation: np.ndarray, sums: np.ndarray) -> None:
        is_float = batch.dtype.kind == "f"
        values = self._as_integers(batch)
        packed = self._buffer("keys", values.shape, self._key_type)
        ranks = self._buffer("ranks", values.shape, np.int32)
        # `variation` carries each variable's status from step to step, until it becomes S.
        layout, impute = self._layout, self._plan.impute
        tied = self._expect_ties
        keys.pack(values, is_float, impute, tied, start, layout, packed, variation)
        packed.sort(axis=1)
        ties = keys.unpack(values, is_float, tied, start, layout, packed, variation, ranks)
        self._expect_ties = ties > keys.TIES_WORTH_HASHING * values.size
        if self._expect_ties and not tied:
            return self.rank(batch, start, variation, sums)
        if sums_and_records.sum_blocks(ranks, self._block_size, variation, sums):
            (crowded,) = np.nonzero(variation == keys.CROWDED)
            UncompiledLoops(self._plan).rank_rows(batch, crowded, start, variation, sums)
        return None

    def records(self, draws: np.ndarray, bar: np.ndarray) -> np.ndarray:
        found = self._buffer("found", (draws.size,), np.int64)
        return found[: sums_and_records.find_records(draws, bar, found)]

    def _as_integers(self, batch: np.ndarray) -> np.ndarray:
        """Contiguous int32 or int64: the values, or the bits of float32 or float64 values."""
        if batch.shape[1] > self._plan.n:
            batch = batch[:, self._kept]
        kind = "f" if batch.dtype.kind == "f" else "i"
        size = 8 if batch.itemsize == 8 or batch.dtype == np.uint32 else 4
        dtype = np.dtype(f"{kind}{size}")
        if batch.dtype != dtype or not (batch.flags.c_contiguous and batch.flags.aligned):
            copy = self._buffer("values", batch.shape, dtype.type)
            np.copyto(copy, batch, casting="unsafe")
            if batch.dtype == np.uint64:
                copy ^= np.iinfo(np.int64).min
            batch = copy
        integers = batch.view(f"i{size}")
        integers.flags.writeable = False  # one compiled version for every input
        return integers

    def _buffer(self, name: str, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        if name not in self._buffers:  # a tile's first batch is its largest
            self._buffers[name] = np.empty(shape, dtype)
        return self._buffers[name][: shape[0]]

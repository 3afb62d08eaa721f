"""The staircases without most of the draws: a product in bytes shows which could be steps.

Only those are computed in float32, so the steps are exactly those of computing every draw.
`rounding` has the proof. Variables go from the weakest to the strongest, a chunk at a time, and
each draw has a bar: its maximum so far. Steps from other tiles raise the bars as they are passed.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..._math import blocks
from ..._math.plan import Bootstrap
from ..._math.staircases import Staircases
from ..._util.jit import compiled
from .alignment import aligned_empty
from .rounding import Chunk, Multipliers, empty_chunk, fill_limits, round_chunk, rounded_multipliers
from .vectors.processor import VECTOR_BYTES
from .vectors.products import LANE, OCTET, PANEL, ROWS, exact_octets, passing_octets

_MOST_BLOCKS = 2**10  # the margin grows with √m, and beyond this too many draws are within it
_VARIABLES_PER_BLOCK = 16  # with fewer, the bars stay too low
_CHUNK = 512  # variables that share a centre and a scale
_BAND = 64  # variables whose bytes stay in the L1 cache while every panel passes
_MOST_BYTES = 2**25
_BYTES_PER_DRAW = 18  # if every one were a step
_USUAL_STEPS = 16  # of one draw in one tile
_STUDENTISED_CELLS = 2**15  # at a time, to stay in cache
_OCTETS = PANEL // OCTET  # in a panel


class _Steps(NamedTuple):
    """Steps of all the draws together, weakest first."""

    draw: np.ndarray
    variation: np.ndarray
    height: np.ndarray

    @classmethod
    def room_for(cls, count: int) -> "_Steps":
        return cls(*(np.empty(count, dtype) for dtype in (np.int32, np.int64, np.float32)))

    def at(self, places: np.ndarray | slice) -> "_Steps":
        return _Steps(*(field[places] for field in self))


class _Tile(NamedTuple):
    variation: np.ndarray
    sums: np.ndarray  # (variables, m)
    order: np.ndarray  # the tested variables, weakest first


class _Work(NamedTuple):
    """One thread's buffers for one tile."""

    size: int  # of a chunk
    chunk: Chunk
    bar: np.ndarray  # for each draw; infinite for those that are padding
    limits: np.ndarray  # the bars, for the product in bytes
    at_centre: np.ndarray  # ε·c
    rows: np.ndarray  # with `octets`, the draws to compute in float32
    octets: np.ndarray
    draws: np.ndarray  # (OCTET, OCTET)


class Screen:
    most_products = 2**34

    @staticmethod
    def suits(bootstrap: Bootstrap, p: int) -> bool:
        if not VECTOR_BYTES or bootstrap.m > min(_MOST_BLOCKS, p / _VARIABLES_PER_BLOCK):
            return False
        # The bound assumes that no draw overflows. |W| is under 3.
        highest = (
            float(np.abs(bootstrap.multipliers).max()) * bootstrap.m * 3 * bootstrap.block_size
        )
        return highest < float(np.finfo(np.float32).max)

    def __init__(self, bootstrap: Bootstrap, max_memory: float) -> None:
        self._studentise = bootstrap.studentise
        self._n_resamples = len(bootstrap.multipliers)
        self._multipliers = rounded_multipliers(bootstrap.multipliers)
        fits = int(min(max_memory, _MOST_BYTES)) // (_BYTES_PER_DRAW * self._n_resamples)
        self._chunk = max(1, min(_CHUNK, fits) // ROWS) * ROWS
        self._lock = threading.Lock()
        self._so_far: _Steps | None = None

    @contextmanager
    def one_pass(self) -> Iterator[None]:
        """Within it, a tile leaves out the steps that other tiles have beaten.

        Which those are depends on timing. The merged staircases do not.
        """
        self._so_far = _Steps.room_for(0)
        try:
            yield
        finally:
            self._so_far = None

    def staircases(self, variation: np.ndarray, sums: np.ndarray) -> Staircases:
        """`sums` is overwritten if it is to be studentised."""
        order = _weakest_first(variation)
        if order.size == 0:
            return Staircases.empty()
        if self._studentise:
            sums[variation <= 0] = 0
            size = max(1, _STUDENTISED_CELLS // sums.shape[1])
            for first in range(0, len(sums), size):
                sums[first : first + size] = blocks.studentised(sums[first : first + size], np)
        found = self._steps(_Tile(variation, sums, order))
        with self._lock:
            if self._so_far is not None:
                self._so_far = self._merged(self._so_far, found)
        narrow = found.draw.astype(np.min_scalar_type(self._n_resamples))
        return Staircases.from_candidates(*found.at(np.argsort(narrow, kind="stable")))

    def _steps(self, tile: _Tile) -> _Steps:
        width, size = self._multipliers.scale.size, min(self._chunk, tile.order.size)
        most_candidates = min(size, _BAND) * width // OCTET + OCTET
        work = _Work(
            size=size,
            chunk=empty_chunk(self._multipliers, size),
            bar=np.where(np.arange(width) < self._n_resamples, -np.inf, np.inf).astype(np.float32),
            limits=aligned_empty(width, LANE),
            at_centre=np.empty(width, np.float32),
            rows=np.empty(most_candidates, np.int64),
            octets=np.empty(most_candidates, np.int64),
            draws=np.empty((OCTET, OCTET), np.float32),
        )
        room = _Steps.room_for((size + _USUAL_STEPS) * width)
        parts, done = [], 0
        while done < tile.order.size:
            known = self._so_far or _Steps.room_for(0)
            done, count = _sweep(tile, done, self._multipliers, known, work, room)
            parts.append([field[:count].copy() for field in room])
        steps = _Steps(*map(np.concatenate, zip(*parts, strict=True)))
        return steps.at(_weakest_first(steps.variation))

    def _merged(self, one: _Steps, other: _Steps) -> _Steps:
        both = _Steps.room_for(one.draw.size + other.draw.size)
        bar = np.full(self._n_resamples, -np.inf, np.float32)
        return both.at(slice(_merge(one, other, bar, both)))


def _weakest_first(variation: np.ndarray) -> np.ndarray:
    """The tested variables. NumPy's stable sort of 16-bit numbers is a fast radix sort."""
    strength = variation.max(initial=0) - variation
    if strength.max(initial=0) < 2**16:
        order = np.argsort(strength.astype(np.uint16), kind="stable")
    else:
        order = np.argsort(strength)
    return order[: np.count_nonzero(variation > 0)]


@compiled
def _sweep(
    tile: _Tile, done: int, multipliers: Multipliers, known: _Steps, work: _Work, found: _Steps
) -> tuple[int, int]:
    """Go on from `order[done]` while `found` has room. Return the new `done`, and the count."""
    variation, sums, order = tile
    size, chunk, bar, limits, at_centre, rows, octets, draws = work
    exact = multipliers.exact
    passed = count = 0
    while done < order.size and count + size * bar.size <= found.draw.size:
        # A chunk is held to the bars at its start, and they rise fast at first: so start small.
        members = order[done : done + min(size, (done // (2 * ROWS) + 1) * ROWS)]
        done += members.size
        while passed < known.draw.size and known.variation[passed] >= variation[members[0]]:
            b = known.draw[passed]
            bar[b] = max(bar[b], known.height[passed])
            passed += 1

        rounded = round_chunk(sums, members, multipliers.longest, chunk)
        for first in range(0, len(exact), OCTET):
            for i in range(OCTET):
                rows[i], octets[i] = 0, first + i
            exact_octets(chunk.centre, rows, exact, octets, 0, at_centre[first * OCTET :])
        fill_limits(multipliers, rounded, chunk.centre[0], at_centre, bar, limits)

        for band in range(0, members.size, _BAND):
            for i in range(_list_candidates(members, band, multipliers, work)):
                if i % OCTET == 0:
                    exact_octets(sums, rows, exact, octets, i, draws)
                for lane in range(OCTET):
                    draw, height = np.uint64(octets[i] * OCTET + lane), draws[i % OCTET, lane]
                    if height > bar[draw]:
                        bar[draw] = found.height[count] = height
                        found.draw[count], found.variation[count] = draw, variation[rows[i]]
                        count += 1
    return done, count


@partial(compiled, inline="always")
def _list_candidates(members: np.ndarray, band: int, multipliers: Multipliers, work: _Work) -> int:
    """Fill in `work.rows` and `work.octets` for a band of the chunk, and count them."""
    panels, starts, shift = multipliers.panels, multipliers.starts, multipliers.shift
    count = 0
    for panel in range(len(panels)):
        for first in range(band, min(band + _BAND, members.size), ROWS):
            bits = passing_octets(
                work.chunk.words, first, panels, starts, panel, shift, work.limits
            )
            while bits:
                bit = trailing_zeros(bits)
                bits &= bits - 1
                if first + bit // _OCTETS < members.size:
                    work.rows[count] = members[first + bit // _OCTETS]
                    work.octets[count] = panel * _OCTETS + bit % _OCTETS
                    count += 1
    for i in range(count, count + OCTET - 1):  # `exact_octets` reads whole groups
        work.rows[i] = work.octets[i] = 0
    return count


@compiled
def _merge(one: _Steps, other: _Steps, bar: np.ndarray, both: _Steps) -> int:
    """Write the steps of either that beat all before them into `both`, and count them."""
    i = j = count = 0
    for _ in range(both.draw.size):
        if j == other.draw.size or (i < one.draw.size and one.variation[i] > other.variation[j]):
            b, variation, height = one.draw[i], one.variation[i], one.height[i]
            i += 1
        else:
            b, variation, height = other.draw[j], other.variation[j], other.height[j]
            j += 1
        if height > bar[b]:
            bar[b] = both.height[count] = height
            both.draw[count], both.variation[count] = b, variation
            count += 1
    return count

"""ε and Â in bytes, and how low their product can be when the float32 draw still beats a bar.

Take a chunk of variables that lie around c. Write e = t·ε and a = s·(Â − c), for scales that fill
the bytes, and ê and â for their nearest whole numbers. By Cauchy–Schwarz,

    s·t·ε·(Â − c) = ê·â + ê·(a − â) + (e − ê)·a  ≤  ê·â + ‖ê‖‖a − â‖ + ‖e − ê‖‖a‖.

A float32 product of m terms is within m·u·‖ε‖‖Â‖ / (1 − m·u) of the true one, with u = 2⁻²⁴, unless
it underflows. That covers both the draw itself and ε·c. Taking c out keeps the bound tight when
the variables are alike.

The blocks are cut into segments whose lengths ‖ê‖ and ‖â‖ multiply to less than a lane holds. A sum
may wrap on its way, but it ends right. The instruction wants one factor unsigned, so â has _MOST
added, and the sum starts at −_MOST·Σê.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, uint32

from ..._util.jit import compiled
from .alignment import aligned
from .vectors.products import DEPTH, LANE, OCTET, PANEL

_MOST = 90  # of |ê| and |â|: two products of 90 by 180 stay under 2¹⁵, where they would saturate
# Blocks in a segment. Shorter ones allow finer scales, but a single one is faster than two.
_SEGMENT, _ONLY_SEGMENT = 64, 128
_LOWEST, _HIGHEST = float(np.iinfo(LANE).min), float(np.iinfo(LANE).max)
_UNIT = 2.0**-24
_UNDERFLOW = 2.0**-125  # twice what one float32 operation can lose, even if it flushes to zero
# A factor and a term that cover the float32 rounding in a and in its lengths, for m up to 2¹².
_SAFETY, _SPARE = 1.001, 0.01
_SMALLEST_SIZE = 2.0**-40  # keeps s finite, and the squares that underflow within _SPARE
_SAMPLED = 32  # variables whose mean is c. Any c is right, so a rough one will do.
_REPEAT = 0x10001 if DEPTH == 2 else 1


class Multipliers(NamedTuple):
    """ε, padded with zeros to whole octets of octets, in the shapes of `vectors.products`."""

    exact: np.ndarray
    panels: np.ndarray  # ê
    starts: np.ndarray
    shift: int  # of each segment's sum, so that their total fits a lane
    longest: float  # that a segment of e or a may be
    scale: np.ndarray  # t, for each draw
    length: np.ndarray  # ‖ê‖
    error: np.ndarray  # ‖e − ê‖


class Chunk(NamedTuple):
    """Room for a chunk. Variables run along the last axis, so that every loop vectorises."""

    centre: np.ndarray  # c: (1, m)
    centred: np.ndarray  # Â − c: (segments · steps · DEPTH, variables), zero beyond block m
    words: np.ndarray  # â: (segments, steps, variables)
    squares: np.ndarray  # (variables,)
    peaks: np.ndarray  # (variables,)


def rounded_multipliers(multipliers: np.ndarray) -> Multipliers:
    count, m = multipliers.shape
    segments = 1 if DEPTH == 4 or m <= _ONLY_SEGMENT else -(-m // _SEGMENT)
    steps = -(-m // (segments * DEPTH))
    longest = 0.99 * math.sqrt(_HIGHEST) - math.sqrt(steps * DEPTH) / 2  # rounding adds the rest
    padded = np.pad(multipliers, ((0, -count % OCTET**2), (0, segments * steps * DEPTH - m)))
    e = padded.astype(float64).reshape(len(padded), segments, -1)
    size = np.maximum(
        np.abs(e).max(axis=(1, 2)) / _MOST, np.sqrt(np.vecdot(e, e).max(axis=1)) / longest
    )
    scale = 1 / np.where(size > 0, size, 1)
    e *= scale[:, None, None]
    whole = np.rint(e)
    e -= whole
    panels = whole.astype(np.int8).reshape(-1, PANEL, segments, steps, DEPTH)
    starts = (-_MOST * whole.sum(axis=2)).astype(np.int64).reshape(-1, PANEL, segments)
    return Multipliers(
        exact=aligned(padded[:, :m].reshape(-1, OCTET, m).mT),
        panels=aligned(np.moveaxis(panels, 1, 3)),
        starts=aligned(starts.astype(LANE).mT),
        shift=(segments - 1).bit_length(),
        longest=longest,
        scale=scale,
        length=np.sqrt(np.vecdot(whole, whole).sum(axis=1)),
        error=np.sqrt(np.vecdot(e, e).sum(axis=1)),
    )


def empty_chunk(multipliers: Multipliers, variables: int) -> Chunk:
    _, segments, steps, *_ = multipliers.panels.shape
    variables = (-(-variables // 16) | 1) * 16  # an odd number of lines spreads over the cache
    return Chunk(
        centre=np.zeros((1, multipliers.exact.shape[1]), float32),
        centred=np.zeros((segments * steps * DEPTH, variables), float32),
        words=np.zeros((segments, steps, variables), uint32),
        squares=np.empty(variables, float32),
        peaks=np.empty(variables, float32),
    )


@partial(compiled, fastmath={"nnan", "nsz"})  # makes `max` one instruction
def round_chunk(
    sums: np.ndarray, rows: np.ndarray, longest: float, chunk: Chunk
) -> tuple[float, float, float]:
    """Fill in c and â for `sums[rows]`. Return s, and bounds on ‖a‖ and on ‖a − â‖."""
    centre, centred, words = chunk.centre[0], chunk.centred, chunk.words
    squares, peaks = chunk.squares, chunk.peaks
    count, (segments, steps, _) = rows.size, words.shape
    sampled = min(count, _SAMPLED)
    for r in range(sampled):
        row, kept_share = sums[rows[r]], float32(r / (r + 1))
        for k in range(centre.size):
            centre[k] = row[k] + (centre[k] - row[k]) * kept_share
    for r in range(0, count, 4):  # four at a time, so that their cache misses overlap
        one, two = sums[rows[r]], sums[rows[min(r + 1, count - 1)]]
        three, four = sums[rows[min(r + 2, count - 1)]], sums[rows[min(r + 3, count - 1)]]
        for k in range(centre.size):
            c, out = centre[k], centred[k, r:]
            out[0], out[1], out[2], out[3] = one[k] - c, two[k] - c, three[k] - c, four[k] - c

    square = peak = float32(0)
    for segment in range(segments):
        for r in range(count):
            squares[r] = peaks[r] = 0
        for k in range(steps * DEPTH):
            values = centred[segment * steps * DEPTH + k]
            for r in range(count):
                squares[r] += values[r] * values[r]
                peaks[r] = max(peaks[r], abs(values[r]))
        for r in range(count):
            square, peak = max(square, squares[r]), max(peak, peaks[r])
            squares[r] = 0
    scale = float32(1 / max(float(peak / _MOST), math.sqrt(square) / longest, _SMALLEST_SIZE))

    for k in range(len(centred)):
        line, byte = k // DEPTH, k % DEPTH
        values, word = centred[k], words[line // steps, line % steps]
        kept, place = uint32(0xFFFFFFFF if byte else 0), uint32(_REPEAT << 8 * byte)
        for r in range(count):
            a = values[r] * scale
            whole = np.rint(a)
            squares[r] += (a - whole) * (a - whole)
            word[r] = (word[r] & kept) + uint32(int32(whole) + _MOST) * place
    error = float32(0)
    for r in range(count):
        error = max(error, squares[r])
    length = float64(scale) * math.sqrt(segments * square)
    return float64(scale), _SAFETY * length + _SPARE, _SAFETY * math.sqrt(error) + _SPARE


@partial(compiled, fastmath={"nnan", "nsz"})
def fill_limits(
    multipliers: Multipliers,
    rounded: tuple[float, float, float],
    centre: np.ndarray,
    at_centre: np.ndarray,
    bar: np.ndarray,
    limits: np.ndarray,
) -> None:
    """For each draw, a product of bytes at or under which the float32 draw cannot beat `bar`.

    `rounded` is what `round_chunk` returned, and `at_centre` is ε·c in float32.
    """
    scale, length, error = rounded
    scales, lengths, errors = multipliers.scale, multipliers.length, multipliers.error
    m, square = centre.size, 0.0
    for k in range(m):
        square += float64(centre[k]) * centre[k]
    # s‖Â‖ + s‖c‖ ≤ ‖a‖ + 2s‖c‖, and t‖ε‖ ≤ ‖ê‖ + ‖e − ê‖.
    in_float32 = _SAFETY * m * _UNIT * (length + 2 * scale * math.sqrt(square))
    divisor = 1 << multipliers.shift
    shifted_out = multipliers.panels.shape[1] * (divisor - 1)
    for b in range(limits.size):
        rise = scale * scales[b] * (float64(bar[b]) - at_centre[b] - m * _UNDERFLOW)
        margin = lengths[b] * (error + in_float32) + errors[b] * (length + in_float32)
        limit = np.floor((rise - margin - shifted_out) * (1 / divisor))
        limits[b] = int32(min(max(limit, _LOWEST), _HIGHEST))

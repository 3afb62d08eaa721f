"""Two small matrix products whose sums stay in registers: one in bytes, and one in float32."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from .processor import FEATURES, VECTOR_BYTES


class ByteProduct(NamedTuple):
    """An instruction that multiplies unsigned by signed bytes, and sums those of each lane."""

    name: str
    vector_bytes: int
    depth: int  # bytes in a lane. With 4, the instruction also adds to the running sum.


def _best_instruction() -> ByteProduct:
    if VECTOR_BYTES == 64 and "avx512vnni" in FEATURES:
        return ByteProduct("llvm.x86.avx512.vpdpbusd.512", 64, 4)
    if VECTOR_BYTES == 64:
        return ByteProduct("llvm.x86.avx512.pmaddubs.w.512", 64, 2)
    if "avxvnni" in FEATURES:
        return ByteProduct("llvm.x86.avx512.vpdpbusd.256", 32, 4)
    return ByteProduct("llvm.x86.avx2.pmadd.ub.sw", 32, 2)


INSTRUCTION = _best_instruction()
DEPTH = INSTRUCTION.depth
LANE = np.int16 if DEPTH == 2 else np.int32
# A block of 4 variables by 2 vectors of draws is 8 sums, which keeps the multipliers busy.
ROWS, _VECTORS = 4, 2
PANEL = _VECTORS * INSTRUCTION.vector_bytes // DEPTH  # draws in a block
OCTET = 8  # draws that are computed together in float32, and octets that are computed at once

_INDEX = ir.IntType(64)
intrinsic: Any = extending.intrinsic  # callers do not pass the first parameter


@intrinsic
def passing_octets(
    typing: Any, words: Any, row: Any, panels: Any, starts: Any, panel: Any, shift: Any, limits: Any
) -> Any:
    """Multiply ROWS variables by a panel of draws, and compare each sum with its draw's limit.

    words   (segments, steps, variables) uint32: DEPTH unsigned bytes, repeated to fill the word
    panels  (panels, segments, steps, PANEL, DEPTH) int8
    starts  (panels, segments, PANEL) lanes, from which each segment's sum starts
    limits  (panels · PANEL) lanes

    Each segment's sum is shifted right before it joins the total. Bit `r · PANEL / OCTET + o` of
    the result says whether variable `row + r` is above the limit anywhere in the panel's octet o.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, row, panels, starts, panel, shift, limits = _unpacked(
            context, builder, signature, arguments
        )
        lane = ir.IntType(8 * DEPTH)
        lanes = ir.VectorType(lane, PANEL // _VECTORS)
        segments, steps, variables = cgutils.unpack_tuple(builder, words.shape)
        shift = _splat(builder, builder.trunc(shift, lane), lanes.count)
        block = [(r, v) for r in range(ROWS) for v in range(_VECTORS)]
        sums = [cgutils.alloca_once(builder, lanes) for _ in block]
        totals = [cgutils.alloca_once_value(builder, lanes(None)) for _ in block]

        def vectors(array: Any, index: Any) -> list[Any]:
            places = (_flat(builder, index, _VECTORS, v) for v in range(_VECTORS))
            return [_load(builder, array, lanes, place) for place in places]

        def sum_segment(segment: Any, into: list[Any]) -> None:
            part = _flat(builder, panel, segments, segment)
            start = vectors(starts, part)
            for (_, v), sum_ in zip(block, into, strict=True):
                builder.store(start[v], sum_)
            with cgutils.for_range(builder, steps) as step:
                signed = vectors(panels, _flat(builder, part, steps, step.index))
                first = _flat(builder, _flat(builder, segment, steps, step.index), variables, row)
                for (r, v), sum_ in zip(block, into, strict=True):
                    word = _load(builder, words, ir.IntType(32), builder.add(first, _INDEX(r)))
                    unsigned = _splat(builder, word, INSTRUCTION.vector_bytes // 4)
                    added = _multiply_add(builder, builder.load(sum_), unsigned, signed[v])
                    builder.store(added, sum_)

        with builder.if_else(builder.icmp_signed("==", segments, _INDEX(1))) as (one, several):
            with one:  # a short product has no time to spare for shifts
                sum_segment(_INDEX(0), totals)
            with several, cgutils.for_range(builder, segments) as segment:
                sum_segment(segment.index, sums)
                for sum_, total in zip(sums, totals, strict=True):
                    shifted = builder.ashr(builder.load(sum_), shift)
                    builder.store(builder.add(builder.load(total), shifted), total)

        limit = vectors(limits, panel)
        above = [
            builder.icmp_signed(">", builder.load(total), limit[v])
            for (_, v), total in zip(block, totals, strict=True)
        ]
        return _octet_bits(builder, above)

    return types.int64(
        words, types.int64, panels, starts, types.int64, types.int64, limits
    ), generate


@intrinsic
def exact_octets(
    typing: Any, sums: Any, rows: Any, multipliers: Any, octets: Any, first: Any, out: Any
) -> Any:
    """out[i] = sums[rows[first + i]] @ multipliers[octets[first + i]], for each i under OCTET.

    sums (variables, m), multipliers (octets, m, OCTET) and out (OCTET, OCTET) are float32. Each
    draw is one chain of fused multiply-adds, so its bits do not depend on its neighbours.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, rows, multipliers, octets, first, out = _unpacked(
            context, builder, signature, arguments
        )
        floats = ir.VectorType(ir.FloatType(), OCTET)
        _, m = cgutils.unpack_tuple(builder, sums.shape)
        places = [builder.add(first, _INDEX(i)) for i in range(OCTET)]
        pairs = [[_load(builder, a, _INDEX, place) for a in (rows, octets)] for place in places]
        draws = [cgutils.alloca_once_value(builder, floats(None)) for _ in pairs]
        with cgutils.for_range(builder, m) as k:
            for (row, octet), draw in zip(pairs, draws, strict=True):
                one = _load(builder, sums, floats.element, _flat(builder, row, m, k.index))
                other = _load(builder, multipliers, floats, _flat(builder, octet, m, k.index))
                terms = _splat(builder, one, OCTET), other, builder.load(draw)
                builder.store(_call(builder, f"llvm.fma.v{OCTET}f32", floats, *terms), draw)
        for i, draw in enumerate(draws):
            builder.store(builder.load(draw), _address(builder, out, floats, _INDEX(i)), align=1)
        return context.get_dummy_value()

    return types.void(sums, rows, multipliers, octets, types.int64, out), generate


def _multiply_add(builder: Any, sums: Any, unsigned: Any, signed: Any) -> Any:
    if DEPTH == 4:
        return _call(builder, INSTRUCTION.name, sums.type, sums, unsigned, signed)
    as_bytes = ir.VectorType(ir.IntType(8), INSTRUCTION.vector_bytes)
    factors = (builder.bitcast(factor, as_bytes) for factor in (unsigned, signed))
    return builder.add(sums, _call(builder, INSTRUCTION.name, sums.type, *factors))


def _octet_bits(builder: Any, flags: list[Any]) -> Any:
    """One bit for each OCTET flags: whether any is set. Nearly always none is, so test that."""
    count = flags[0].type.count
    anywhere = flags[0]
    for vector in flags[1:]:
        anywhere = builder.or_(anywhere, vector)
    bits = cgutils.alloca_once_value(builder, _INDEX(0))
    any_set = cgutils.is_not_null(builder, builder.bitcast(anywhere, ir.IntType(count)))
    with builder.if_then(any_set, likely=False):
        octets = ir.VectorType(ir.IntType(OCTET), count // OCTET)
        for place, vector in enumerate(flags):
            is_set = builder.icmp_unsigned("!=", builder.bitcast(vector, octets), octets(None))
            found = builder.zext(builder.bitcast(is_set, ir.IntType(octets.count)), _INDEX)
            found = builder.shl(found, _INDEX(place * octets.count))
            builder.store(builder.or_(builder.load(bits), found), bits)
    return builder.load(bits)


def _unpacked(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with arrays as structures that have `data` and `shape`."""
    return [
        context.make_array(kind)(context, builder, value) if hasattr(kind, "ndim") else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _flat(builder: Any, outer: Any, size: Any, inner: Any) -> Any:
    """outer · size + inner"""
    size, inner = (_INDEX(term) if isinstance(term, int) else term for term in (size, inner))
    return builder.add(builder.mul(outer, size), inner)


def _address(builder: Any, array: Any, kind: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [index])


def _load(builder: Any, array: Any, kind: Any, index: Any) -> Any:
    return builder.load(_address(builder, array, kind, index), align=1)


def _splat(builder: Any, value: Any, count: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), count)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

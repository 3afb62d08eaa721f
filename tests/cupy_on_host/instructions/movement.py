"""Moves, loads, stores and atomics."""

from .arithmetic import COMBINED
from .base import Instruction, Translator, bits_of, operand


def _mov(op: Instruction) -> str:
    results, sources = map(_elements, op.operands)
    if op.type == "pred":
        return f"{results[0]} = !!{sources[0]};"
    into, out_of = bits_of(op.type) // len(results), bits_of(op.type) // len(sources)
    whole = " | ".join(f"(u64)(u{out_of}){one} << {i * out_of}" for i, one in enumerate(sources))
    parts = (f"{one} = (u{into})(whole >> {i * into});" for i, one in enumerate(results))
    return f"u64 whole = {whole}; {' '.join(parts)}"


def _cvta(op: Instruction) -> str:
    """Only shared memory has addresses of its own."""
    result, source = map(operand, op.operands)
    sign = "-" if op.take("to") else "+"
    offset = "(u64)shared" if _space(op) == "shared" else "0"
    return f"{result} = {source} {sign} {offset};"


def _ld(op: Instruction) -> str:
    results = _elements(op.operands[0])
    code = _pointer(op, op.operands[1], len(results))
    return code + " ".join(f"{one} = at[{i}];" for i, one in enumerate(results))


def _st(op: Instruction) -> str:
    sources = _elements(op.operands[1])
    code = _pointer(op, op.operands[0], len(sources))
    return code + " ".join(f"at[{i}] = {one};" for i, one in enumerate(sources))


def _atom(op: Instruction) -> str:
    result, address, *sources = op.operands
    formula = COMBINED[op.take(*COMBINED)]
    code = _pointer(op, address, 1, accesses=2) + op.inputs(sources, "bc")
    code += f"__auto_type a = from_{op.type}(*at); *at = to_{op.type}({formula}); "
    return code + op.write(result, "a")


def _red(op: Instruction) -> str:
    op.operands.insert(0, "_")
    return _atom(op)


def _space(op: Instruction) -> str:
    space = op.take("global", "const", "shared", "shared::cta", "local", "param")
    return space.partition(":")[0] or "generic"


def _pointer(op: Instruction, address: str, count: int, accesses: int = 1) -> str:
    """Declare `at`, which points to `count` values at a checked address."""
    op.take(f"v{count}")
    base, _, offset = address.strip("[] ").partition("+")
    kind = op.type if op.type[0] == "s" else f"u{bits_of(op.type)}"
    where, size = f"{operand(base.strip())} + {offset or 0}", count * bits_of(op.type) // 8
    return f"{kind} *at = in_{_space(op)}({where}, {size}, {accesses}); "


def _elements(text: str) -> list[str]:
    return [operand(one.strip()) for one in text.strip("{}").split(",")]


TRANSLATORS: dict[str, Translator] = {
    "mov": _mov,
    "cvta": _cvta,
    "ld": _ld,
    "ldu": _ld,
    "st": _st,
    "atom": _atom,
    "red": _red,
}

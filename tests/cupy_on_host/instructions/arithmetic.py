"""Arithmetic, comparisons and conversions. Approximate functions are exact."""

from .base import Instruction, Translator, bits_of, identifier, is_float, operand

_ROUNDING = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
# The result from the operands a, b, c and d, which have the instruction's type of W bits.
_ANY_TYPE = {"add": "a + b", "sub": "a - b", "neg": "-a"}
_FLOAT = _ANY_TYPE | {
    "mul": "a * b",
    "div": "a / b",
    "fma": "FMA(a, b, c)",
    "mad": "FMA(a, b, c)",
    "abs": "fabs(a)",
    "min": "b != b || a < b || (a == b && signbit(a)) ? a : b",
    "max": "b != b || a > b || (a == b && signbit(b)) ? a : b",
    "copysign": "copysign(b, a)",
    "rcp": "1 / a",
    "sqrt": "sqrt(a)",
    "rsqrt": "1 / sqrt(a)",
    "ex2": "exp2(a)",
    "lg2": "log2(a)",
    "sin": "sin(a)",
    "cos": "cos(a)",
    "tanh": "tanh(a)",
}
_INTEGER = _ANY_TYPE | {
    **{name: f"a {sign} b" for name, sign in _LOGIC.items()},
    "not": "~a",
    "cnot": "!a",
    "div": "b ? (s128)a / b : -1",
    "rem": "b ? (s128)a % b : -1",
    "abs": "a < 0 ? -a : a",
    "min": "a < b ? a : b",
    "max": "a > b ? a : b",
    "shl": "(u32)b < W ? (u64)a << (u32)b : 0",
    "shr": "(s128)a >> ((u32)b < W ? (u32)b : W)",
    "popc": "__builtin_popcountl(a)",
    "clz": "a ? __builtin_clzl(a) - (64 - W) : W",
    "brev": "reverse_bits(a) >> (64 - W)",
    "bfind": "highest_bit(a < 0 ? ~a : a)",
    "bfind.shiftamt": "(a < 0 ? ~a : a) ? W - 1 - highest_bit(a < 0 ? ~a : a) : -1",
    "bfe": "extract_bits(a, b, c, (typeof(a))-1 < 0)",
    "bfi": "insert_bits(a, b, c, d)",
    "prmt": "permute_bytes(a, b, c)",
    "lop3": "look_up_bits(a, b, c, d)",
    "shf.l.wrap": "((u64)b << 32 | a) << (c & 31) >> 32",
    "shf.r.wrap": "((u64)b << 32 | a) >> (c & 31)",
    "shf.l.clamp": "((u64)b << 32 | a) << (c < 32 ? c : 32) >> 32",
    "shf.r.clamp": "((u64)b << 32 | a) >> (c < 32 ? c : 32)",
}
_COMPARISONS = {
    "eq": "a == b",
    "ne": "(a < b || a > b)",
    **dict.fromkeys(["lt", "lo"], "a < b"),
    **dict.fromkeys(["le", "ls"], "a <= b"),
    **dict.fromkeys(["gt", "hi"], "a > b"),
    **dict.fromkeys(["ge", "hs"], "a >= b"),
    "equ": "!(a < b || a > b)",
    "neu": "a != b",
    "ltu": "!(a >= b)",
    "leu": "!(a > b)",
    "gtu": "!(a <= b)",
    "geu": "!(a < b)",
    "num": "(a == a && b == b)",
    "nan": "(a != a || b != b)",
}
# Of atomics and reductions: the new value from the old one a, and the operands b and c.
COMBINED = {name: _INTEGER[name] for name in ("add", "min", "max", *_LOGIC)} | {
    "exch": "b",
    "cas": "a == b ? c : a",
    "inc": "a >= b ? 0 : a + 1",
    "dec": "a == 0 || a > b ? b : a - 1",
}


def _arithmetic(op: Instruction) -> str:
    result, *sources = op.operands
    if is_float(op.type):
        return _rounded(op, _FLOAT[op.name], op.type, sources)
    if op.name in ("mul", "mad", "madc", "addc", "subc") or "cc" in op.modifiers:
        return _long_arithmetic(op)
    formula = _INTEGER[".".join([op.name, *op.modifiers])]
    op.modifiers.clear()
    code = f"enum {{ W = {bits_of(op.type)} }}; {op.inputs(sources)}"
    return code + op.write(result, formula, "u32" if op.name == "bfind" else "")


def _rounded(op: Instruction, formula: str, kind: str, sources: list[str]) -> str:
    """Compute a float of type `kind`. Volatile keeps the work between the changes of mode."""
    if op.take("sat"):
        formula = f"fmin(fmax({formula}, 0), 1)"
    code = op.inputs(sources) + op.write(op.operands[0], formula, kind)
    if mode := op.take(*_ROUNDING):
        code = op.inputs(sources).replace("__auto_type", "volatile __auto_type")
        code += f"fesetround({_ROUNDING[mode]}); volatile u64 bits = to_{kind}({formula}); "
        code += "fesetround(FE_TONEAREST); "
        code += op.write(op.operands[0], f"from_{kind}(bits)", kind)
    return code


def _long_arithmetic(op: Instruction) -> str:
    """Integer products, and sums that take or leave a carry."""
    result, *sources = op.operands
    kind, bits = op.type, bits_of(op.type)
    if op.name.startswith("m"):
        part = op.take("lo", "hi", "wide")
        first = {"lo": "(u64)a * b", "wide": "(u64)a * b", "hi": f"(s128)a * b >> {bits}"}[part]
        bits *= 2 if part == "wide" else 1
        second = operand(sources[2]) if sources[2:] else "0"
    else:
        first, second = "a", "b"
    terms = [f"(u128)(u{bits})({first})", f"(u{bits})({second})"]
    terms += ["carry"] * op.name.endswith("c")
    code = op.inputs(sources[:2])
    code += f"u128 total = {(' - ' if op.name.startswith('sub') else ' + ').join(terms)}; "
    code += f"carry = total >> {bits} & 1; " if op.take("cc") else ""
    return code + op.write(result, "total", f"{kind[0]}{bits}")


def _selp(op: Instruction) -> str:
    result, first, second, condition = map(operand, op.operands)
    return f"{result} = {condition} ? {first} : {second};"


def _setp(op: Instruction) -> str:
    results, *sources = op.operands
    test, logic = _COMPARISONS[op.take(*_COMPARISONS)], op.take(*_LOGIC)
    code = op.inputs(sources[:2]) + f"u64 c = {operand(sources[2]) if logic else 1}; "
    for result, negation in zip(results.split("|"), ("", "!"), strict=False):
        code += f"{operand(result.strip())} = {negation}({test}) {_LOGIC[logic or 'and']} c;"
    return code


def _set(op: Instruction) -> str:
    result, kind = op.operands[0], op.types[0]
    op.operands[0] = "holds"
    value = f"{'' if is_float(kind) else '-'}{identifier('holds')}"
    return f"u64 {identifier('holds')}; {_setp(op)} {op.write(result, value, kind)}"


def _testp(op: Instruction) -> str:
    tests = {"finite": "isfinite", "infinite": "!!isinf", "notanumber": "!!isnan"}
    result, source = op.operands
    return f"{operand(result)} = {tests[op.take(*tests)]}({op.read(source)});"


def _cvt(op: Instruction) -> str:
    (result, source), (kind, _) = op.operands, op.types
    whole = op.take(*_TO_WHOLE)
    value = f"{_TO_WHOLE[whole]}(a)" if whole else "a"
    if is_float(kind):
        return _rounded(op, value, kind, [source])
    if op.take("sat") or is_float(op.type):
        bits = bits_of(kind)
        low, high = (2 ** (bits - 1), 2 ** (bits - 1)) if kind[0] == "s" else (0, 2**bits)
        nan = 2 ** (bits - 1) if 64 in (bits, bits_of(op.type)) else 0
        value = f"SATURATE({value}, -(s128){low}UL, (s128){high - 1}UL, {nan}UL)"
    return op.inputs([source]) + op.write(result, value, kind)


TRANSLATORS: dict[str, Translator] = {
    **dict.fromkeys([name.partition(".")[0] for name in _FLOAT | _INTEGER], _arithmetic),
    **dict.fromkeys(["addc", "subc", "madc"], _long_arithmetic),
    "selp": _selp,
    "setp": _setp,
    "set": _set,
    "testp": _testp,
    "cvt": _cvt,
}

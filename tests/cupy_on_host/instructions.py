"""One PTX instruction as C, after NVIDIA's "Parallel Thread Execution ISA".

An instruction or modifier that is not known here raises. Approximate functions are exact.
"""

import re

from . import ptx

_TYPE = re.compile(r"[bsu](8|16|32|64)|f(16|32|64)|bf16|pred")
_ROUNDING = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_SPECIAL = {
    "%laneid": "LANE",
    "%warpid": "(thread_index / 32)",
    "%lanemask_eq": "(1UL << LANE)",
    "%lanemask_lt": "((1UL << LANE) - 1)",
    "%lanemask_le": "((2UL << LANE) - 1)",
    "%lanemask_gt": "(-2UL << LANE)",
    "%lanemask_ge": "(-1UL << LANE)",
    "WARP_SZ": "32",
    "_": "(u64){0}",
} | {
    f"%{register}.{axis}": f"{array}[{index}]"
    for register, array in [
        ("tid", "thread_at"),
        ("ctaid", "block_at"),
        ("ntid", "launch.block"),
        ("nctaid", "launch.grid"),
    ]
    for index, axis in enumerate("xyz")
}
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
# The new value from the old one a, and the operands b and c.
_ATOMIC = {name: _INTEGER[name] for name in ("add", "min", "max", *_LOGIC)} | {
    "exch": "b",
    "cas": "a == b ? c : a",
    "inc": "a >= b ? 0 : a + 1",
    "dec": "a == 0 || a > b ? b : a - 1",
}
# With one thread running at a time, caches and the order of memory accesses change nothing.
_HINTS = re.compile(
    "nc|ca|cg|cs|lu|cv|wb|wt|L[12]::.*|volatile|weak|relaxed|acquire|release|acq_rel|sc"
    "|cta|gpu|gl|sys|sync|aligned|approx|full|rn|noftz"
)


def identifier(name: str) -> str:
    return "v_" + name.strip().replace("%", "_")


def operand(text: str) -> str:
    """A C expression for its bits."""
    if text.startswith("!"):
        return f"!{operand(text[1:])}"
    if re.match(r"-?\d", text):
        return f"{ptx.literal(text)}UL"
    return _SPECIAL.get(text) or identifier(text)


class Instruction:
    def __init__(self, opcode: str, operands: str) -> None:
        self.text = f"{opcode} {operands}"
        self.name, *parts = opcode.split(".")
        self.types = [part for part in parts if _TYPE.fullmatch(part)]
        self.type = self.types[-1] if self.types else ""
        self.modifiers = [one for one in parts if not (one in self.types or _HINTS.fullmatch(one))]
        self.operands = [one.strip() for one in re.findall(r"\s*(\{[^}]*\}|[^,]+)", operands)]
        self.flushes = bool(self.take("ftz"))

    def to_c(self) -> str:
        try:
            code = getattr(self, f"_{self.name}", self._arithmetic)()
        except KeyError:
            code = None
        if code is None or self.modifiers:
            raise NotImplementedError(f"cupy_on_host does not know the PTX {self.text!r}")
        return code

    def take(self, *choices: str) -> str:
        """The modifier among `choices`, if there is one, which is then accounted for."""
        for modifier in self.modifiers:
            if modifier in choices:
                self.modifiers.remove(modifier)
                return modifier
        return ""

    def read(self, text: str, kind: str = "") -> str:
        value = f"from_{kind or self.type}({operand(text)})"
        return f"flush({value})" if self.flushes and (kind or self.type) == "f32" else value

    def write(self, text: str, value: str, kind: str = "") -> str:
        kind = kind or self.type
        value = f"flush({value})" if self.flushes and kind == "f32" else value
        return f"{operand(text)} = to_{kind}({value});"

    def inputs(self, texts: list[str], names: str = "abcd") -> str:
        pairs = zip(names, texts, strict=False)
        return "".join(f"__auto_type {name} = {self.read(text)}; " for name, text in pairs)

    # Arithmetic

    def _arithmetic(self) -> str:
        result, *sources = self.operands
        if _is_float(self.type):
            return self._rounded(_FLOAT[self.name], self.type, sources)
        if self.name in ("mul", "mad", "madc", "addc", "subc") or "cc" in self.modifiers:
            return self._long_arithmetic()
        formula = _INTEGER[".".join([self.name, *self.modifiers])]
        self.modifiers.clear()
        code = f"enum {{ W = {_bits(self.type)} }}; {self.inputs(sources)}"
        return code + self.write(result, formula, "u32" if self.name == "bfind" else "")

    def _rounded(self, formula: str, kind: str, sources: list[str]) -> str:
        """Compute a float of type `kind`. Volatile keeps the work between the changes of mode."""
        if self.take("sat"):
            formula = f"fmin(fmax({formula}, 0), 1)"
        code = self.inputs(sources) + self.write(self.operands[0], formula, kind)
        if mode := self.take(*_ROUNDING):
            code = self.inputs(sources).replace("__auto_type", "volatile __auto_type")
            code += f"fesetround({_ROUNDING[mode]}); volatile u64 bits = to_{kind}({formula}); "
            code += "fesetround(FE_TONEAREST); "
            code += self.write(self.operands[0], f"from_{kind}(bits)", kind)
        return code

    def _long_arithmetic(self) -> str:
        """Integer products, and sums that take or leave a carry."""
        result, *sources = self.operands
        kind, bits = self.type, _bits(self.type)
        if self.name.startswith("m"):
            part = self.take("lo", "hi", "wide")
            first = {"lo": "(u64)a * b", "wide": "(u64)a * b", "hi": f"(s128)a * b >> {bits}"}[part]
            bits *= 2 if part == "wide" else 1
            second = operand(sources[2]) if sources[2:] else "0"
        else:
            first, second = "a", "b"
        terms = [f"(u128)(u{bits})({first})", f"(u{bits})({second})"]
        terms += ["carry"] * self.name.endswith("c")
        code = self.inputs(sources[:2])
        code += f"u128 total = {(' - ' if self.name.startswith('sub') else ' + ').join(terms)}; "
        code += f"carry = total >> {bits} & 1; " if self.take("cc") else ""
        return code + self.write(result, "total", f"{kind[0]}{bits}")

    def _selp(self) -> str:
        result, first, second, condition = map(operand, self.operands)
        return f"{result} = {condition} ? {first} : {second};"

    def _setp(self) -> str:
        results, *sources = self.operands
        test, logic = _COMPARISONS[self.take(*_COMPARISONS)], self.take(*_LOGIC)
        code = self.inputs(sources[:2]) + f"u64 c = {operand(sources[2]) if logic else 1}; "
        for result, negation in zip(results.split("|"), ("", "!"), strict=False):
            code += f"{operand(result.strip())} = {negation}({test}) {_LOGIC[logic or 'and']} c;"
        return code

    def _set(self) -> str:
        result, kind = self.operands[0], self.types[0]
        self.operands[0] = "holds"
        value = f"{'' if _is_float(kind) else '-'}{identifier('holds')}"
        return f"u64 {identifier('holds')}; {self._setp()} {self.write(result, value, kind)}"

    def _testp(self) -> str:
        tests = {"finite": "isfinite", "infinite": "!!isinf", "notanumber": "!!isnan"}
        result, source = self.operands
        return f"{operand(result)} = {tests[self.take(*tests)]}({self.read(source)});"

    def _cvt(self) -> str:
        (result, source), (kind, _) = self.operands, self.types
        whole = self.take(*_TO_WHOLE)
        value = f"{_TO_WHOLE[whole]}(a)" if whole else "a"
        if _is_float(kind):
            return self._rounded(value, kind, [source])
        if self.take("sat") or _is_float(self.type):
            bits = _bits(kind)
            low, high = (2 ** (bits - 1), 2 ** (bits - 1)) if kind[0] == "s" else (0, 2**bits)
            nan = 2 ** (bits - 1) if 64 in (bits, _bits(self.type)) else 0
            value = f"SATURATE({value}, -(s128){low}UL, (s128){high - 1}UL, {nan}UL)"
        return self.inputs([source]) + self.write(result, value, kind)

    # Moving data

    def _mov(self) -> str:
        results, sources = map(_elements, self.operands)
        if self.type == "pred":
            return f"{results[0]} = !!{sources[0]};"
        into, out_of = _bits(self.type) // len(results), _bits(self.type) // len(sources)
        whole = " | ".join(
            f"(u64)(u{out_of}){one} << {i * out_of}" for i, one in enumerate(sources)
        )
        parts = (f"{one} = (u{into})(whole >> {i * into});" for i, one in enumerate(results))
        return f"u64 whole = {whole}; {' '.join(parts)}"

    def _cvta(self) -> str:
        """Only shared memory has addresses of its own."""
        result, source = map(operand, self.operands)
        sign = "-" if self.take("to") else "+"
        offset = "(u64)shared" if self._space() == "shared" else "0"
        return f"{result} = {source} {sign} {offset};"

    def _ld(self) -> str:
        results = _elements(self.operands[0])
        code = self._pointer(self.operands[1], len(results))
        return code + " ".join(f"{one} = at[{i}];" for i, one in enumerate(results))

    _ldu = _ld

    def _st(self) -> str:
        sources = _elements(self.operands[1])
        code = self._pointer(self.operands[0], len(sources))
        return code + " ".join(f"at[{i}] = {one};" for i, one in enumerate(sources))

    def _atom(self) -> str:
        result, address, *sources = self.operands
        formula = _ATOMIC[self.take(*_ATOMIC)]
        code = self._pointer(address, 1, accesses=2) + self.inputs(sources, "bc")
        code += f"__auto_type a = from_{self.type}(*at); *at = to_{self.type}({formula}); "
        return code + self.write(result, "a")

    def _red(self) -> str:
        self.operands.insert(0, "_")
        return self._atom()

    def _space(self) -> str:
        space = self.take("global", "const", "shared", "shared::cta", "local", "param")
        return space.partition(":")[0] or "generic"

    def _pointer(self, address: str, count: int, accesses: int = 1) -> str:
        """Declare `at`, which points to `count` values at a checked address."""
        self.take(f"v{count}")
        base, _, offset = address.strip("[] ").partition("+")
        kind = self.type if self.type[0] == "s" else f"u{_bits(self.type)}"
        where, size = f"{operand(base.strip())} + {offset or 0}", count * _bits(self.type) // 8
        return f"{kind} *at = in_{self._space()}({where}, {size}, {accesses}); "

    # Threads that work together

    def _bar(self) -> str | None:
        if self.take("warp"):
            return f"meet_warp({operand(self.operands[0])}, 0);"
        if not self.take("red"):
            return "meet_block(0);" if self.operands == ["0"] else None
        tests = {"popc": "", "or": " > 0", "and": " == threads_met"}
        result, _, condition = map(operand, self.operands)
        return f"u32 count = meet_block({condition}); {result} = count{tests[self.take(*tests)]};"

    _barrier = _bar

    def _shfl(self) -> str:
        mode = self.take("up", "down", "bfly", "idx").upper()
        result, _, in_range = self.operands[0].partition("|")
        code = f"u64 pair = shuffle({mode}, {', '.join(map(operand, self.operands[1:]))}); "
        return code + f"{operand(result)} = (u32)pair; {operand(in_range or '_')} = pair >> 32;"

    def _vote(self) -> str:
        tests = {"ballot": "yes", "any": "yes != 0", "all": "!no", "uni": "!yes || !no"}
        result, condition, mask = map(operand, self.operands)
        code = f"meet_warp({mask}, {condition}); u32 yes = lanes_with(1), no = lanes_with(0); "
        return code + f"{result} = {tests[self.take(*tests)]};"

    def _match(self) -> str:
        result, _, same = self.operands[0].partition("|")
        code = (
            self.inputs(self.operands[1:2])
            + f"u32 met = meet_warp({operand(self.operands[2])}, a);"
        )
        code += f"u32 equal = lanes_with(a); {operand(same or '_')} = equal == met; "
        value = {"any": "equal", "all": "equal == met ? met : 0"}[self.take("any", "all")]
        return code + f"{operand(result)} = {value};"

    def _redux(self) -> str:
        result, source, mask = self.operands
        code = self.inputs([source]) + f"u32 met = meet_warp({operand(mask)}, a) & ~(1U << LANE); "
        code += "for (int lane = 0; lane < 32; lane++) if (met >> lane & 1) "
        code += f"{{ typeof(a) b = lane_values[lane]; a = {_ATOMIC[self.take(*_ATOMIC)]}; }} "
        return code + self.write(result, "a")

    def _activemask(self) -> str:
        """Lanes are never together unless they wait for each other, which a GPU may also do."""
        return f"{operand(self.operands[0])} = 1U << LANE;"

    def _membar(self) -> str:
        return ""

    _fence = _membar

    def _trap(self) -> str:
        return 'fail("it trapped");'


def _elements(text: str) -> list[str]:
    return [operand(one.strip()) for one in text.strip("{}").split(",")]


def _bits(kind: str) -> int:
    return 1 if kind == "pred" else int(kind.lstrip("bfsu"))


def _is_float(kind: str) -> bool:
    return "f" in kind

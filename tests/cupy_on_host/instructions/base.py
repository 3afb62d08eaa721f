"""An instruction in its parts, and its operands as C."""

import re
from collections.abc import Callable

from .. import ptx

_TYPE = re.compile(r"[bsu](8|16|32|64)|f(16|32|64)|bf16|pred")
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
        self.name, *parts = opcode.split(".")
        self.types = [part for part in parts if _TYPE.fullmatch(part)]
        self.type = self.types[-1] if self.types else ""
        self.modifiers = [one for one in parts if not (one in self.types or _HINTS.fullmatch(one))]
        self.operands = [one.strip() for one in re.findall(r"\s*(\{[^}]*\}|[^,]+)", operands)]
        self.flushes = bool(self.take("ftz"))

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


Translator = Callable[[Instruction], str | None]  # None for a form that it does not know


def bits_of(kind: str) -> int:
    return 1 if kind == "pred" else int(kind.lstrip("bfsu"))


def is_float(kind: str) -> bool:
    return "f" in kind

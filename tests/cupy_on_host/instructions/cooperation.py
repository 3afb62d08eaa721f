"""Barriers, and what the lanes of a warp do together. scheduler.c does the waiting."""

from .arithmetic import COMBINED
from .base import Instruction, Translator, operand


def _bar(op: Instruction) -> str | None:
    if op.take("warp"):
        return f"meet_warp({operand(op.operands[0])}, 0);"
    if not op.take("red"):
        return "meet_block(0);" if op.operands == ["0"] else None
    tests = {"popc": "", "or": " > 0", "and": " == threads_met"}
    result, _, condition = map(operand, op.operands)
    return f"u32 count = meet_block({condition}); {result} = count{tests[op.take(*tests)]};"


def _shfl(op: Instruction) -> str:
    mode = op.take("up", "down", "bfly", "idx").upper()
    result, _, in_range = op.operands[0].partition("|")
    code = f"u64 pair = shuffle({mode}, {', '.join(map(operand, op.operands[1:]))}); "
    return code + f"{operand(result)} = (u32)pair; {operand(in_range or '_')} = pair >> 32;"


def _vote(op: Instruction) -> str:
    tests = {"ballot": "yes", "any": "yes != 0", "all": "!no", "uni": "!yes || !no"}
    result, condition, mask = map(operand, op.operands)
    code = f"meet_warp({mask}, {condition}); u32 yes = lanes_with(1), no = lanes_with(0); "
    return code + f"{result} = {tests[op.take(*tests)]};"


def _match(op: Instruction) -> str:
    result, _, same = op.operands[0].partition("|")
    code = op.inputs(op.operands[1:2]) + f"u32 met = meet_warp({operand(op.operands[2])}, a);"
    code += f"u32 equal = lanes_with(a); {operand(same or '_')} = equal == met; "
    value = {"any": "equal", "all": "equal == met ? met : 0"}[op.take("any", "all")]
    return code + f"{operand(result)} = {value};"


def _redux(op: Instruction) -> str:
    result, source, mask = op.operands
    code = op.inputs([source]) + f"u32 met = meet_warp({operand(mask)}, a) & ~(1U << LANE); "
    code += "for (int lane = 0; lane < 32; lane++) if (met >> lane & 1) "
    code += f"{{ typeof(a) b = lane_values[lane]; a = {COMBINED[op.take(*COMBINED)]}; }} "
    return code + op.write(result, "a")


def _activemask(op: Instruction) -> str:
    """Lanes are never together unless they wait for each other, which a GPU may also do."""
    return f"{operand(op.operands[0])} = 1U << LANE;"


def _membar(op: Instruction) -> str:
    return ""


TRANSLATORS: dict[str, Translator] = {
    "bar": _bar,
    "barrier": _bar,
    "shfl": _shfl,
    "vote": _vote,
    "match": _match,
    "redux": _redux,
    "activemask": _activemask,
    "membar": _membar,
    "fence": _membar,
}

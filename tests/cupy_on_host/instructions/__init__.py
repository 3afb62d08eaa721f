"""One PTX instruction as C, after NVIDIA's "Parallel Thread Execution ISA"."""

from contextlib import suppress

from . import arithmetic, cooperation, movement
from .base import Instruction, identifier, operand

__all__ = ["identifier", "operand", "to_c"]

_TRANSLATORS = arithmetic.TRANSLATORS | movement.TRANSLATORS | cooperation.TRANSLATORS


def to_c(opcode: str, operands: str) -> str:
    """An instruction or a modifier that is not known raises, and is never passed over."""
    instruction = Instruction(opcode, operands)
    with suppress(KeyError):
        code = _TRANSLATORS[instruction.name](instruction)
        if code is not None and not instruction.modifiers:
            return code
    raise NotImplementedError(f"cupy_on_host does not know the PTX {opcode} {operands}")

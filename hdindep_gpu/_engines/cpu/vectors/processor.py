"""What the processor that Numba compiles for can do."""

import numba
from numba.core.registry import cpu_target


def _features() -> frozenset[str]:
    """Numba's own list, which is part of the key of its cache.

    So code that was chosen by this list is only ever loaded where the list is the same, and
    NUMBA_CPU_NAME=generic turns all of it off.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return frozenset()
    *_, listed = cpu_target.target_context.codegen().magic_tuple()
    signs = {feature[1:]: feature[0] for feature in listed.split(",") if feature}
    if signs.get("avx") == "-":  # LLVM then drops all that builds on it
        return frozenset()
    return frozenset(name for name, sign in signs.items() if sign == "+")


FEATURES = _features()
# The width of a register for integers, or 0 on a processor that gets the plain loops.
VECTOR_BYTES = 0 if not {"avx2", "fma"} <= FEATURES else 64 if "avx512bw" in FEATURES else 32

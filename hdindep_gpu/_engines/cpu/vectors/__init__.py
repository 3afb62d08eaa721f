"""All the code that names vector registers or instructions. The rest is plain Numba.

Numba vectorises simple loops, but it will not hold a block of values in registers, or multiply
bytes. The few steps that need that are written here in LLVM's intermediate language, as
intrinsics that compiled loops call like functions. They check no bounds, and take C-contiguous
arrays.
"""

"""The tuned CPU engine: NumPy's SIMD sort and BLAS, with compiled loops between them."""

from .engine import tuned_cpu_engine

__all__ = ["tuned_cpu_engine"]

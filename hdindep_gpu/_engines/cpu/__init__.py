"""The tuned CPU engine: compiled loops, around NumPy's SIMD sort and BLAS.

ranker.py     a tile to S and Â, by the ways in ways.py
product.py    Â to the staircases, or screen.py where bytes are faster
smoother.py   a tile to `adaptive`'s projections, and with tails.py and correction.py to p-values
vectors/      the only code that names vector registers
"""

from .engine import tuned_cpu_engine

__all__ = ["tuned_cpu_engine"]

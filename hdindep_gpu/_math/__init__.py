"""The mathematics, on plain arrays. Nothing here knows about sources, engines or settings.

Equations, remarks and Algorithm 1 are those of Olivares, Olma and Wilhelm (2025),
arXiv:2503.21715. `paper.py` is their test from start to finish, and names each module that it
uses. `null/` is the exact law of ξ, and `smooth/` the test behind `adaptive`.
"""

"""The simulations and the application of Olivares, Olma and Wilhelm (2025)."""

from ._liver import load_liver
from ._models import draw_copula, draw_model
from ._power import power

__all__ = ["draw_copula", "draw_model", "load_liver", "power"]

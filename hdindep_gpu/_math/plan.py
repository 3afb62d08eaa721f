"""What every tile must share: the order of X, the tie priorities and the multipliers."""

from dataclasses import dataclass

import numpy as np

from .ties import TieBreaker


@dataclass(frozen=True)
class Bootstrap:
    block_size: int
    multipliers: np.ndarray  # ε: (B, m), float32
    studentise: bool

    @property
    def m(self) -> int:
        return self.multipliers.shape[1]


@dataclass(frozen=True)
class Plan:
    """Small and on the host, so that it can be sent to any device or worker."""

    order: np.ndarray  # the observations to use, by ascending X, as indices into a tile's rows
    ties: TieBreaker
    impute: bool
    bootstrap: Bootstrap | None  # None: S alone

    @property
    def n(self) -> int:
        return self.order.size

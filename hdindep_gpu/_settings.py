"""What the caller asked for, checked once at the door."""

import numbers
import re
import secrets
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from ._math.methods import Method

NanPolicy: TypeAlias = Literal["raise", "omit", "impute"]
EngineName: TypeAlias = Literal["auto", "portable", "tuned"]
RandomSource: TypeAlias = int | np.random.Generator | None


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where and how the pass runs. None of this changes the answer."""

    device: str | None = None
    engine: EngineName = "auto"
    workers: int | None = None
    max_memory: float | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_choice("engine", self.engine, get_args(EngineName))
        _check_count("workers", self.workers)
        if self.device is not None and not re.fullmatch(r"auto|cpu|cuda(:\d+)?", str(self.device)):
            raise ValueError(
                f"device must be 'auto', 'cpu', 'cuda' or 'cuda:1' and so on, not {self.device!r}."
            )
        if self.max_memory is not None:
            _check_type("max_memory", self.max_memory, numbers.Real, "a number of bytes")
            if not 0 < self.max_memory < np.inf:
                raise ValueError(f"max_memory must be a positive number, not {self.max_memory}.")
        if self.progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {self.progress!r}.")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The statistical choices. With the data, they fix the answer."""

    seed: int
    method: Method = "bmb1"
    alpha: float = 0.05
    n_resamples: int = 999
    block_size: int | None = None
    multipliers: Any = None
    nan_policy: NanPolicy = "raise"

    def __post_init__(self) -> None:
        check_choice("method", self.method, get_args(Method))
        check_choice("nan_policy", self.nan_policy, get_args(NanPolicy))
        _check_type("alpha", self.alpha, numbers.Real, "a number")
        if not 0 < self.alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {self.alpha}.")
        object.__setattr__(self, "alpha", float(self.alpha))
        _check_type("n_resamples", self.n_resamples, numbers.Integral, "an integer")
        _check_count("n_resamples", self.n_resamples)
        _check_count("block_size", self.block_size)


def seed_from(rng: RandomSource) -> int:
    """An integer that repeats the run. Ones that we choose are short enough to retype."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, numbers.Integral):
        if rng < 0:
            raise ValueError(f"The seed (rng) must not be negative, but it is {rng}.")
        return int(rng)
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(f"rng must be None, an integer or a Generator, not {rng!r}.") from None
    return int(generator.integers(2**53))  # exact in JSON


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _check_count(name: str, value: int | None) -> None:
    if value is not None:
        _check_type(name, value, numbers.Integral, "an integer")
        if value < 1:
            raise ValueError(f"{name} must be at least 1, not {value}.")


def _check_type(name: str, value: object, kind: type, description: str) -> None:
    if isinstance(value, bool) or not isinstance(value, kind):
        raise TypeError(f"{name} must be {description}, not {value!r}.")

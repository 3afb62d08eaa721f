"""Checks of arguments, made once at the door."""

import numbers
from collections.abc import Collection


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: int | None) -> None:
    if value is not None:
        check_type(name, value, numbers.Integral, "an integer")
        if value < 1:
            raise ValueError(f"{name} must be at least 1, not {value}.")


def check_type(name: str, value: object, kind: type, description: str) -> None:
    if isinstance(value, bool) or not isinstance(value, kind):
        raise TypeError(f"{name} must be {description}, not {value!r}.")

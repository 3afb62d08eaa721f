"""The variables that a user chose, by position, name or mask."""

import numbers
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from array_api_compat import is_array_api_obj

from .._sources.base import is_instance
from .._util.arrays import to_host
from .._util.wording import count, listing, suggestion


def positions_of(variables: Any, names: np.ndarray | None, p: int) -> np.ndarray:
    """Their positions among p variables, in the order given. A repeated name gives all it names."""
    if isinstance(variables, tuple) and len(variables) == 1:  # as `np.nonzero` gives them
        (variables,) = variables
    if isinstance(variables, slice):
        return np.arange(p)[variables]
    if is_instance(variables, "pandas", "Series") and variables.dtype.kind == "b":
        return _from_labelled_mask(variables, names, p)
    chosen = _as_vector(variables)
    if chosen.size == 0:
        return np.empty(0, np.int64)
    if chosen.dtype.kind == "b":
        return _from_mask(chosen, p)
    if chosen.dtype.kind in "iu":
        return _from_integers(chosen.astype(np.int64), names, p)
    return _from_names(chosen, names)


def _as_vector(variables: Any) -> np.ndarray:
    if is_array_api_obj(variables):
        chosen = np.atleast_1d(to_host(variables) if variables.ndim else variables.item())
    else:
        several = isinstance(variables, Iterable) and not isinstance(variables, str)
        chosen = np.fromiter(variables if several else [variables], object)
    if chosen.ndim != 1 or is_instance(variables, "pandas", "DataFrame"):
        raise ValueError("variables must be a list of positions or of names, or a mask.")
    if chosen.dtype == object:
        for kind, dtype in ((bool | np.bool_, bool), (numbers.Integral, np.int64)):
            if all(isinstance(one, kind) for one in chosen):
                return chosen.astype(dtype)
    return chosen


def _from_mask(mask: np.ndarray, p: int) -> np.ndarray:
    if mask.size != p:
        raise ValueError(
            f"A mask must hold one value for each of the {p:,} variables, not {mask.size:,}."
        )
    return np.flatnonzero(mask)


def _from_labelled_mask(mask: Any, names: np.ndarray | None, p: int) -> np.ndarray:
    """By its index, since the results table is not in the order of the variables."""
    values = mask.to_numpy(bool, na_value=False)
    labels = np.fromiter(mask.index, object, len(mask))
    if is_instance(mask.index, "pandas", "RangeIndex") and np.array_equal(labels, np.arange(p)):
        return np.flatnonzero(values)
    if names is None:
        return positions_of(labels[values], None, p)
    if np.array_equal(labels, names):
        return np.flatnonzero(values)
    if not mask.index.is_unique:
        raise ValueError("Names repeat in this mask's index. Pass result.rejected, or positions.")
    return _from_names(labels[values], names)


def _from_integers(chosen: np.ndarray, names: np.ndarray | None, p: int) -> np.ndarray:
    inside = (-p <= chosen) & (chosen < p)
    numbered = names is not None and isinstance(names[0], numbers.Integral)
    if numbered and names is not None and {*chosen.tolist()} <= {*names.tolist()}:
        if not inside.all():
            return _from_names(chosen, names)
        if not np.array_equal(names[chosen], chosen):
            raise ValueError(
                "These numbers could be positions or names, since the variables are named by "
                "numbers. Write names as text, such as '7', or pass a mask."
            )
    if not inside.all():
        raise ValueError(
            f"There is no position {chosen[~inside][0]} among {count(p, 'variable')}. Positions "
            "count from 0, and names are text."
        )
    return chosen % p


def _from_names(chosen: np.ndarray, names: np.ndarray | None) -> np.ndarray:
    wanted = [str(name) for name in chosen]
    if names is None:
        raise ValueError(
            f"The variables have no names, so {listing(wanted, 1)} cannot be found. Pass names=, "
            "or choose them by whole-numbered positions or a mask."
        )
    sought, found = set(wanted), defaultdict(list)
    for position, name in enumerate(map(str, names)):
        if name in sought:
            found[name].append(position)
    if absent := [name for name in wanted if name not in found]:
        raise ValueError(f"No variable is named {listing(absent)}.{suggestion(absent[0], names)}")
    return np.array([position for name in wanted for position in found[name]], np.int64)

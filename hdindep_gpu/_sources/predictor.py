"""X: numbers, dates, durations or categories, paired with the observations of y."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from array_api_compat import is_array_api_obj, is_dask_array

from .._util.arrays import to_host
from .._util.warn import warn
from .arrays import as_numpy
from .base import Source, is_instance
from .sparse import is_sparse
from .values import complex_error, missing_objects


@dataclass(frozen=True)
class Predictor:
    values: np.ndarray  # as given, for plots
    missing: np.ndarray
    keys: np.ndarray  # of the observed values: numbers in the same order

    @property
    def size(self) -> int:
        return self.missing.size

    @property
    def n_missing(self) -> int:
        return self.size - self.keys.size


def as_predictor(x: Any, source: Source) -> Predictor:
    x = _one_column(source.field(x) if isinstance(x, str) else x)
    _check_length(x.shape[0], source)
    if is_instance(x, "pandas", "Series") and source.index is not None:
        x = _aligned(x, source.index)

    values, codes = _values_and_codes(x)
    if codes is not None:
        return Predictor(values, codes < 0, codes[codes >= 0])
    missing = np.ma.getmaskarray(values) | _missing(np.ma.getdata(values))
    values = np.asarray(np.ma.getdata(values))
    return Predictor(values, missing, _keys(values[~missing]))


def _one_column(x: Any) -> Any:
    if is_instance(x, "pandas", "DataFrame") and x.shape[1] == 1:
        return x.iloc[:, 0]
    if is_instance(x, "polars", "DataFrame") and x.shape[1] == 1:
        return x.to_series()
    if is_instance(x, "xarray", "DataArray") and x.ndim == 1 and x.dims[0] in x.indexes:
        return x.to_series()
    if is_instance(x, "pandas", "Series", "Index", "Categorical"):
        return x
    if is_instance(x, "polars", "Series"):
        return x
    if is_sparse(x):  # such as one gene of AnnData
        if x.shape[1:] not in ((), (1,)):
            raise _not_one_column(x.shape)
        x = x.toarray()
    x = to_host(x) if is_array_api_obj(x) and not is_dask_array(x) else as_numpy(x, "x")
    if x.ndim == 1:
        return x
    if x.ndim == 2 and x.shape[1] == 1:
        return x.A1 if isinstance(x, np.matrix) else x[:, 0]
    raise _not_one_column(x.shape)


def _not_one_column(shape: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"x must hold one value for each observation, but its shape is {shape}. "
        "Pass one variable as x, and the many as y."
    )


def _check_length(length: int, source: Source) -> None:
    if length == source.n:
        return
    cure = "They must match."
    if length == source.p:
        cure = f"If the observations are along its other axis, pass axis={1 - source.axis}."
    raise ValueError(
        f"The lengths differ: x has {length:,} observations, and y has {source.n:,} along axis "
        f"{source.axis}. {cure}"
    )


def _aligned(x: Any, index: Any) -> Any:
    """Pair by label, as pandas does."""
    if x.index.equals(index):
        return x
    if x.index.is_unique and index.is_unique and index.isin(x.index).all():
        return x.reindex(index)
    unmatched = index[~index.isin(x.index)].tolist()
    reason = f"x has no label {unmatched[0]!r}" if unmatched else "labels repeat"
    raise ValueError(
        f"The indexes of x and y differ, and cannot be aligned: {reason}. "
        "Give them the same labels, or pass x.to_numpy() to pair them by position."
    )


def _values_and_codes(x: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The values, and their places in a declared order of categories (−1 if missing)."""
    if isinstance(x, np.ndarray):
        return x, None
    if is_instance(x, "polars", "Series"):
        import polars as pl

        if x.dtype == pl.Enum:
            return x.to_numpy(), x.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        if x.dtype.is_integer() and x.has_nulls():  # NumPy would get rounded floats
            return np.array(x.to_list(), dtype=object), None
        return x.to_numpy(), None
    if x.dtype == "category":
        categorical = getattr(x, "array", x)
        return np.asarray(categorical), categorical.codes
    return x.to_numpy(dtype=None if isinstance(x.dtype, np.dtype) else object), None


def _missing(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "c":
        raise complex_error("x")
    return missing_objects(values.astype(object)) if values.dtype.kind in "OT" else values != values


def _keys(observed: np.ndarray) -> np.ndarray:
    if observed.dtype.kind in "biufmM":
        return observed
    try:
        labels, codes = np.unique(observed, return_inverse=True)
    except TypeError as error:
        raise TypeError(
            f"The values of x cannot be put in order ({error}). "
            "Make them all numbers, all dates or all text."
        ) from error
    _warn_of_numbers_as_text(labels)
    return codes


def _warn_of_numbers_as_text(labels: np.ndarray) -> None:
    try:
        numbers = [float(label) for label in labels]
    except (TypeError, ValueError, OverflowError):
        return
    if numbers != sorted(numbers):
        warn(
            "x holds numbers written as text, which are taken in the order of their labels "
            "('10' before '2'). Convert them to numbers to use their numeric order."
        )

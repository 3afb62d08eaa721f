"""The data of the paper's application: GSE11923, mouse liver (Hughes et al., 2009)."""

import http.client
import os
import shutil
import urllib.error
import urllib.request
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._read import Dataset, read
from .._util.atomic import atomic_path

GEO_URL = (
    "https://ftp.ncbi.nlm.nih.gov/geo/series/GSE11nnn/GSE11923/matrix/GSE11923_series_matrix.txt.gz"
)
SAMPLES, PROBES = 48, 45_101

_FILE_NAME = "GSE11923_series_matrix.txt.gz"
_FIRST_HOUR = 18
_TIMEOUT_SECONDS = 30.0


def load_liver(
    path: str | Path | None = None, *, cache: str | Path | None = None, url: str | None = None
) -> Dataset:
    """Load the mouse liver series GSE11923: 45,101 probes, sampled hourly for 48 hours.

    The data are those of Hughes et al. (2009), "Harmonics of circadian gene transcription in
    mammals". They come from `path`, else from the file named by the environment variable
    ``HDINDEP_LIVER``, else from GEO, which is asked only once.

    Parameters
    ----------
    path : str or pathlib.Path, optional
        A local copy: the series matrix, or a table with any number of probes in rows and the 48
        samples in columns. Columns must be in time order, unless their headers give the hours.
    cache : str or pathlib.Path, optional
        The folder that keeps the download. By default ``hdindep-gpu`` in ``$XDG_CACHE_HOME`` or
        ``~/.cache``.
    url : str, optional
        A mirror of the series matrix, in place of GEO and of ``HDINDEP_LIVER``.

    Returns
    -------
    Dataset
        ``x`` holds the hours 18 to 65, ``y`` is samples by probes, and ``names`` are the probes.
        Printing it says which copy was used.

    Examples
    --------
    >>> import hdindep_gpu as hd
    >>> from hdindep_gpu.simulate import load_liver
    >>> liver = load_liver()  # doctest: +SKIP
    >>> result = hd.stepdown(liver.x, liver.y, n_resamples=1000)  # doctest: +SKIP
    """
    file, is_local_copy = locate(path, cache, url)
    if is_local_copy:
        return _described(_read(file), f"the local copy {file.name}")
    with suppress(OSError, ValueError):  # absent or damaged: fetch it
        return _described(_read_whole(file), "the cached download")
    return _described(_download(url or GEO_URL, file), url or GEO_URL)


def locate(path: str | Path | None, cache: str | Path | None, url: str | None) -> tuple[Path, bool]:
    """The file to read, and whether it is the user's own copy rather than our download."""
    if not path and not url:
        path = os.environ.get("HDINDEP_LIVER")
    if path:
        return Path(path).expanduser(), True
    folder = cache or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "hdindep-gpu")
    return Path(folder, _FILE_NAME).expanduser(), False


def _download(url: str, target: Path) -> Dataset:
    """Keep the file only once it has been read, and has the right shape."""
    cure = "Get the file another way, and name it as the local copy or in HDINDEP_LIVER."
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(target) as draft:
        with draft.open("wb") as file:
            try:
                with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
                    shutil.copyfileobj(response, file)
                    if getattr(response, "length", None):  # promised bytes that never came
                        raise ConnectionError("the connection closed early")
            except (OSError, http.client.HTTPException) as error:
                if isinstance(error, urllib.error.HTTPError):
                    error.close()  # it holds the connection
                raise OSError(
                    f"Could not download {url} ({getattr(error, 'reason', error)}). "
                    f"Are you offline? {cure}"
                ) from error
        try:
            return _read_whole(draft)
        except (OSError, ValueError) as error:
            cause = str(error).replace(str(draft), "it").replace(draft.name, "it")
            raise OSError(f"{url} did not send the GSE11923 matrix: {cause} {cure}") from error


def _read_whole(path: Path) -> Dataset:
    # GEO regenerates its files, so the shape is checked and not a hash.
    data = _read(path)
    if data.y.shape[1] != PROBES:
        raise ValueError(f"{path} has {data.y.shape[1]:,} probes, and GSE11923 has {PROBES:,}.")
    return data


def _read(path: Path) -> Dataset:
    data = read(path, x_order=True)
    if len(data.x) != SAMPLES:
        raise ValueError(
            f"{path} has {len(data.x):,} samples in its columns, and GSE11923 has {SAMPLES}."
        )
    hours = np.arange(SAMPLES)
    with suppress(ValueError):  # headers without numbers leave the order of the columns
        numbers = read(path, x_header=True).x
        if np.array_equal(np.sort(numbers - numbers.min()), hours):
            hours = numbers - numbers.min()
    return replace(data, x=_FIRST_HOUR + hours.astype(float), x_name="hour")


def _described(data: Dataset, origin: str) -> Dataset:
    probes = data.y.shape[1]
    share = f"{probes:,} probes" + ("" if probes == PROBES else f" (the series has {PROBES:,})")
    return replace(data, notes=(f"GSE11923 from {origin}: {share}, {SAMPLES} hourly samples.",))

"""Recognising a file by its content, and handing it to its reader."""

import re
from pathlib import Path

import numpy as np

from ..dataset import Matrix
from ..grid.assembly import Job
from ..grid.table import Table
from .columnar import read_columnar
from .streams import Stream, damaged, open_stream
from .text import read_text
from .workbook import read_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_AS_TABLE = "Save the table as CSV, Parquet or Feather."
_NOT_READ = {
    rb"\x80[\x02-\x05]": f"a pickle, which is never opened because it can run code. {_AS_TABLE}",
    rb"RD[XAB][23]\n|X\n\0\0\0": "R data. In R, save the table with write.csv.",
    rb"\x89HDF": "HDF5, which is read only from a file that is not compressed. Unpack it first.",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it, and name the file with the data.",
    rb"%PDF-": f"a PDF document. {_AS_TABLE}",
    rb"FEA1": f"in the retired first version of Feather. {_AS_TABLE}",
    rb"%%MatrixMarket": "a Matrix Market file. Save it as .h5ad, which has the names too.",
    rb"\^(DATABASE|SERIES) = ": "a GEO SOFT file. Download the series matrix instead.",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML, not a table. Did a download fail?",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch it with: git lfs pull",
}


def load(path: str | Path, job: Job) -> Table | Matrix:
    """Read a file of any kind but a container."""
    with open_stream(path, job.options.progress) as stream:
        head = stream.head
        if stream.is_workbook or head.startswith(_OLD_EXCEL):
            return read_workbook(stream.as_file(), job)
        if job.options.sheet is not None:
            flag = "--x-sheet" if job.keep_text else "--sheet"
            raise ValueError(f"{job.name} is not a workbook, so it has no sheets: drop {flag}.")
        if head.startswith(b"PAR1\x15"):  # PAR1 alone is also a gene
            return read_columnar(stream.as_file(), "Parquet", job)
        if head.startswith(b"ARROW1\0"):
            return read_columnar(stream.as_file(), "Feather", job)
        if head.startswith(b"\x93NUMPY"):
            return _read_array(stream)
        for signature, what in _NOT_READ.items():
            if re.match(signature, head):
                raise ValueError(f"{job.name} is {what}")
        return read_text(stream, job)


def _read_array(stream: Stream) -> Matrix:
    is_temporary = stream.path is None
    if re.search(rb"""['"]\|O\d*['"]""", stream.head.partition(b"\n")[0]):
        raise ValueError(
            f"{stream.name} holds pickled Python objects, which are never opened because they can "
            "run code. Save an array of numbers."
        )
    path = stream.as_file()
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise damaged(stream.name, ".npy file") from error
    note = f"Read {stream.name} as a NumPy array of {values.dtype.name}."
    return Matrix(np.array(values) if is_temporary else values, notes=(note,))
